/* A pack's life as a row of cycles. Each starts from what the ones before have taught. */
#ifndef EBB_SRC_CYCLE_H
#define EBB_SRC_CYCLE_H

#include <stdbool.h>

#include "ebb/estimator.h"

typedef enum { EBB_PHASE_UNKNOWN, EBB_PHASE_ASSUMED, EBB_PHASE_TRACKING } ebb_phase;

/* What a reading does to the cycle. After the last two it has a lesson to give. */
typedef enum {
    EBB_TURN_NONE, /* it is part of a discharge */
    EBB_TURN_CHARGING,
    EBB_TURN_DROPPED, /* a cycle too short to learn from is over */
    EBB_TURN_FILLED,  /* likewise, and the pack is full */
    EBB_TURN_ENDED,
    EBB_TURN_SPENT /* it has reached cut-off, and what follows would blur it */
} ebb_turn;

/* Empty the record of the cycle. It starts at the filter's charge, known to within soc_sd. */
void ebb_cycle_clear(ebb_estimator *estimator, float soc_sd);

/* Drop what the cycle has shown of the health, and go on from the same charge. */
void ebb_cycle_drop(ebb_estimator *estimator);

/* Whether it has been too short to show anything of the health or the knee. */
bool ebb_cycle_slight(const ebb_cycle *cycle);

/* Whether it has reached cut-off, and has a lesson that is yet to be drawn. */
bool ebb_cycle_spent(const ebb_cycle *cycle);

/* Whether it has ended at the cut-off, even if it stopped before the hold was over. */
bool ebb_cycle_at_cutoff(const ebb_cycle *cycle);

/* After each reading. A cycle is over if the pack is being charged, or has reached cut-off and
 * rests.
 */
ebb_turn ebb_cycle_watch(ebb_estimator *estimator, const ebb_reading *reading);

/* Begin the next cycle, if the turn has ended this one. */
void ebb_cycle_turn(ebb_estimator *estimator, ebb_turn turn);

#endif
