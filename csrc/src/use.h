/* A pack's life as a row of uses. Each starts from what the ones before have taught. */
#ifndef EBB_USE_H
#define EBB_USE_H

#include <stdbool.h>

#include "ebb/prognoser.h"

/* What a reading does to the use. The last two must wait for the next sample, and ebb_use_end. */
typedef enum {
    EBB_TURN_NONE, /* it is part of a discharge */
    EBB_TURN_CHARGING,
    EBB_TURN_DROPPED, /* a use too short to learn from is over */
    EBB_TURN_FILLED,  /* likewise, and the pack is full */
    EBB_TURN_ENDED,
    EBB_TURN_SPENT /* it has reached cut-off, and what follows would blur it */
} ebb_turn;

/* Make the filter run on the curve in pack.learned. */
void ebb_use_curve(ebb_prognoser *prognoser);

/* Make room on the curve for a pack that is about to be started from this reading. */
void ebb_use_extend(ebb_prognoser *prognoser, const ebb_reading *reading);

/* Empty the record of the use. It starts at the filter's charge, known to within soc_sd. */
void ebb_use_clear(ebb_prognoser *prognoser, float soc_sd);

/* Draw the use's lesson. True if that was long work, and then ebb_use_curve must follow. Either
 * way the filter must start again. */
bool ebb_use_end(ebb_prognoser *prognoser);

/* Drop what the use has shown of the health, and go on from the same charge. */
void ebb_use_drop(ebb_prognoser *prognoser);

/* Whether it has been too short to show anything of the health or the knee. */
bool ebb_use_slight(const ebb_use *use);

/* Whether it has reached cut-off, and has a lesson that is yet to be drawn. */
bool ebb_use_spent(const ebb_use *use);

/* Whether it has ended at the cut-off, even if it stopped before the hold was over. */
bool ebb_use_at_cutoff(const ebb_use *use);

/* After each reading. A use is over if the pack is being charged, or has reached cut-off and rests.
 */
ebb_turn ebb_use_watch(ebb_prognoser *prognoser, const ebb_reading *reading);

/* Begin the next use, if the turn has ended this one. */
void ebb_use_turn(ebb_prognoser *prognoser, ebb_turn turn);

#endif
