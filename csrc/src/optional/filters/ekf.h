/* The steps of an extended Kalman filter in square-root form. Its differences use two points on
 * each axis, in lanes 2j and 2j + 1 of filter->block, and the mean in the lane after them. */
#ifndef EBB_FILTERS_EKF_H
#define EBB_FILTERS_EKF_H

#include "../../estimate/filter.h"

/* Deviations whose outer products add up to a covariance, each with its effect on the voltage. */
typedef struct {
    float x[2 * EBB_MAX_ESTIMATED][EBB_MAX_ESTIMATED];
    float voltage_v[2 * EBB_MAX_ESTIMATED];
    uint32_t count;
} ebb_deviations;

/* Step the points by dt_s, and make the centre's new state the mean. */
void ebb_kalman_step(ebb_filter *filter, float dt_s);

/* One entry of a point, less that of the centre. */
float ebb_kalman_offset(const ebb_filter *filter, uint32_t lane, uint32_t entry);

/* Add `step` times `direction` to the mean. */
void ebb_kalman_move(ebb_filter *filter, const float *direction, float step);

float ebb_kalman_variance(const ebb_deviations *deviations);

/* The root of the deviations' covariance plus independent noise, which may be NULL. */
void ebb_kalman_root(const ebb_deviations *deviations, uint32_t n, const float *noise_sd,
                     float root[][EBB_MAX_ESTIMATED]);

/* The gain and the corrected root for a reading with this noise. Uses up the deviations. */
void ebb_kalman_correct(ebb_deviations *deviations, uint32_t n, float noise_v, float *gain,
                        float root[][EBB_MAX_ESTIMATED]);

#endif
