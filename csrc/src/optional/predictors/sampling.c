/* Algorithm 1 of Daigle, Saxena and Goebel (2012): every state sample under every load sample
 * with every noise sample, each run to its end and weighted w_x w_u / N_v. */
#include "../../base/numeric.h"
#include "quantiles.h"
#include "state_samples.h"

#if EBB_WITH_SAMPLING

#define DEFAULT_PAIRS 256u
#define DEFAULT_DRAWS 16u
#define DEFAULT_GRID  64u
#define MAX_PARTICLES 4096u /* more state samples than this use each one again */

/* Trajectory number ((pair * noises) + noise) * group_size + state_point * load_points +
 * load_point. A pair is a state draw and a load draw; sigma points are not draws. */
typedef struct {
    uint32_t state_draws;
    uint32_t load_draws;
    uint32_t paired; /* state draw k goes only with load draw k */
    uint32_t noises;
    uint32_t state_points;
    uint32_t load_points;
    uint32_t axes;
    uint32_t levels; /* along each axis of an exhaustive grid */
    uint32_t bounded;
} design;

/* The workspace; the tally's arrays and the particles follow. */
typedef struct {
    design plan;
    ebb_tally tally;
    ebb_drawing drawing;
    float bounds_s[EBB_FIRST_SAMPLE];
} sampler;

static uint32_t or_default(uint32_t value, uint32_t fallback) {
    return value != 0u ? value : fallback;
}

static bool is_random(const ebb_predictor_config *config) {
    return config->method == EBB_PREDICTOR_MONTE_CARLO;
}

static uint32_t state_sampling(const ebb_predictor_config *config) {
    const bool random = is_random(config) || config->state_samples != 0u;
    return or_default(config->states, random ? EBB_STATES_RANDOM : EBB_STATES_SIGMA);
}

/* The largest design that a configuration can lead to, for `estimated` states and `axes`. */
static design largest(const ebb_predictor_config *config, uint32_t estimated, uint32_t axes) {
    const uint32_t states = state_sampling(config);
    const bool paired = is_random(config) && (config->state_samples | config->load_samples) == 0u;
    const uint32_t draws = paired ? or_default(config->samples, DEFAULT_PAIRS) : DEFAULT_DRAWS;
    const bool unscented = config->method == EBB_PREDICTOR_UNSCENTED;
    return (design){
        .state_draws = states == EBB_STATES_RANDOM ? or_default(config->state_samples, draws) : 1u,
        .load_draws =
            unscented ? 1u
                      : or_default(config->load_samples, is_random(config) ? draws : DEFAULT_GRID),
        .paired = paired ? 1u : 0u,
        .noises = or_default(config->noise_samples, 1u),
        .state_points = states == EBB_STATES_SIGMA ? 2u * estimated + 1u : 1u,
        .load_points = unscented ? 2u * axes + 1u : 1u,
        .axes = axes,
    };
}

static uint64_t sampling_groups(const design *plan) {
    const uint64_t pairs =
        (uint64_t)plan->load_draws * (plan->paired != 0u ? 1u : plan->state_draws);
    return pairs * plan->noises;
}

static uint32_t group_size(const design *plan) {
    return plan->state_points * plan->load_points;
}

static uint64_t grid_size(uint32_t levels, uint32_t axes) {
    uint64_t size = 1u;
    for (uint32_t k = 0; k < axes && size <= EBB_MAX_TRAJECTORIES; k++) {
        size *= levels;
    }
    return size;
}

/* The most levels along each axis for a grid of at most `limit` loads. */
static uint32_t finest(uint32_t limit, uint32_t axes) {
    uint32_t levels = 0u;
    for (uint32_t bit = EBB_MAX_TRAJECTORIES; bit != 0u; bit >>= 1) {
        levels += grid_size(levels + bit, axes) <= limit ? bit : 0u;
    }
    return levels;
}

