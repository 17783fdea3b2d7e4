/* An INA226 shunt monitor. Current from IN+ to IN- is positive. */
#ifndef PICO_APP_INA226_H
#define PICO_APP_INA226_H

#include <stdbool.h>
#include <stdint.h>

#define INA226_MOST_V        36.0
#define INA226_BUS_STEP_UV   1250
#define INA226_SHUNT_STEP_UV 2.5
#define INA226_PERIOD_MS     942

typedef struct {
    int32_t shunt; /* in steps */
    int32_t bus;
    bool clipped; /* too often beyond the chip's range for the current to be known */
} ina226_reading;

/* True once for each new mean. It finds the chip and sets it up, and does so again after a loss. */
bool ina226_poll(ina226_reading *reading);

/* Where the chip answers, or 0. */
uint8_t ina226_address(void);

#endif
