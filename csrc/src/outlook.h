/* The prognoser's state as a prediction should see it. */
#ifndef EBB_OUTLOOK_H
#define EBB_OUTLOOK_H

#include "ebb/predictor.h"
#include "health.h"

/* The best present estimate: the filter's, re-weighted by the health's cases and the knee. */
typedef struct {
    ebb_health health;
    float filtered_soc; /* before the knee had its say */
    float soc[3];       /* the 5%, 50% and 95% points, with all doubt about the charge left */
    float end_sd;       /* the part of that doubt which the filter cannot see */
    float knee_chance;
} ebb_standing;

/* Fills `belief` too, with its charge at the standing's median. */
void ebb_prognoser_standing(const ebb_prognoser *prognoser, ebb_belief *belief,
                            ebb_standing *standing);

/* That belief, widened by what the model gets wrong about cut-off. Its root is rotated, and so no
 * longer triangular, to put all doubt about the charge left in the first column. That doubt need
 * not be symmetric: skew[0] scales the column downwards and skew[1] upwards. Fills the predictor's
 * belief, skew, anchor_v and end_soc, and returns the charge to report. */
float ebb_prognoser_outlook(const ebb_prognoser *prognoser, ebb_predictor *predictor);

#endif
