/* Runs a block of trajectories to cut-off, and can stop after any single model step. */
#include "rollout.h"
#include "../base/numeric.h"
#include "../kernels/kernels.h"
#include "../tuning.h"
#include "gauge.h"
#include "load.h"

/* Of a configuration that has a fixed step. */
static uint32_t fixed_step_ms(const ebb_predictor_config *config) {
    return (uint32_t)ebb_max(1000.0f * config->step_s + 0.5f, 1.0f);
}

uint64_t ebb_rollout_bound(const ebb_predictor_config *config, const ebb_load *load) {
    uint64_t legs = ROLLOUT_LEGS;
    if (config->step_s > 0.0f) {
        legs = (uint32_t)(1000.0f * config->horizon_s) / fixed_step_ms(config) + 2u;
    }
    const ebb_load_family *family = ebb_load_family_of(load);
    legs += load->point_count;
    if (family->legs != NULL) {
        legs += family->legs(load, (uint32_t)(1000.0f * config->horizon_s));
    }
    return family->peak_s > 0.0f ? 2u * legs : legs;
}

#if EBB_WITH_LIMITS
static void set_limits(ebb_predictor *predictor) {
    const ebb_predictor_config *config = &predictor->config;
    ebb_rollout *r = &predictor->rollout;
    const bool low = config->min_soc + config->hazard_width != 0.0f;
    const bool hot = config->max_temperature_c != 0.0f;
    r->limited = low || hot ? 1u : 0u;
    r->ambient = EBB_MODEL(predictor)->ambient;
    r->warming = EBB_MODEL(predictor)->warming;
    r->max_temperature_c = hot ? config->max_temperature_c : 1e30f;
    for (uint32_t lane = 0; lane < EBB_LANES; lane++) {
        r->min_soc[lane] = low ? config->min_soc + 0.5f * config->hazard_width : -1e30f;
    }
}
#endif

#if EBB_WITH_SAMPLING
/* A model's noise has a variance that is linear in the current, so two currents give them all. */
static void set_noise(ebb_predictor *predictor) {
    ebb_rollout *r = &predictor->rollout;
    const float scale = ebb_noise_scale(&predictor->config);
    const float full_a = predictor->cell->capacity_ah;
    ebb_reading reading = {.dt_s = r->stride[0].dt_s};
    ebb_noise idle, loaded;
    ebb_model_noise(EBB_MODEL(predictor), predictor->cell, &reading, predictor->belief.mean, &idle);
    /* Over a long, light leg a heavy current would take the model's noise to its ceiling. */
    reading.current_a = full_a * ebb_min(36.0f / reading.dt_s, 1.0f);
    ebb_model_noise(EBB_MODEL(predictor), predictor->cell, &reading, predictor->belief.mean,
                    &loaded);
    for (uint32_t i = 0; i < r->noisy; i++) {
        const float rest = ebb_square(scale * idle.process[i]);
        r->noise_variance[0][i] = rest;
        r->noise_variance[1][i] =
            ebb_positive(ebb_square(scale * loaded.process[i]) - rest) / reading.current_a;
    }
}
#endif

void ebb_rollout_begin(ebb_predictor *predictor, uint32_t lanes) {
    ebb_rollout *r = &predictor->rollout;
    *r = (ebb_rollout){.live = ebb_first_lanes(lanes), .pending = ebb_first_lanes(lanes)};
    ebb_block_fill(&r->block, EBB_MODEL(predictor), &predictor->belief, 0.0f);
    for (uint32_t lane = 0; lane < EBB_LANES; lane++) {
        r->end_s[lane] = r->low_s[lane] = EBB_UNKNOWN;
        r->block.emf_v[lane] = 2.0f * predictor->cell->cutoff_v;
    }
#if EBB_WITH_LIMITS
    set_limits(predictor);
#endif
    /* The first leg has no length and no load. It finds each lane's terminal voltage. */
    ebb_model_stride(EBB_MODEL(predictor), predictor->cell, 0.0f, &r->stride[0]);
    ebb_model_stride(EBB_MODEL(predictor), predictor->cell,
                     ebb_load_family_of(&predictor->load)->peak_s, &r->stride[1]);
}