static design design_for(const ebb_predictor_config *config, const ebb_model *model,
                         const ebb_load *load) {
    const ebb_load_family *family = ebb_load_family_of(load);
    const uint32_t nature = ebb_load_nature(load);
    design plan = largest(config, model->estimated, family->axes(load));
    const bool uncertain = plan.axes > 0u || nature >= EBB_CHAIN;
    plan.bounded = uncertain && family->uniform ? 1u : 0u;
    if (config->method == EBB_PREDICTOR_EXHAUSTIVE) {
        plan.levels = finest(plan.load_draws, plan.axes);
        if (nature == EBB_DISCRETE) {
            plan.levels = plan.levels >= load->point_count ? load->point_count : 0u;
        }
        plan.load_draws = (uint32_t)grid_size(plan.levels, plan.axes);
    } else if (!uncertain && plan.paired == 0u) {
        plan.load_draws = 1u;
    }
    return plan;
}

static bool sampling_valid(const ebb_predictor_config *config) {
    const uint32_t counts[] = {config->samples, config->state_samples, config->load_samples,
                               config->noise_samples};
    bool ok = config->states <= EBB_STATES_MEAN;
    for (uint32_t k = 0; k < 4u; k++) {
        ok &= counts[k] <= EBB_MAX_TRAJECTORIES / 4u;
    }
    const design plan = largest(config, EBB_MAX_ESTIMATED, EBB_LOAD_AXES);
    return ok && sampling_groups(&plan) <= EBB_MAX_TRAJECTORIES / group_size(&plan);
}

static uint32_t sampling_particles(const ebb_predictor_config *config, const design *plan) {
    const bool drawn =
        (EBB_WITH_PF || EBB_WITH_ADAPTATION) && state_sampling(config) == EBB_STATES_RANDOM;
    return !drawn ? 0u : plan->state_draws < MAX_PARTICLES ? plan->state_draws : MAX_PARTICLES;
}

static size_t tally_floats(const design *plan) {
    return (size_t)sampling_groups(plan) * (group_size(plan) > 1u ? group_size(plan) + 2u : 1u);
}

/* The struct holds pointers, and the caller's memory need only be aligned to 4 bytes. */
static sampler *sampler_of(const ebb_predictor *predictor) {
    char *bytes = predictor->workspace;
    return (void *)(bytes + (0u - (uintptr_t)bytes) % _Alignof(sampler));
}

static size_t sampling_workspace(const ebb_predictor_config *config) {
    const design plan = largest(config, EBB_MAX_ESTIMATED, EBB_LOAD_AXES);
    return _Alignof(sampler) + sizeof(sampler) + sizeof(float) * tally_floats(&plan) +
           sizeof(ebb_offset) * sampling_particles(config, &plan);
}

/* n + kappa, for a set of 2n + 1 sigma points. */
static float sampling_spread(const ebb_predictor_config *config, uint32_t points) {
    return config->kappa == 0.0f || points == 1u ? 3.0f : (float)(points / 2u) + config->kappa;
}

static bool sampling_suits(const ebb_predictor_config *config, const ebb_model *model,
                           const ebb_load *load) {
    const design plan = design_for(config, model, load);
    const uint32_t nature = ebb_load_nature(load);
    bool ok = v_min(sampling_spread(config, plan.state_points),
                    sampling_spread(config, plan.load_points)) >= 0.01f;
    if (config->method == EBB_PREDICTOR_UNSCENTED) {
        ok &= nature <= EBB_RAGGED;
    } else if (config->method == EBB_PREDICTOR_EXHAUSTIVE) {
        ok &= nature <= EBB_DISCRETE && plan.levels >= 2u;
    }
    return ok && (is_random(config) || config->hazard_width == 0.0f);
}

static uint32_t sampling_count(const ebb_predictor_config *config, const ebb_model *model,
                               const ebb_load *load) {
    const design plan = design_for(config, model, load);
    return (uint32_t)sampling_groups(&plan) * group_size(&plan) + plan.bounded * EBB_FIRST_SAMPLE;
}

