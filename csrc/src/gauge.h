/* What a fuel gauge shows beside the time left: the level, the energy, and the times that matter
 * while the pack rests or charges. */
#ifndef EBB_GAUGE_H
#define EBB_GAUGE_H

#include "ebb/predictor.h"

/* Fill in what needs no trajectory. The predictor has its outlook. */
void ebb_gauge_start(ebb_predictor *predictor, const ebb_prognoser *prognoser);

/* Note the first trajectory's state between two legs. */
void ebb_gauge_follow(ebb_predictor *predictor);

/* Complete a prediction whose times are known. */
void ebb_gauge_finish(ebb_predictor *predictor);

/* Count a reading's charge against the level. A charge frees it to rise. */
void ebb_gauge_count(ebb_prognoser *prognoser, float drawn_soc);

/* Keep the level of a prediction under the pack's own load, so that later ones do not exceed it. */
void ebb_gauge_keep(ebb_prognoser *prognoser, const ebb_prediction *prediction);

#endif
