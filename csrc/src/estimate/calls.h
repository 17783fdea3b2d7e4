/* The predictions of a cycle, kept until its end shows how good they were. */
#ifndef EBB_SRC_CALLS_H
#define EBB_SRC_CALLS_H

#include "ebb/prediction.h"
#include "ebb/score.h"

/* Offer a prediction of the pack's own load, made when the cycle had drawn drawn_soc. */
void ebb_calls_note(ebb_calls *calls, const ebb_prediction *prediction, float drawn_soc);

/* The cut-off has come. Only the first time counts. */
void ebb_calls_close(ebb_calls *calls, int64_t time_ms, float drawn_soc);

#endif
