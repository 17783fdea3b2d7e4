/* Running a block of trajectories to cut-off. */
#ifndef EBB_ROLLOUT_H
#define EBB_ROLLOUT_H

#include "ebb/predictor.h"

/* The most steps that one trajectory takes with the default budget. */
uint64_t ebb_rollout_bound(const ebb_predictor_config *config, const ebb_load *load);

/* The length of an automatic leg, for the lowest charge and the heaviest current that it serves. */
uint32_t ebb_rollout_leg_ms(const ebb_predictor *predictor, float soc, float current_a);

/* Put the mean state in every lane, ready for the method to move the first `lanes` of them. */
void ebb_rollout_begin(ebb_predictor *predictor, uint32_t lanes);

/* Run the block for at most max_steps; it is done when no lane is live. Returns the steps used. */
uint32_t ebb_rollout_run(ebb_predictor *predictor, uint32_t max_steps);

/* The factor on the process noise's deviation. */
static inline float ebb_noise_scale(const ebb_predictor_config *config) {
    return config->process_noise == 0.0f      ? 1.0f
           : config->process_noise > EBB_ZERO ? config->process_noise
                                              : 0.0f;
}

#endif
