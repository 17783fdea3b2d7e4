/* The particle filter's loops; pf.h says what each does. */
#ifndef EBB_FILTERS_PF_KERNELS_H
#define EBB_FILTERS_PF_KERNELS_H

#include "../../base/numeric.h"
#include "../../kernels/step.h"
#include "pf.h"

/* Lighter particles than this count as this light, which keeps all products normal numbers. */
#define MIN_LOG_WEIGHT (-30.0f)

/* Particles this many lanes apart get opposite noise, which cancels the draw's odd moments. */
#define TWIN (EBB_LANES / 2u)

static inline vf lane_voltage(const ebb_block *block, uint32_t lane) {
    return v_load(&block->emf_v[lane]) -
           v_load(&block->ohm[lane]) * v_load(&block->current_a[lane]);
}

/* `scale` is each state's deviation over a byte's. */
static inline void wander(ebb_block *block, const float *scale, uint32_t states, uint32_t key) {
    for (uint32_t first = 0; first < states; first += 4u) {
        for (uint32_t lane = 0; lane < TWIN; lane += WIDTH) {
            vu bits = v_hash(v_lane_index() + (key + first * (TWIN / 4u) + lane));
            for (uint32_t i = first; i < first + 4u && i < states; i++) {
                const vf noise = v_byte(bits) * scale[i];
                set_state(block, i, lane, state(block, i, lane) + noise);
                set_state(block, i, TWIN + lane, state(block, i, TWIN + lane) - noise);
                bits >>= 8;
            }
        }
    }
}

static ebb_swarm_voltage swarm_move(const ebb_swarm *swarm, const ebb_cell *cell,
                                    const ebb_reading *reading, const float *process_sd,
                                    float ambient_c, uint32_t key) {
    const uint32_t n = swarm->model->estimated, ambient = swarm->model->ambient;
    float scale[EBB_MAX_ESTIMATED];
    ebb_stride stride;
    ebb_model_stride(swarm->model, cell, reading->dt_s, &stride);
    for (uint32_t i = 0; i < n; i++) {
        scale[i] = process_sd[i] * V_PER_BYTE_SD;
    }
    for (uint32_t b = 0; b < swarm->blocks; b++) {
        ebb_block *block = &swarm->flocks[b].block;
        for (uint32_t lane = 0; lane < EBB_LANES; lane += WIDTH) {
            v_store(&block->current_a[lane], v_splat(reading->current_a));
            if (ambient != 0u) {
                set_state(block, ambient, lane, v_splat(ambient_c));
            }
        }
    }
    for (uint32_t b = 0; b < swarm->blocks; b++) {
        step(cell, &stride, &swarm->flocks[b].block, ebb_first_lanes(EBB_LANES));
    }
    vf sum[V_PARTS] = {0}, squares[V_PARTS] = {0};
    for (uint32_t b = 0; b < swarm->blocks; b++) {
        ebb_flock *flock = &swarm->flocks[b];
        wander(&flock->block, scale, n, key + EBB_LANES * b);
        for (uint32_t lane = 0; lane < EBB_LANES; lane += WIDTH) {
            const vf off_v = lane_voltage(&flock->block, lane) - reading->voltage_v;
            const vf weighted_v = v_load(&flock->weight[lane]) * off_v;
            sum[V_PART(lane)] += weighted_v;
            squares[V_PART(lane)] += weighted_v * off_v;
        }
    }
    const float off_v = v_total(sum), variance_v2 = v_total(squares) - off_v * off_v;
    return (ebb_swarm_voltage){reading->voltage_v + off_v, variance_v2 > 0.0f ? variance_v2 : 0.0f};
}

static float swarm_weigh(const ebb_swarm *swarm, float measured_v, float sharpness) {
    vf sum[V_PARTS] = {0}, squares[V_PARTS] = {0};
    for (uint32_t b = 0; b < swarm->blocks; b++) {
        ebb_flock *flock = &swarm->flocks[b];
        for (uint32_t lane = 0; lane < EBB_LANES; lane += WIDTH) {
            const vf off_v = lane_voltage(&flock->block, lane) - measured_v;
            const vf log_weight =
                v_max(v_load(&flock->log_weight[lane]) - sharpness * (off_v * off_v),
                      v_splat(MIN_LOG_WEIGHT));
            const vf weight = v_select(v_load(&flock->weight[lane]) > 0.0f,
                                       v_exp2(log_weight * EBB_LOG2_E), v_splat(0.0f));
            v_store(&flock->log_weight[lane], log_weight);
            v_store(&flock->weight[lane], weight);
            sum[V_PART(lane)] += weight;
            squares[V_PART(lane)] += weight * weight;
        }
    }
    /* The logarithms are kept about zero, where they are most precise. */
    const float total = v_total(sum), inverse = 1.0f / total;
    const float log_mean = ebb_log(total / (float)swarm->particles);
    for (uint32_t b = 0; b < swarm->blocks; b++) {
        ebb_flock *flock = &swarm->flocks[b];
        for (uint32_t lane = 0; lane < EBB_LANES; lane += WIDTH) {
            v_store(&flock->log_weight[lane], v_load(&flock->log_weight[lane]) - log_mean);
            v_store(&flock->weight[lane], v_load(&flock->weight[lane]) * inverse);
        }
    }
    return v_total(squares) * inverse * inverse;
}

/* Summed as offsets from the first particle, to keep their precision. */
static void swarm_average(const ebb_swarm *swarm, float *mean) {
    for (uint32_t i = 0; i < swarm->model->states; i++) {
        const float near = swarm->flocks->block.x[i][0];
        vf sum[V_PARTS] = {0};
        for (uint32_t b = 0; b < swarm->blocks; b++) {
            const ebb_flock *flock = &swarm->flocks[b];
            for (uint32_t lane = 0; lane < 8u; lane += WIDTH) {
                sum[V_PART(lane)] +=
                    v_load(&flock->weight[lane]) * (state(&flock->block, i, lane) - near) +
                    v_load(&flock->weight[lane + 8u]) * (state(&flock->block, i, lane + 8u) - near);
            }
        }
        mean[i] = near + v_total(sum);
    }
}

