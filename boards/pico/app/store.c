#include "store.h"

#include <string.h>

#define MAGIC            0x31426245u /* "EbB1" */
#define SLOTS            (BOARD_STORE_BYTES / STORE_SLOT_BYTES)
#define SLOTS_PER_SECTOR (BOARD_SECTOR_BYTES / STORE_SLOT_BYTES)
#define NO_SLOT          SLOTS

typedef struct {
    uint32_t magic;
    uint32_t sequence;
    uint32_t size;
    uint8_t record[STORE_MOST_BYTES];
    uint32_t crc; /* of all before it, and the last to be written */
} slot;

_Static_assert(sizeof(slot) == STORE_SLOT_BYTES && sizeof(slot) % BOARD_PAGE_BYTES == 0u,
               "a slot is whole pages");

static slot held;
static uint32_t newest, next, sequence;

static const uint8_t *flash_at(uint32_t index) {
    return board_flash() + index * STORE_SLOT_BYTES;
}

static uint32_t crc_of_held(void) {
    uint32_t crc = UINT32_MAX;
    for (size_t k = 0; k < offsetof(slot, crc); k++) {
        crc ^= ((const uint8_t *)&held)[k];
        for (unsigned bit = 0; bit < 8u; bit++) {
            crc = (crc & 1u) != 0u ? crc >> 1 ^ 0xEDB88320u : crc >> 1;
        }
    }
    return ~crc;
}

size_t store_open(void *record, size_t room) {
    size_t size = 0u;
    newest = NO_SLOT;
    next = sequence = 0u;
    /* Backwards, the newest of each lap comes first, and the rest need no checksum. */
    for (uint32_t index = SLOTS; index-- > 0u;) {
        memcpy(&held, flash_at(index), offsetof(slot, record));
        if (held.magic != MAGIC || held.sequence <= sequence || held.size > STORE_MOST_BYTES) {
            continue;
        }
        memcpy(&held, flash_at(index), sizeof held);
        if (held.crc == crc_of_held()) {
            newest = index;
            next = (index + 1u) % SLOTS;
            sequence = held.sequence;
            size = held.size;
            memcpy(record, held.record, size < room ? size : room);
        }
    }
    return size;
}

static bool blank(uint32_t index) {
    const uint8_t *bytes = flash_at(index);
    uint8_t all = 0xFFu;
    for (size_t k = 0; k < STORE_SLOT_BYTES; k++) {
        all &= bytes[k];
    }
    return all == 0xFFu;
}

static bool write_held(uint32_t index) {
    /* Even a sector that reads as blank: an erase that was cut short can leave it so. */
    if (index % SLOTS_PER_SECTOR == 0u) {
        board_flash_erase(index * STORE_SLOT_BYTES);
    }
    if (!blank(index)) {
        return false;
    }
    board_flash_program(index * STORE_SLOT_BYTES, (const uint8_t *)&held, sizeof held);
    return memcmp(flash_at(index), &held, sizeof held) == 0;
}

bool store_save(const void *record, size_t size) {
    if (size > STORE_MOST_BYTES) {
        return false;
    }
    memset(&held, 0xFF, sizeof held);
    held.magic = MAGIC;
    held.sequence = ++sequence;
    held.size = (uint32_t)size;
    memcpy(held.record, record, size);
    held.crc = crc_of_held();
    /* These tries get past any slots that power cuts have spoilt, with one erase at most. */
    for (uint32_t tries = 0; tries < SLOTS_PER_SECTOR; tries++) {
        /* Failures can go right round the ring, and must not erase the last good record. */
        if (next == newest - newest % SLOTS_PER_SECTOR) {
            next = (next + SLOTS_PER_SECTOR) % SLOTS;
        }
        const uint32_t index = next;
        next = (next + 1u) % SLOTS;
        if (write_held(index)) {
            newest = index;
            return true;
        }
    }
    return false;
}

uint32_t store_count(void) {
    return sequence;
}
