/* The past load, and whether the pack is on duty. */
#ifndef EBB_SRC_HISTORY_H
#define EBB_SRC_HISTORY_H

#include <stdbool.h>

#include "ebb/prognoser.h"
#include "tuning.h"

void ebb_history_clear(ebb_history *history);

/* Forget the work, but not what the pack is doing now. */
void ebb_history_forget(ebb_history *history);

void ebb_history_add(ebb_prognoser *prognoser, const ebb_reading *reading);

/* Whether the pack is working, or in a pause of a kind that its work has. */
bool ebb_history_on_duty(const ebb_history *history);

/* The charge that the work in the history drew. */
float ebb_history_worked_soc(const ebb_history *history, const ebb_cell *cell);

/* EBB_STATUS_OK while the pack is on duty or idling runs it down, else EBB_STATUS_RESTING or
 * EBB_STATUS_CHARGING. */
ebb_status ebb_history_status(const ebb_history *history, const ebb_cell *cell);

/* The mean current over all that the history holds. */
float ebb_history_mean_a(const ebb_history *history);

/* A current below this is no load. */
static inline float ebb_rest_a(const ebb_cell *cell) {
    return HISTORY_REST_C_RATE * cell->capacity_ah;
}

#endif
