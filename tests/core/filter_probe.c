/* Gives the tests the core's mathematics, and its filters under a stated belief and noise. */
#include "optional_filters.c"

void probe_map(int which, const float *in, float *out, uint32_t count) {
    float (*const functions[])(float) = {ebb_exp,      v_exp2,        ebb_log,
                                         ebb_approach, ebb_soft_sqrt, ebb_normal_cdf};
    for (uint32_t k = 0; k < count; k++) {
        out[k] = functions[which](in[k]);
    }
}

void probe_draw(uint32_t seed, uint32_t stream, float *uniform, float *normal, uint32_t count) {
    for (uint32_t k = 0; k < count; k++) {
        uniform[k] = ebb_uniform(ebb_key(seed, stream, 0u) + k);
        normal[k] = v_normal(ebb_key(seed, stream, 1u) + k);
    }
}

static ebb_cell probe_cell;
static ebb_filter probe_filter;
static ebb_flock probe_flocks[EBB_MAX_PARTICLES / EBB_LANES];

/* With no particles, the filter is the UKF. */
int probe_open(const char *cell, uint32_t size, uint32_t count, uint32_t seed, const float *mean,
               const float *root) {
    const ebb_filter_config config = {
        .method = count != 0u ? EBB_FILTER_PF : EBB_FILTER_UKF, .particles = count, .seed = seed};
    __builtin_memcpy(&probe_cell, cell, size);
    if (ebb_filter_init(&probe_filter, &probe_cell, &config, probe_flocks, sizeof probe_flocks)) {
        return 0;
    }
    const uint32_t n = probe_filter.model->estimated;
    probe_filter.belief = (ebb_belief){0};
    for (uint32_t i = 0; i < n * n; i++) {
        probe_filter.belief.mean[i / n] = mean[i / n];
        probe_filter.belief.root[i / n][i % n] = root[i];
    }
    ebb_filter_adopt(&probe_filter);
    return (int)n;
}

/* Each row is dt_s, voltage_v, current_a. A negative kappa leaves the update to the method. */
void probe_update(const float (*rows)[3], uint32_t count, const float *process_sd, float sd_v,
                  float kappa) {
    ebb_noise noise = {.voltage_v = sd_v, .weight = 1.0f};
    float gain[EBB_MAX_ESTIMATED];
    __builtin_memcpy(noise.process, process_sd, sizeof(float) * probe_filter.model->estimated);
    for (uint32_t k = 0; k < count; k++) {
        const ebb_reading reading = {
            .dt_s = rows[k][0], .voltage_v = rows[k][1], .current_a = rows[k][2]};
        probe_filter.updates++;
        if (kappa < 0.0f) {
            ebb_filter_method_of(&probe_filter.config)->update(&probe_filter, &reading, &noise);
        } else {
            probe_filter.kernels->unscented(&probe_filter, &reading, &noise, kappa, gain);
        }
    }
}

void probe_belief(float *mean, float *root) {
    const uint32_t n = probe_filter.model->estimated;
    ebb_belief belief;
    ebb_filter_belief(&probe_filter, &belief);
    for (uint32_t i = 0; i < n * n; i++) {
        mean[i / n] = belief.mean[i / n];
        root[i] = belief.root[i / n][i % n];
    }
}

/* Replaces each weight by the number of the particle that resampling put in its place. */
void probe_resample(float *weights, uint32_t count, float start) {
    const ebb_swarm swarm = {probe_flocks, (count + EBB_LANES - 1u) / EBB_LANES, count,
                             &ebb_model_daigle};
    for (uint32_t k = 0; k < count; k++) {
        AT(&swarm, weight, k) = weights[k];
        AT(&swarm, block.x[1], k) = (float)k;
    }
    pf_resample(&swarm, start);
    for (uint32_t k = 0; k < count; k++) {
        weights[k] = AT(&swarm, block.x[1], k);
    }
}
