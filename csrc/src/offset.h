/* The current sensor's offset: charge that is counted hour after hour, and that the voltage never
 * shows. A drain that the sensor does not see is the same thing. */
#ifndef EBB_OFFSET_H
#define EBB_OFFSET_H

#include <stdbool.h>

#include "ebb/prognoser.h"
#include "tuning.h"

/* A current beyond this, either way, is surely real. */
static inline float ebb_most_offset_a(const ebb_cell *cell) {
    return OFFSET_MOST_C_RATE * cell->capacity_ah;
}

void ebb_offset_init(ebb_sensor_offset *offset, const ebb_cell *file);

/* Follow a reading that the filter has taken. True if the offset has turned out to have spoiled
 * the count. */
bool ebb_offset_update(ebb_prognoser *prognoser, const ebb_reading *reading);

#endif
