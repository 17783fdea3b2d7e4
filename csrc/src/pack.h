/* Following the pack through readings that the guard has passed, and through what it finds. */
#ifndef EBB_PACK_H
#define EBB_PACK_H

#include <stdbool.h>

#include "ebb/prognoser.h"

/* Prepare a zeroed prognoser whose filter is set up. */
void ebb_pack_init(ebb_prognoser *prognoser);

/* Whether every value is within its range. */
bool ebb_memory_valid(const ebb_memory *memory);
#if EBB_WITH_LEARNING
bool ebb_learned_valid(const ebb_learned *learned);
#endif

/* Start again from `memory`, or as a new pack if it is NULL. False, with nothing changed, if a
 * value is out of range. */
bool ebb_pack_restore(ebb_prognoser *prognoser, const ebb_memory *memory);

/* The pack rests at `soc`. */
void ebb_pack_assume(ebb_prognoser *prognoser, float soc, float temperature_c);

/* Take one reading, which may follow a gap that was `bridged`. False if the arithmetic broke down,
 * after which the pack starts again. */
bool ebb_pack_update(ebb_prognoser *prognoser, ebb_reading *reading, bool bridged);

/* Count the charge over a stretch with no usable voltage, and add doubt_soc to its deviation. A
 * use that is spent must have been ended. */
void ebb_pack_bridge(ebb_prognoser *prognoser, const ebb_reading *gap, float doubt_soc);

/* These two follow ebb_use_end. The pack has been out of sight, and has lost about drawn_soc. The
 * next reading decides whether that count stands; a doubt of 1 gives it up. */
void ebb_pack_recheck(ebb_prognoser *prognoser, float drawn_soc, float doubt_soc);

/* The next reading is of another pack. */
void ebb_pack_swap(ebb_prognoser *prognoser);

/* A sensor has misled the filter: forget the charge, and all that this use has taught. */
void ebb_pack_disown(ebb_prognoser *prognoser);

/* The charge and the health to report. */
void ebb_pack_summary(const ebb_prognoser *prognoser, ebb_memory *memory);

#endif