static void swarm_nudge(const ebb_swarm *swarm, float mean_v, float pull, float draw) {
    float mean[EBB_MAX_STATES];
    swarm_average(swarm, mean);
    for (uint32_t i = 0; i < swarm->model->estimated; i++) {
        vf sum[V_PARTS] = {0};
        for (uint32_t b = 0; b < swarm->blocks; b++) {
            const ebb_flock *flock = &swarm->flocks[b];
            for (uint32_t lane = 0; lane < EBB_LANES; lane += WIDTH) {
                sum[V_PART(lane)] += v_load(&flock->weight[lane]) *
                                     (lane_voltage(&flock->block, lane) - mean_v) *
                                     (state(&flock->block, i, lane) - mean[i]);
            }
        }
        const float covariance = v_total(sum);
        for (uint32_t b = 0; b < swarm->blocks; b++) {
            ebb_block *block = &swarm->flocks[b].block;
            for (uint32_t lane = 0; lane < EBB_LANES; lane += WIDTH) {
                const vf push = pull - (lane_voltage(block, lane) - mean_v) * draw;
                set_state(block, i, lane, state(block, i, lane) + covariance * push);
            }
        }
    }
}

static void swarm_covariance(const ebb_swarm *swarm, ebb_belief *belief) {
    for (uint32_t i = 0; i < swarm->model->estimated; i++) {
        for (uint32_t j = 0; j <= i; j++) {
            vf sum[V_PARTS] = {0};
            for (uint32_t b = 0; b < swarm->blocks; b++) {
                const ebb_flock *flock = &swarm->flocks[b];
                for (uint32_t lane = 0; lane < EBB_LANES; lane += WIDTH) {
                    sum[V_PART(lane)] += v_load(&flock->weight[lane]) *
                                         (state(&flock->block, i, lane) - belief->mean[i]) *
                                         (state(&flock->block, j, lane) - belief->mean[j]);
                }
            }
            belief->root[i][j] = v_total(sum);
        }
    }
}

/* Entry i of the belief's root times z. */
static inline vf along_root(const ebb_belief *belief, uint32_t i, const vf *z, uint32_t columns) {
    vf sum = v_splat(0.0f);
    for (uint32_t j = 0; j < columns; j++) {
        sum += belief->root[i][j] * z[j];
    }
    return sum;
}

/* v_normal's tails are light, and weighing such a cloud narrows it too much. One Cornish-Fisher
 * term takes its excess kurtosis from -0.3 to about 0. */
static inline vf full_tailed(vf z) {
    return z * (1.0f + (0.3f / 24.0f) * (z * z - 3.0f));
}

static void swarm_scatter(const ebb_swarm *swarm, const ebb_belief *belief, float shrink,
                          uint32_t key) {
    const float rest = ebb_sqrt(1.0f - shrink * shrink), equal = 1.0f / (float)swarm->particles;
    for (uint32_t k = 0; k < swarm->blocks * EBB_LANES; k += WIDTH) {
        ebb_flock *flock = &swarm->flocks[k / EBB_LANES];
        const uint32_t lane = k % EBB_LANES;
        const uint32_t pair = key + (k & ~TWIN);
        const float fresh = lane < TWIN ? rest : -rest;
        vf z[EBB_MAX_ESTIMATED];
        for (uint32_t i = 0; i < swarm->model->estimated; i++) {
            const vf kept = shrink * (state(&flock->block, i, lane) - belief->mean[i]);
            z[i] = fresh * full_tailed(v_normal(v_lane_index() + (pair + i * EBB_MAX_PARTICLES)));
            set_state(&flock->block, i, lane,
                      belief->mean[i] + (kept + along_root(belief, i, z, i + 1u)));
        }
        v_store(&flock->log_weight[lane], v_splat(0.0f));
        v_store(&flock->weight[lane],
                v_select(v_among(k, swarm->particles), v_splat(equal), v_splat(0.0f)));
    }
}

static void swarm_reshape(const ebb_swarm *swarm, const ebb_belief *from, const ebb_belief *to) {
    float inverse[EBB_MAX_ESTIMATED];
    for (uint32_t i = 0; i < swarm->model->estimated; i++) {
        inverse[i] = from->root[i][i] > 0.0f ? 1.0f / from->root[i][i] : 0.0f;
    }
    for (uint32_t k = 0; k < swarm->blocks * EBB_LANES; k += WIDTH) {
        ebb_block *block = &swarm->flocks[k / EBB_LANES].block;
        const uint32_t lane = k % EBB_LANES;
        vf z[EBB_MAX_ESTIMATED];
        for (uint32_t i = 0; i < swarm->model->estimated; i++) {
            /* Spare lanes go to the mean: no weight holds them, so they could drift for ever. */
            const vf off = (state(block, i, lane) - from->mean[i]) - along_root(from, i, z, i);
            z[i] = v_select(v_among(k, swarm->particles), off * inverse[i], v_splat(0.0f));
            set_state(block, i, lane, to->mean[i] + along_root(to, i, z, i + 1u));
        }
    }
}

static const ebb_swarm_kernels SWARM_KERNELS = {
    .move = swarm_move,
    .weigh = swarm_weigh,
    .nudge = swarm_nudge,
    .average = swarm_average,
    .covariance = swarm_covariance,
    .scatter = swarm_scatter,
    .reshape = swarm_reshape,
};

#endif
