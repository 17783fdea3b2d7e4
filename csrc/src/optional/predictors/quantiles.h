/* From weighted ends of discharge to a distribution.
 *
 * Trajectories come in equally likely groups. A group is one random or exhaustive sample, or all
 * the sigma points that go with one, the centre first. Sigma points give moments, but their
 * weights are not chances and may be negative. So for quantiles a group stands for two half
 * log-normal distributions that meet at its centre, each as wide as the points on its side. */
#ifndef EBB_PREDICTORS_QUANTILES_H
#define EBB_PREDICTORS_QUANTILES_H

#include <stdbool.h>

#include "ebb/predictor.h"

typedef struct {
    float *ends_s;
    float (*spreads)[2]; /* for each group: variances of log time, below and above its centre */
    uint32_t groups;
    uint32_t group_size;
    float horizon_s;
    uint32_t censored;
    float sums[3][2]; /* compensated */
    float earliest_s;
    float latest_s;
    /* The search for the three quantiles, on the bits of their times. */
    uint32_t low[3];
    uint32_t high[3];
    float failed[3];
    uint32_t next;
} ebb_tally;

/* Add trajectory `index`; they must come in order. `weight` is its weight within its group.
 * `axis_weight` is that of its one sigma point that is not a centre, or else zero. */
void ebb_tally_add(ebb_tally *tally, uint32_t index, float end_s, float weight, float axis_weight);

/* Search for the quantiles, spending from *steps. True when done. */
bool ebb_tally_search(ebb_tally *tally, uint32_t *steps);

uint64_t ebb_tally_bound(uint32_t groups, uint32_t group_size);

void ebb_tally_finish(const ebb_tally *tally, ebb_prediction *out);

float ebb_tally_chance(const ebb_tally *tally, float duration_s);

/* A time, or EBB_UNKNOWN if it is past the horizon. */
static inline float ebb_tally_known(const ebb_tally *tally, float end_s) {
    return end_s <= tally->horizon_s ? end_s : EBB_UNKNOWN;
}

#endif