static void sampling_begin(ebb_predictor *predictor, const ebb_present *present) {
    sampler *s = sampler_of(predictor);
    float *floats = (void *)(s + 1);
    s->plan = design_for(&predictor->config, predictor->model, &predictor->load);
    s->tally = (ebb_tally){.ends_s = floats,
                           .groups = (uint32_t)sampling_groups(&s->plan),
                           .group_size = group_size(&s->plan),
                           .horizon_s = ebb_horizon_s(predictor)};
    s->tally.spreads = (void *)(floats + s->tally.groups * s->tally.group_size);
    s->bounds_s[EBB_WORST_CASE] = s->bounds_s[EBB_BEST_CASE] = EBB_UNKNOWN;
    ebb_drawing_begin(&s->drawing, predictor, present->filter,
                      (void *)(floats + tally_floats(&s->plan)),
                      sampling_particles(&predictor->config, &s->plan));
}

/* Point 0 is the centre; points 2k + 1 and 2k + 2 lie below and above it on axis k. */
static float sigma_distance(const ebb_predictor_config *config, uint32_t points, uint32_t point) {
    return (point % 2u == 0u ? 1.0f : -1.0f) * v_sqrt(sampling_spread(config, points));
}

static float sigma_weight(const ebb_predictor_config *config, uint32_t points, uint32_t point) {
    const float outer = 0.5f / sampling_spread(config, points);
    return point == 0u ? 1.0f - (float)(points - 1u) * outer : outer;
}

static void place_state(ebb_predictor *predictor, uint32_t draw, uint32_t point, uint32_t lane) {
    const sampler *s = sampler_of(predictor);
    ebb_block *block = &predictor->rollout.block;
    if (point != 0u) {
        const uint32_t axis = (point - 1u) / 2u;
        const float skew = axis == 0u ? predictor->skew[point - 1u] : 1.0f;
        ebb_block_shift(block, predictor->model, &predictor->belief, lane, axis,
                        skew * sigma_distance(&predictor->config, s->plan.state_points, point));
    } else if (state_sampling(&predictor->config) == EBB_STATES_RANDOM) {
        ebb_offset offset;
        ebb_drawing_offset(&s->drawing, predictor, draw, offset);
        for (uint32_t i = 0; i < predictor->model->estimated; i++) {
            block->x[i][lane] += offset[i];
        }
    }
}

static void place_load(ebb_predictor *predictor, uint32_t draw, uint32_t point, uint32_t lane) {
    const design *plan = &sampler_of(predictor)->plan;
    ebb_rollout *r = &predictor->rollout;
    if (predictor->config.method == EBB_PREDICTOR_UNSCENTED) {
        if (point != 0u) {
            r->z[(point - 1u) / 2u][lane] =
                sigma_distance(&predictor->config, plan->load_points, point);
        }
        return;
    }
    const bool uniform = ebb_load_family_of(&predictor->load)->uniform;
    uint32_t digits = draw;
    r->load_key[lane] = ebb_key(predictor->seed, EBB_STREAM_LOAD, draw);
    for (uint32_t axis = 0; axis < plan->axes; axis++) {
        float p = ebb_uniform(r->load_key[lane] + axis);
        if (plan->levels != 0u) {
            p = ((float)(digits % plan->levels) + 0.5f) / (float)plan->levels;
            digits /= plan->levels;
        }
        r->z[axis][lane] = uniform ? EBB_SQRT3 * (2.0f * p - 1.0f) : ebb_normal_quantile(p);
    }
}

static void place_bound(ebb_rollout *r, bool worst, uint32_t lane) {
    *(worst ? &r->heaviest : &r->lightest) = 1u << lane;
    for (uint32_t axis = 0; axis < EBB_LOAD_AXES; axis++) {
        r->z[axis][lane] = worst ? EBB_SQRT3 : -EBB_SQRT3;
    }
}