static uint32_t draw_ms(const ebb_predictor *predictor, float leg_soc, float current_a) {
    return (uint32_t)ebb_clamp(3.6e6f * predictor->cell->capacity_ah * leg_soc / current_a, 1,
                               4e9f);
}

static float usual_leg_soc(const ebb_predictor *predictor, float soc) {
    const float left = EBB_WITH_LIMITS ? soc - predictor->config.min_soc : soc;
    return ebb_clamp(ROLLOUT_LEG_SHARE * left, ROLLOUT_MIN_LEG_SOC, ROLLOUT_MAX_LEG_SOC);
}

uint32_t ebb_rollout_leg_ms(const ebb_predictor *predictor, float soc, float current_a) {
    return draw_ms(predictor, usual_leg_soc(predictor, soc), current_a);
}

/* All lanes take the short legs that any one needs, so the wider the uncertainty, the more legs.
 * Yet the less they matter. Under the learned load, which takes two steps a leg, the sigma points'
 * centre is therefore given only so many. This is the least that a leg then takes of the heaviest
 * lane. */
static float paced_leg_soc(const ebb_predictor *predictor, float heaviest_a) {
    const ebb_rollout *r = &predictor->rollout;
    const uint32_t drain = EBB_MODEL(predictor)->drain;
    const bool paced = predictor->load.kind == EBB_LOAD_LEARNED &&
                       predictor->config.method == EBB_PREDICTOR_SIGMA && (r->live & 1u) != 0u;
    /* A cold pack is weakest before it has warmed up, so the first peak is never put off. */
    if (!paced || r->legs == 0.0f) {
        return 0.0f;
    }
    const float centre_a =
        predictor->forecast.mean_a[1] * (drain != 0u ? r->block.x[drain][0] : 1.0f);
    const float legs = ebb_max(ROLLOUT_PACED_LEGS - r->legs, 1.0f);
    const float centre_soc = (r->block.x[EBB_SOC][0] - predictor->end_soc) / legs;
    return ebb_min(centre_soc * heaviest_a / centre_a, ROLLOUT_PACED_LEG_SOC);
}

static uint32_t automatic_ms(const ebb_predictor *predictor) {
    const ebb_extremes worst =
        EBB_KERNELS(predictor)->extremes(predictor->cell, &predictor->rollout);
    const float leg_soc =
        ebb_max(paced_leg_soc(predictor, worst.current_a), usual_leg_soc(predictor, worst.soc));
    return draw_ms(predictor, leg_soc, worst.current_a);
}

static uint32_t shorter(uint32_t a, uint32_t b) {
    return a < b ? a : b;
}

/* Legs of a fixed length repeat inside the kernel, but the energy needs a look now and then. */
static uint32_t unwatched_ms(const ebb_predictor *predictor, uint32_t step_ms) {
    const uint32_t long_ms =
        shorter(automatic_ms(predictor), EBB_FOR_EVER_MS / ROLLOUT_UNWATCHED_LEGS);
    return long_ms * ROLLOUT_UNWATCHED_LEGS > step_ms ? long_ms * ROLLOUT_UNWATCHED_LEGS : step_ms;
}

static void plan_leg(ebb_predictor *predictor) {
    ebb_rollout *r = &predictor->rollout;
    const float step_s = predictor->config.step_s;
    const uint32_t hold_ms = shorter(ebb_load_family_of(&predictor->load)->level(predictor),
                                     predictor->horizon_ms - r->elapsed_ms);
    const uint32_t step_ms =
        step_s > 0.0f ? fixed_step_ms(&predictor->config) : automatic_ms(predictor);
    r->leg_ms = shorter(hold_ms, step_ms);
    r->legs += 1.0f;
    const bool repeating = step_s > 0.0f && hold_ms > step_ms && predictor->hold_s == 0.0f;
    r->repeats = repeating ? shorter(hold_ms, unwatched_ms(predictor, step_ms)) / step_ms - 1u : 0u;
    const float dt_s = (float)r->leg_ms * 0.001f;
    if (dt_s != r->stride[0].dt_s) {
        ebb_model_stride(EBB_MODEL(predictor), predictor->cell, dt_s, &r->stride[0]);
        r->stride[0].ripple = predictor->forecast.ripple;
#if EBB_WITH_SAMPLING
        if (r->noisy != 0u) {
            set_noise(predictor);
        }
#endif
    }
}

