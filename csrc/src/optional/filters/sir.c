/* Sampling importance resampling with the parameter adaptation of Saha and Goebel (2011).
 *
 * It resamples at every reading and, unlike pf.c, adds no spread of its own afterwards:
 * parameters move only by the chosen rule. */
#include "../../base/numeric.h"
#include "../../estimate/filter.h"
#include "../../tuning.h"
#include "parameters.h"

#if EBB_WITH_ADAPTATION

/* Type B. A particle's weight is its likelihood over the best possible one. Its walk shrinks above
 * the threshold and grows below it, by a factor e in WALK_TAU_S. */
#define WEIGHT_THRESHOLD 0.5f
#define WALK_TAU_S       60.0f
#define MIN_WALK         0.1f
#define MAX_WALK         10.0f
/* Type C. A single step may be too short for a derivative to show in a float, so it is taken over
 * this share of the capacity. Eq. 28 divides by it, so the division is damped where a parameter
 * does less than the noise does, and its result is limited to a few steps of the walk. */
#define PROBE_SOC      0.02f
#define PROBE_NUDGE    0x1p-6f
#define MAX_CORRECTION 3.0f

enum { SIR_STREAM_START = 16, SIR_STREAM_PROCESS, SIR_STREAM_RESAMPLE };

typedef struct {
    float x[EBB_MAX_STATES];
    float soc_rest;
    float walk; /* a factor on the parameters' noise */
    float voltage_v;
} particle;

/* The workspace is an array of these. */
typedef struct {
    particle p;
    float weight;
    uint32_t parent;
} slot;

static uint32_t count_of(const ebb_filter_config *config) {
    return config->particles != 0u ? config->particles : EBB_DEFAULT_PARTICLES;
}

static size_t sir_workspace(const ebb_filter_config *config) {
    return count_of(config) * sizeof(slot);
}

static uint32_t adapted(const ebb_filter *filter) {
    const uint32_t chosen = filter->config.adapt;
    return ebb_parameter_entries(filter, chosen != 0u ? chosen : EBB_ALL_PARAMETERS);
}

static void nudge(particle *p, uint32_t entry, float step) {
    if (entry == EBB_SOC) {
        v_accumulate(&p->x[EBB_SOC], &p->soc_rest, step);
    } else {
        p->x[entry] += step;
    }
}

static void put_particle(ebb_filter *filter, uint32_t lane, const particle *p) {
    for (uint32_t i = 0; i < filter->model->states; i++) {
        filter->block.x[i][lane] = p->x[i];
    }
    filter->block.soc_rest[lane] = p->soc_rest;
}

/* Particles come in mirrored pairs, so that the cloud starts on the belief's mean. */
static void sir_adopt(ebb_filter *filter) {
    const ebb_belief *belief = &filter->belief;
    const uint32_t key = ebb_key(filter->config.seed, SIR_STREAM_START, 0u);
    slot *slots = filter->workspace;
    for (uint32_t k = 0; k < count_of(&filter->config); k++) {
        slots[k] = (slot){.p = {.soc_rest = belief->soc_rest, .walk = 1.0f}};
        for (uint32_t i = 0; i < filter->model->states; i++) {
            slots[k].p.x[i] = belief->mean[i];
        }
        for (uint32_t j = 0; j < filter->model->estimated; j++) {
            const float z = v_normal(key + k / 2u * EBB_MAX_ESTIMATED + j);
            for (uint32_t i = j; i < filter->model->estimated; i++) {
                nudge(&slots[k].p, i, belief->root[i][j] * (k % 2u == 0u ? z : -z));
            }
        }
    }
}

static void sir_spread(const ebb_filter *filter, ebb_belief *belief) {
    const uint32_t n = filter->model->estimated, count = count_of(&filter->config);
    const float root_weight = v_sqrt(1.0f / (float)count);
    const slot *slots = filter->workspace;
    for (uint32_t i = 0; i < n * n; i++) {
        belief->root[i / n][i % n] = 0.0f;
    }
    for (uint32_t k = 0; k < count; k++) {
        float deviation[EBB_MAX_ESTIMATED];
        for (uint32_t i = 0; i < n; i++) {
            deviation[i] = root_weight * (slots[k].p.x[i] - belief->mean[i]);
        }
        ebb_root_add(belief->root, n, deviation);
    }
}

