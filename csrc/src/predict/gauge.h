/* What a fuel gauge shows beside the time left: the level, the energy, and the times that matter
 * while the pack rests or charges. */
#ifndef EBB_SRC_GAUGE_H
#define EBB_SRC_GAUGE_H

#include <stdbool.h>

#include "ebb/predictor.h"

/* The drain that the prediction runs on. */
float ebb_gauge_drain(const ebb_predictor *predictor);

/* Fill in what needs no trajectory. The predictor has its outlook. */
void ebb_gauge_start(ebb_predictor *predictor, const ebb_gauge *gauge);

/* Note the first trajectory's state between two legs. */
void ebb_gauge_follow(ebb_predictor *predictor);

/* The charge that the first trajectory has drawn by its end, as a share of the file's capacity. */
float ebb_gauge_drawn_soc(const ebb_predictor *predictor);

/* Complete a prediction whose times are known. */
void ebb_gauge_finish(ebb_predictor *predictor);

/* Count a reading's charge against the level. A charge frees it to rise, as does a rest while the
 * pack is `unused`. */
void ebb_gauge_count(ebb_gauge *gauge, float drawn_soc, ebb_status duty, bool unused);

/* Keep the level of a prediction under the pack's own load, so that later ones do not exceed it. */
void ebb_gauge_keep(ebb_gauge *gauge, const ebb_prediction *prediction);

#endif
