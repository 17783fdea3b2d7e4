/* What the rest of the core may know of the prognoser, beyond its public header. */
#ifndef EBB_SRC_PROGNOSER_H
#define EBB_SRC_PROGNOSER_H

#include <stdbool.h>

#include "ebb/prognoser.h"

typedef enum { EBB_PHASE_UNKNOWN, EBB_PHASE_ASSUMED, EBB_PHASE_TRACKING } ebb_phase;

/* The lesson of a use is as much work as a call may do, so the sample that ends the use is held.
 * The next may then share a call with it, and is only counted. It is so even after
 * ebb_prognoser_catch_up, or that call would change the bits. */
typedef enum { EBB_PACE_USUAL, EBB_PACE_HELD, EBB_PACE_HURRIED } ebb_pace;

ebb_status ebb_prognoser_status(const ebb_prognoser *prognoser);

/* ebb_warning flags. */
uint32_t ebb_prognoser_warnings(const ebb_prognoser *prognoser);

/* Does the cell file cover a load with this mean and this peak, in one cell? */
bool ebb_covers_load(const ebb_cell *cell, float mean_a, float peak_a);

/* The present, on the clock of a plan that ends at end_ms. */
int64_t ebb_prognoser_plan_ms(const ebb_prognoser *prognoser, int64_t end_ms);

#endif