static void sampling_place(ebb_predictor *predictor, uint32_t index, uint32_t lane) {
    const ebb_predictor_config *config = &predictor->config;
    const sampler *s = sampler_of(predictor);
    const design *plan = &s->plan;
    ebb_rollout *r = &predictor->rollout;
    const uint32_t samples = s->tally.groups * s->tally.group_size;
    if (index >= samples) {
        place_bound(r, index - samples == EBB_WORST_CASE, lane);
        return;
    }
    const uint32_t group = index / s->tally.group_size, point = index % s->tally.group_size;
    const uint32_t pair = group / plan->noises;
    place_state(predictor, plan->paired != 0u ? pair : pair / plan->load_draws,
                point / plan->load_points, lane);
    place_load(predictor, pair % plan->load_draws, point % plan->load_points, lane);
    /* A group's sigma points share their noise, so that it cancels from their differences. */
    if ((is_random(config) || config->noise_samples != 0u) && ebb_noise_scale(config) > 0.0f) {
        r->noisy = predictor->model->estimated;
        r->noise_key = ebb_key(predictor->seed, EBB_STREAM_NOISE, 0u);
        r->noise_stream[lane] = (float)(group + 1u);
    }
#if EBB_WITH_LIMITS
    if (config->hazard_width != 0.0f) {
        const float p = ebb_uniform(ebb_key(predictor->seed, EBB_STREAM_HAZARD, group));
        r->min_soc[lane] = config->min_soc + p * config->hazard_width;
    }
#endif
}

/* The weights of a trajectory's state point and load point. */
static void weigh(const ebb_predictor *predictor, uint32_t point, float weights[2]) {
    const design *plan = &sampler_of(predictor)->plan;
    weights[0] = sigma_weight(&predictor->config, plan->state_points, point / plan->load_points);
    weights[1] = sigma_weight(&predictor->config, plan->load_points, point % plan->load_points);
}

static void collect(ebb_predictor *predictor, uint32_t index, float end_s) {
    sampler *s = sampler_of(predictor);
    const uint32_t samples = s->tally.groups * s->tally.group_size;
    const uint32_t point = index % s->tally.group_size;
    if (index >= samples) {
        s->bounds_s[index - samples] = end_s;
        return;
    }
    float weights[2];
    weigh(predictor, point, weights);
    const bool state_moved = point >= s->plan.load_points;
    const bool load_moved = point % s->plan.load_points != 0u;
    ebb_tally_add(&s->tally, index, end_s, weights[0] * weights[1],
                  state_moved != load_moved ? weights[load_moved ? 1 : 0] : 0.0f);
}

static bool sampling_work(ebb_predictor *predictor, uint32_t *steps) {
    return ebb_tally_search(&sampler_of(predictor)->tally, steps);
}

static uint64_t sampling_work_bound(const ebb_predictor_config *config, const ebb_model *model,
                                    const ebb_load *load) {
    const design plan = design_for(config, model, load);
    return ebb_tally_bound((uint32_t)sampling_groups(&plan), group_size(&plan));
}

static void sampling_finish(ebb_predictor *predictor) {
    ebb_tally_finish(&sampler_of(predictor)->tally, &predictor->prediction);
}

static float sampling_chance(const ebb_predictor *predictor, float duration_s) {
    return ebb_tally_chance(&sampler_of(predictor)->tally, duration_s);
}

static bool outcome(const ebb_predictor *predictor, uint32_t index, ebb_outcome *out) {
    const sampler *s = sampler_of(predictor);
    const uint32_t sample = index - EBB_FIRST_SAMPLE;
    if (index < EBB_FIRST_SAMPLE) {
        out->rul_s = s->bounds_s[index];
    } else if (sample < s->tally.groups * s->tally.group_size) {
        float weights[2];
        weigh(predictor, sample % s->tally.group_size, weights);
        out->rul_s = ebb_tally_known(&s->tally, s->tally.ends_s[sample]);
        out->weight = weights[0] * weights[1] / (float)s->tally.groups;
    } else {
        return false;
    }
    return true;
}

const ebb_predictor_method ebb_predictor_sampling = {
    .workspace = sampling_workspace,
    .count = sampling_count,
    .place = sampling_place,
    .collect = collect,
    .finish = sampling_finish,
    .chance = sampling_chance,
    .natures = EBB_SMOOTH | EBB_RAGGED | EBB_DISCRETE | EBB_CHAIN | EBB_RANDOM,
    .hazard_zones = true,
    .valid = sampling_valid,
    .suits = sampling_suits,
    .begin = sampling_begin,
    .work = sampling_work,
    .work_bound = sampling_work_bound,
    .outcome = outcome,
};

#endif
