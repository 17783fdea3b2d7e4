/* Scalar mathematics that gives the same bits everywhere. */
#ifndef EBB_NUMERIC_H
#define EBB_NUMERIC_H

#include <stdbool.h>

#include "../kernels/lanes.h"
#include "ebb/state.h"
#include "inlining.h"

#define EBB_SQRT3 1.73205081f
#define EBB_Z95   1.64485363f /* the normal distribution's 95% point */

/* As v_min, v_max and v_clamp, which are for kernels and hot loops. */
EBB_SMALL float ebb_min(float a, float b) {
    return a < b ? a : b;
}

EBB_SMALL float ebb_max(float a, float b) {
    return a > b ? a : b;
}

EBB_SMALL float ebb_clamp(float value, float low, float high) {
    const float raised = value > low ? value : low;
    return raised < high ? raised : high;
}

/* Held to at least 0, and to 0 to 1. NaN becomes 0. */
EBB_SMALL float ebb_positive(float value) {
    return value > 0.0f ? value : 0.0f;
}

EBB_SMALL float ebb_share(float value) {
    return ebb_clamp(value, 0.0f, 1.0f);
}

/* False for NaN. */
EBB_SMALL bool ebb_within(float value, float low, float high) {
    return value >= low && value <= high;
}

static inline bool ebb_finite(float value) {
    return ebb_within(value, -3e38f, 3e38f);
}

static inline float ebb_square(float value) {
    return value * value;
}

/* Move a running mean by `share` of the way to `value`. */
EBB_SMALL void ebb_blend(float *mean, float value, float share) {
    *mean += share * (value - *mean);
}

float ebb_exp(float value);

/* The argument is held to the positive normal numbers. */
float ebb_log(float value);

/* 1 - exp(-x) for x >= 0, accurate however small x is: how far a lag moves towards its input. */
float ebb_approach(float x);

float ebb_hypot(float a, float b);

/* The standard normal distribution function, within 2e-7. */
float ebb_normal_cdf(float z);

/* A generator key for one cycle (`stream`) at one moment (`counter`). */
uint32_t ebb_key(uint32_t seed, uint32_t stream, uint32_t counter);

/* In (0, 1). */
float ebb_uniform(uint32_t key);

/* Add v times its transpose to the covariance of the first n states. `v` is used up. */
void ebb_root_add(float root[][EBB_MAX_ESTIMATED], uint32_t n, float v[]);

/* Add independent uncertainty to one of the first n states. */
void ebb_root_widen(ebb_belief *belief, uint32_t n, uint32_t state, float sd);

void ebb_root_set(ebb_belief *belief, uint32_t n, float root[][EBB_MAX_ESTIMATED]);

/* The standard deviation of one state. */
float ebb_root_sd(const ebb_belief *belief, uint32_t state);

#endif
