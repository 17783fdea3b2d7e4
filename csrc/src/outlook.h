/* The prognoser's state as a prediction should see it. */
#ifndef EBB_OUTLOOK_H
#define EBB_OUTLOOK_H

#include "ebb/predictor.h"

/* The filter's belief, widened by what the model gets wrong about cut-off. Its root is rotated,
 * and so no longer triangular, to put all doubt about the charge left in the first column. That
 * doubt need not be symmetric: skew[0] scales the column downwards and skew[1] upwards.
 * Returns the charge to report. */
float ebb_prognoser_outlook(const ebb_prognoser *prognoser, ebb_belief *belief, float skew[2]);

#endif
