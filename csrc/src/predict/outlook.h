/* The posterior as a prediction should see it. */
#ifndef EBB_OUTLOOK_H
#define EBB_OUTLOOK_H

#include "ebb/predictor.h"
#include "present.h"

/* The posterior's belief, widened by what the model gets wrong about cut-off. Its root is rotated,
 * and so no longer triangular, to put all uncertainty about the charge left in the first column.
 * That uncertainty need not be symmetric: skew[0] scales the column downwards and skew[1] upwards.
 * stated_a is the highest current of a stated load, or 0.
 * Fills the predictor's belief, skew, anchor_v and end_soc, and returns the charge to report. */
float ebb_outlook(const ebb_present *present, float stated_a, ebb_predictor *predictor);

#endif