static bool has_peaks(const ebb_rollout *r) {
    return r->stride[1].dt_s > 0.0f;
}

/* Choose the next step for the live lanes, or let them go at the horizon. */
static void next_step(ebb_predictor *predictor) {
    ebb_rollout *r = &predictor->rollout;
    r->peaking = r->peaking == 0u && has_peaks(r) && r->elapsed_ms > 0u ? 1u : 0u;
    if (r->peaking == 0u && r->elapsed_ms >= predictor->horizon_ms) {
        r->live = 0u;
    } else if (r->peaking == 0u) {
        if (r->repeats > 0u) {
            r->repeats--;
        } else {
            /* Only here does every way of slicing the work stop. */
            if (predictor->placed <= EBB_LANES && (r->live & 1u) != 0u) {
                ebb_gauge_follow(predictor);
            }
            plan_leg(predictor);
        }
        r->elapsed_ms += r->leg_ms;
    }
    r->pending = r->live;
}

static uint32_t count_lanes(uint32_t lanes) {
    uint32_t sums = lanes - ((lanes >> 1) & 0x5555u);
    sums = (sums & 0x3333u) + ((sums >> 2) & 0x3333u);
    sums = (sums + (sums >> 4)) & 0x0f0fu;
    return (sums + (sums >> 8)) & 0x1fu;
}

/* Of the lanes that have `stepped`, those that are `low` end once they have been so for the hold. A
 * peak stands for one that lasts that long. */
static uint32_t held(ebb_predictor *predictor, uint32_t stepped, uint32_t low) {
    ebb_rollout *r = &predictor->rollout;
    uint32_t ended = low;
    for (uint32_t rest = predictor->hold_s > 0.0f ? stepped : 0u; rest != 0u; rest &= rest - 1u) {
        const uint32_t lane = ebb_lowest_lane(rest), bit = 1u << lane;
        if ((low & bit) != 0u) {
            r->low_s[lane] = r->low_s[lane] < 0.0f ? r->end_s[lane] : r->low_s[lane];
            const float end_s = r->low_s[lane] + predictor->hold_s;
            const bool over = r->peaking != 0u || end_s <= (float)r->elapsed_ms * 0.001f;
            r->end_s[lane] = over ? end_s : EBB_UNKNOWN;
            ended &= over ? ~0u : ~bit;
        } else if (r->peaking == 0u) {
            r->low_s[lane] = EBB_UNKNOWN;
        }
    }
    return ended;
}

uint32_t ebb_rollout_run(ebb_predictor *predictor, uint32_t max_steps) {
    ebb_rollout *r = &predictor->rollout;
    uint32_t left = max_steps;
    while (r->live != 0u && left > 0u) {
        const uint32_t count = count_lanes(r->pending), repeats = r->repeats;
        if (r->pending == r->live && count > 0u && count <= left) {
            const uint32_t more =
                repeats == 0u || has_peaks(r) ? 0u : shorter(repeats, left / count - 1u);
            r->live &= ~held(predictor, r->live,
                             EBB_KERNELS(predictor)->roll(predictor->cell, r, r->live, more));
            r->pending = 0u;
            left -= count * (1u + repeats - r->repeats);
        } else {
            /* A step that does not fit the slice goes one lane at a time, to the same bits. */
            const uint32_t lane = r->pending & (0u - r->pending);
            r->live &=
                ~held(predictor, lane, ebb_kernels_scalar.roll(predictor->cell, r, lane, 0u));
            r->pending &= ~lane;
            left--;
        }
        if (r->pending == 0u && r->live != 0u) {
            next_step(predictor);
        }
    }
    return max_steps - left;
}
