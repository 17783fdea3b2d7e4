/* The past load, in history.c, and whether the pack is on duty, in duty.c. */
#ifndef EBB_SRC_HISTORY_H
#define EBB_SRC_HISTORY_H

#include <stdbool.h>

#include "../model/currents.h"
#include "../tuning.h"
#include "ebb/filter.h"
#include "ebb/history.h"

/* One long sample fills at most this many spans. */
#define EBB_SPANS_PER_SAMPLE 8u

/* Forget all but the stated duty. */
void ebb_history_clear(ebb_history *history);

/* Forget the work, but not what the pack is doing now. */
void ebb_history_forget(ebb_history *history);

/* As ebb_prognoser_set_duty. */
ebb_result ebb_history_set_duty(ebb_history *history, ebb_duty_id duty);

/* Count a reading as work or as idling. */
void ebb_history_add(ebb_history *history, const ebb_filter *filter, const ebb_vehicle *vehicle,
                     const ebb_reading *reading);

/* Put dt_s of work into the spans. With `compare`, the first span that this fills is compared with
 * all the others, which is too much work to do twice for one reading. True if it has filled one. */
bool ebb_history_record(ebb_history *history, const ebb_cell *cell, const ebb_span *now, float dt_s,
                        bool compare);

/* Move the means by `share` towards another span's, and keep the higher peaks. */
void ebb_span_blend(ebb_span *into, const ebb_span *other, float share);

static inline float ebb_history_worked_s(const ebb_history *history) {
    return (float)history->count * history->span_s + history->filled_s;
}

/* Whether the pack is working, or in a pause of a kind that its work has. */
bool ebb_history_on_duty(const ebb_history *history);

/* The charge that the work in the history drew. */
float ebb_history_worked_soc(const ebb_history *history, const ebb_cell *cell);

/* EBB_STATUS_OK while the pack is on duty or idling runs it down, else EBB_STATUS_RESTING or
 * EBB_STATUS_CHARGING. */
ebb_status ebb_history_status(const ebb_history *history, const ebb_cell *cell);

/* The mean current over all that the history holds. */
float ebb_history_mean_a(const ebb_history *history);

#endif
