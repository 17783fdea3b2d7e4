#include "ina226.h"
#include "board.h"

enum { CONFIGURATION = 0x00, SHUNT = 0x01, BUS = 0x02, FLAGS = 0x06, MAKER = 0xFE, DIE = 0xFF };

#define FIRST_ADDRESS 0x40u
#define ADDRESSES     16u
#define MAKER_TI      0x5449u
#define DIE_INA226    0x226u /* above four bits of revision */
#define READY         0x0008u
/* Continuous, the mean of 1024 conversions of 588 us (shunt) and 332 us (bus). Every mean is read,
 * so pulses between samples are counted. */
#define AVERAGING 0x4E9Fu
/* A motor's inrush clips a few readings, and counting those as they are loses the least charge. */
#define CLIP_READINGS      10u
#define TOLERATED_CLIPPING (3u * CLIP_READINGS)

static uint8_t address = FIRST_ADDRESS;
static bool found;
static unsigned clipping; /* in readings that must be in range before it is forgotten */

static bool get(uint8_t number, uint16_t *value) {
    uint8_t bytes[2] = {0u, 0u};
    const bool answered = board_i2c(address, &number, 1u, bytes, sizeof bytes);
    *value = (uint16_t)(bytes[0] << 8 | bytes[1]);
    return answered;
}

/* This also clears READY and starts a new mean. */
static bool configure(void) {
    const uint8_t bytes[] = {CONFIGURATION, AVERAGING >> 8, AVERAGING & 0xFFu};
    return board_i2c(address, bytes, sizeof bytes, NULL, 0u);
}

/* An INA219 has the same addresses and other steps, so the chip must say what it is. */
static void look(void) {
    uint16_t maker, die;
    found = get(MAKER, &maker) && maker == MAKER_TI && get(DIE, &die) && die >> 4 == DIE_INA226 &&
            configure();
    if (!found) {
        address = (uint8_t)(FIRST_ADDRESS + (address + 1u) % ADDRESSES);
    }
}

static bool clips_too_often(int32_t shunt) {
    if (shunt > -INT16_MAX && shunt < INT16_MAX) {
        clipping -= clipping > 0u ? 1u : 0u;
    } else if (clipping + CLIP_READINGS <= TOLERATED_CLIPPING) {
        clipping += CLIP_READINGS;
    } else {
        clipping = TOLERATED_CLIPPING + CLIP_READINGS;
    }
    return clipping > TOLERATED_CLIPPING;
}

/* The shunt's voltage is read, not the current, which shows zero after the chip has reset. */
bool ina226_poll(ina226_reading *reading) {
    uint16_t flags, shunt, bus, configuration;
    if (!found) {
        look();
        return false;
    }
    found = get(FLAGS, &flags);
    if (!found || (flags & READY) == 0u) {
        return false;
    }
    /* The configuration comes last, to show a reset at any time before. */
    found = get(SHUNT, &shunt) && get(BUS, &bus) && get(CONFIGURATION, &configuration) &&
            configuration == AVERAGING;
    if (found) {
        reading->shunt = shunt < 0x8000u ? shunt : shunt - 0x10000;
        reading->bus = bus;
        reading->clipped = clips_too_often(reading->shunt);
    }
    return found;
}

uint8_t ina226_address(void) {
    return found ? address : 0u;
}
