/* One record in flash, which a power cut at any moment leaves as it was or as it was to become.
 * Each save goes to the next slot of a ring, so all sectors wear alike. */
#ifndef PICO_APP_STORE_H
#define PICO_APP_STORE_H

#include "board.h"

#define STORE_SLOT_BYTES 1024u
#define STORE_MOST_BYTES (STORE_SLOT_BYTES - 16u)

/* Find the newest whole record, copy up to `room` bytes of it, and return its size, or 0. */
size_t store_open(void *record, size_t room);

/* False if the flash would not take it. The record before then stands. */
bool store_save(const void *record, size_t size);

/* Saves in the life of this flash. */
uint32_t store_count(void);

#endif