/* Eqs. 20 and 21. A parameter that is not adapted does not walk. */
static void walk(ebb_filter *filter, const ebb_noise *noise) {
    const ebb_model *model = filter->model;
    const uint32_t key = ebb_key(filter->config.seed, SIR_STREAM_PROCESS, filter->updates);
    const uint32_t parameters = ebb_parameter_entries(filter, EBB_ALL_PARAMETERS);
    const uint32_t walking = adapted(filter);
    slot *slots = filter->workspace;
    for (uint32_t k = 0; k < count_of(&filter->config); k++) {
        particle *p = &slots[k].p;
        for (uint32_t i = 0; i < model->estimated; i++) {
            const float factor = ebb_has(walking, i)      ? p->walk
                                 : ebb_has(parameters, i) ? 0.0f
                                                          : 1.0f;
            nudge(p, i, factor * noise->process[i] * v_normal(key + k * EBB_MAX_ESTIMATED + i));
        }
        if (model->ambient != 0u) {
            p->x[model->ambient] = filter->belief.mean[model->ambient];
        }
    }
}

static void propagate(ebb_filter *filter, const ebb_reading *reading, const ebb_noise *noise) {
    const uint32_t count = count_of(&filter->config);
    ebb_block *block = &filter->block;
    slot *slots = filter->workspace;
    ebb_stride stride;
    float sum_v = 0.0f, sum_v2 = 0.0f;
    ebb_model_stride(filter->model, filter->cell, reading->dt_s, &stride);
    ebb_block_fill(block, filter->model, &filter->belief, reading->current_a);
    for (uint32_t first = 0; first < count; first += EBB_LANES) {
        const uint32_t lanes = first + EBB_LANES <= count ? EBB_LANES : count % EBB_LANES;
        for (uint32_t lane = 0; lane < lanes; lane++) {
            put_particle(filter, lane, &slots[first + lane].p);
        }
        filter->kernels->step(filter->cell, &stride, block, ebb_first_lanes(lanes));
        for (uint32_t lane = 0; lane < lanes; lane++) {
            particle *p = &slots[first + lane].p;
            for (uint32_t i = 0; i < filter->model->states; i++) {
                p->x[i] = block->x[i][lane];
            }
            p->soc_rest = block->soc_rest[lane];
            p->voltage_v = ebb_block_voltage(block, lane);
            sum_v += p->voltage_v - slots->p.voltage_v;
            sum_v2 += ebb_square(p->voltage_v - slots->p.voltage_v);
        }
    }
    const float off_v = sum_v / (float)count;
    const float variance = v_max(sum_v2 / (float)count - off_v * off_v, 0.0f);
    filter->expected = (ebb_expectation){
        slots->p.voltage_v + off_v, v_sqrt(variance + ebb_square(noise->voltage_v)), block->ohm[0]};
}

/* Eqs. 16 and 17, and for type B Eq. 22. Returns the weighted mean voltage. */
static float sir_weigh(ebb_filter *filter, const ebb_reading *reading, const ebb_noise *noise) {
    const uint32_t count = count_of(&filter->config);
    const float expected_v = filter->expected.voltage_v;
    const float limit_v = FILTER_OUTLIER_SD * filter->expected.sd_v;
    const float measured_v =
        expected_v + v_clamp(reading->voltage_v - expected_v, -limit_v, limit_v);
    const float growth = v_exp(v_min(reading->dt_s / WALK_TAU_S, 1.0f));
    slot *slots = filter->workspace;
    float least = 3e38f, total = 0.0f, off_v = 0.0f;
    for (uint32_t k = 0; k < count; k++) {
        particle *p = &slots[k].p;
        slots[k].weight = 0.5f * ebb_square((measured_v - p->voltage_v) / noise->voltage_v);
        least = v_min(slots[k].weight, least);
        if (filter->config.adaptation == EBB_ADAPT_VARIANCE) {
            const bool near = v_exp(-slots[k].weight) > WEIGHT_THRESHOLD;
            p->walk = v_clamp(near ? p->walk / growth : p->walk * growth, MIN_WALK, MAX_WALK);
        }
    }
    for (uint32_t k = 0; k < count; k++) {
        slots[k].weight = v_exp(v_max(noise->weight * (least - slots[k].weight), -30.0f));
        total += slots[k].weight;
    }
    for (uint32_t k = 0; k < count; k++) {
        slots[k].weight /= total;
        off_v += slots[k].weight * (slots[k].p.voltage_v - expected_v);
    }
    return expected_v + off_v;
}

