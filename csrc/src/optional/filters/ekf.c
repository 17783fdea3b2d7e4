#include "ekf.h"

#include "../../base/numeric.h"

#if EBB_WITH_DEKF

void ebb_kalman_step(ebb_filter *filter, float dt_s) {
    const uint32_t centre = 2u * filter->model->estimated;
    ebb_stride stride;
    ebb_model_stride(filter->model, filter->cell, dt_s, &stride);
    filter->kernels->step(filter->cell, &stride, &filter->block, ebb_first_lanes(centre + 1u));
    for (uint32_t i = 0; i < filter->model->states; i++) {
        filter->belief.mean[i] = filter->block.x[i][centre];
    }
    filter->belief.soc_rest = filter->block.soc_rest[centre];
}

float ebb_kalman_offset(const ebb_filter *filter, uint32_t lane, uint32_t entry) {
    const ebb_block *block = &filter->block;
    const uint32_t centre = 2u * filter->model->estimated;
    const float rest = entry == EBB_SOC ? block->soc_rest[lane] - block->soc_rest[centre] : 0.0f;
    return (block->x[entry][lane] - block->x[entry][centre]) + rest;
}

void ebb_kalman_move(ebb_filter *filter, const float *direction, float step) {
    ebb_belief *belief = &filter->belief;
    v_accumulate(&belief->mean[EBB_SOC], &belief->soc_rest, direction[EBB_SOC] * step);
    for (uint32_t i = 1; i < filter->model->estimated; i++) {
        belief->mean[i] += direction[i] * step;
    }
}

float ebb_kalman_variance(const ebb_deviations *deviations) {
    float variance = 0.0f;
    for (uint32_t k = 0; k < deviations->count; k++) {
        variance += ebb_square(deviations->voltage_v[k]);
    }
    return variance;
}

void ebb_kalman_root(const ebb_deviations *deviations, uint32_t n, const float *noise_sd,
                     float root[][EBB_MAX_ESTIMATED]) {
    for (uint32_t i = 0; i < n; i++) {
        for (uint32_t j = 0; j < n; j++) {
            root[i][j] = i == j && noise_sd != NULL ? noise_sd[i] : 0.0f;
        }
    }
    for (uint32_t k = 0; k < deviations->count; k++) {
        float v[EBB_MAX_ESTIMATED];
        for (uint32_t i = 0; i < n; i++) {
            v[i] = deviations->x[k][i];
        }
        ebb_root_add(root, n, v);
    }
}

/* Joseph's form, P = (X - K Z)(X - K Z)' + K R K', which only ever adds squares. */
void ebb_kalman_correct(ebb_deviations *deviations, uint32_t n, float noise_v, float *gain,
                        float root[][EBB_MAX_ESTIMATED]) {
    const float total = ebb_kalman_variance(deviations) + ebb_square(noise_v);
    float from_noise[EBB_MAX_ESTIMATED];
    for (uint32_t i = 0; i < n; i++) {
        float cross = 0.0f;
        for (uint32_t k = 0; k < deviations->count; k++) {
            cross += deviations->x[k][i] * deviations->voltage_v[k];
        }
        gain[i] = cross / total;
        for (uint32_t k = 0; k < deviations->count; k++) {
            deviations->x[k][i] -= gain[i] * deviations->voltage_v[k];
        }
        from_noise[i] = gain[i] * noise_v;
    }
    ebb_kalman_root(deviations, n, NULL, root);
    ebb_root_add(root, n, from_noise);
}

#endif