/* Eqs. 26 to 28: each parameter moves by -K e / (df / dalpha), where e is how far the particle's
 * voltage lies from the posterior mean. Lane 0 is the particle, and lane j has entry j nudged. */
static void direct(ebb_filter *filter, const ebb_reading *reading, const ebb_noise *noise,
                   float mean_v) {
    const uint32_t n = filter->model->estimated, entries = adapted(filter);
    const float full_s =
        3600.0f * filter->cell->capacity_ah / v_max(v_abs(reading->current_a), 1e-9f);
    const float probe_s = v_min(PROBE_SOC * full_s, 3600.0f);
    const float gain =
        filter->config.adaptation_gain > 0.0f ? filter->config.adaptation_gain : 1.0f;
    ebb_block *block = &filter->block;
    slot *slots = filter->workspace;
    ebb_stride stride;
    ebb_model_stride(filter->model, filter->cell, probe_s, &stride);
    for (uint32_t k = 0; k < count_of(&filter->config); k++) {
        particle *p = &slots[k].p;
        for (uint32_t j = 0; j < n; j++) {
            put_particle(filter, j, p);
            block->x[j][j] += ebb_has(entries, j) ? PROBE_NUDGE : 0.0f;
        }
        filter->kernels->step(filter->cell, &stride, block, ebb_first_lanes(n));
        const float wanted_v = gain * (mean_v - p->voltage_v) * (reading->dt_s / probe_s);
        for (uint32_t j = 1; j < n; j++) {
            const float slope_v =
                (ebb_block_voltage(block, j) - ebb_block_voltage(block, 0u)) / PROBE_NUDGE;
            const float inverse = slope_v / (ebb_square(slope_v) + ebb_square(noise->voltage_v));
            const float limit = MAX_CORRECTION * noise->process[j];
            p->x[j] += v_clamp(wanted_v * inverse, -limit, limit);
        }
    }
}

/* Systematic resampling in place. Parents come in order, so copying down and then up never
 * overwrites one that is still needed. */
static void sir_resample(ebb_filter *filter) {
    const uint32_t count = count_of(&filter->config);
    const float offset =
        ebb_uniform(ebb_key(filter->config.seed, SIR_STREAM_RESAMPLE, filter->updates));
    slot *slots = filter->workspace;
    uint32_t parent = 0u;
    float ahead = slots[0].weight * (float)count - offset;
    for (uint32_t k = 0; k < count; k++) {
        while (ahead < 0.0f && parent + 1u < count) {
            ahead += slots[++parent].weight * (float)count;
        }
        ahead -= 1.0f;
        slots[k].parent = parent;
        if (parent > k) {
            slots[k].p = slots[parent].p;
        }
    }
    for (uint32_t k = count; k-- > 0u;) {
        if (slots[k].parent < k) {
            slots[k].p = slots[slots[k].parent].p;
        }
    }
}

static void sir_update(ebb_filter *filter, const ebb_reading *reading, const ebb_noise *noise) {
    const uint32_t count = count_of(&filter->config);
    const slot *slots = filter->workspace;
    walk(filter, noise);
    propagate(filter, reading, noise);
    const float mean_v = sir_weigh(filter, reading, noise);
    if (filter->config.adaptation == EBB_ADAPT_DIRECTED) {
        direct(filter, reading, noise, mean_v);
    }
    sir_resample(filter);
    for (uint32_t i = 0; i < filter->model->states; i++) {
        float sum = 0.0f;
        for (uint32_t k = 0; k < count; k++) {
            sum += slots[k].p.x[i] - slots->p.x[i];
        }
        filter->belief.mean[i] = slots->p.x[i] + sum / (float)count;
    }
}

static float sir_draw(const ebb_filter *filter, uint32_t k, float *x) {
    const slot *slots = filter->workspace;
    if (k >= count_of(&filter->config)) {
        return -1.0f;
    }
    for (uint32_t i = 0; i < filter->model->estimated; i++) {
        x[i] = slots[k].p.x[i];
    }
    return 1.0f / (float)count_of(&filter->config);
}

const ebb_filter_method ebb_filter_sir = {.workspace = sir_workspace,
                                          .adopt = sir_adopt,
                                          .update = sir_update,
                                          .spread = sir_spread,
                                          .particle = sir_draw};

#endif
