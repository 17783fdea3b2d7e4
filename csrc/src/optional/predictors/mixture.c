/* Acuna and Orchard (2017), section 4: the state's distribution goes forward as a Gaussian mixture.
 * In each leg its sigma points are stepped, the mass that fails is counted, and a new mixture is
 * fitted to the rest.
 *
 * The published form differs in three ways. It keeps the failed mass, which then fails again in
 * later legs. It weights a Markov load's levels by their overall chances, whatever the state. And
 * it adds process noise as more sigma points, not to the fitted covariances. */
#include "mixture.h"
#include "../../base/numeric.h"
#include "../../kernels/load_current.h"
#include "../../model/ecm.h"
#include "../../predict/forecast.h"
#include "../../predict/rollout.h"
#include "../loads/markov.h"
#include "state_samples.h"

#if EBB_WITH_MIXTURE

#define WIDE          EBB_MIXTURE_DIMS
#define START_POINTS  256u
#define DEFAULT_KAPPA 0.12f
/* The survivors get ever lighter loads and slower cells, so they need more legs than one of them.
 */
#define LEG_FACTOR 4u

static uint32_t components(const ebb_predictor_config *config) {
    return config->components != 0u ? config->components : 5u;
}

static ebb_shape shape_of(const ebb_predictor_config *config, uint32_t estimated, uint32_t states,
                          uint32_t axes) {
    return (ebb_shape){.dims = estimated + axes,
                       .rows = states + axes,
                       .rotations = config->rotations != 0u ? config->rotations : 2u,
                       .kappa = config->kappa != 0.0f ? config->kappa : DEFAULT_KAPPA};
}

static uint32_t mixture_levels(const ebb_load *load) {
    return ebb_load_nature(load) == EBB_CHAIN ? 2u : 1u;
}

static uint32_t capacity(const ebb_predictor_config *config) {
    /* A Markov load has two levels and no axes. */
    const ebb_shape shape = shape_of(config, EBB_MAX_ESTIMATED, EBB_MAX_STATES, 0u);
    const uint32_t points = 2u * components(config) * ebb_gaussian_points(&shape);
    return points > START_POINTS ? points : START_POINTS;
}

static size_t mixture_workspace(const ebb_predictor_config *config) {
    return sizeof(ebb_mixture) + 3u * components(config) * sizeof(ebb_gaussian) +
           capacity(config) * sizeof(ebb_point) + START_POINTS * sizeof(ebb_offset);
}

static bool mixture_valid(const ebb_predictor_config *config) {
    bool ok = config->components <= EBB_MAX_COMPONENTS && config->rotations <= EBB_MAX_ROTATIONS;
    ok &= config->iterations <= 100u && config->published <= 1u;
    return ok && config->kappa >= 0.0f; /* EM needs weights that are not negative */
}

static bool mixture_suits(const ebb_predictor_config *config, const ebb_model *model,
                          const ebb_load *load) {
    (void)config;
    (void)model;
    return ebb_load_family_of(load)->axes(load) <= EBB_MIXTURE_AXES;
}

/* The mixture has no trajectories, so the default model runs one at its centre for the energy. */
static uint32_t mixture_count(const ebb_predictor_config *config, const ebb_model *model,
                              const ebb_load *load) {
    (void)config;
    return model == &ebb_model_ecm && mixture_levels(load) == 1u ? 1u : 0u;
}

static void mixture_place(ebb_predictor *predictor, uint32_t index, uint32_t lane) {
    (void)predictor;
    (void)index;
    (void)lane;
}

static void clear_lane(ebb_predictor *predictor) {
    ebb_rollout_begin(predictor, 1u);
    predictor->rollout.live = 0u;
}

static void mixture_collect(ebb_predictor *predictor, uint32_t index, float end_s) {
    (void)index;
    (void)end_s;
    clear_lane(predictor);
}

static uint32_t noise_points(const ebb_predictor_config *config, const ebb_model *model) {
    return config->published != 0u && ebb_noise_scale(config) > 0.0f ? 2u * model->estimated + 1u
                                                                     : 1u;
}

/* A point is observed and stepped, and tried at a peak if the load has one. */
static uint32_t point_cost(const ebb_load *load) {
    return ebb_load_family_of(load)->peak_s > 0.0f ? 3u : 2u;
}

static uint64_t mixture_work_bound(const ebb_predictor_config *config, const ebb_model *model,
                                   const ebb_load *load) {
    const ebb_shape shape =
        shape_of(config, model->estimated, model->states, ebb_load_family_of(load)->axes(load));
    const uint64_t points =
        (uint64_t)mixture_levels(load) * components(config) * ebb_gaussian_points(&shape);
    const uint64_t passes =
        (uint64_t)mixture_levels(load) * ebb_mixture_iterations(config) * components(config);
    const uint64_t leg =
        (points + 1u) * point_cost(load) + passes * (points * noise_points(config, model) + 1u);
    return passes * (START_POINTS + 1u) + LEG_FACTOR * ebb_rollout_bound(config, load) * leg;
}

/* Where a state is in a point. */
static uint32_t row_of(const ebb_predictor *predictor, const ebb_mixture *m, uint32_t state) {
    const uint32_t estimated = predictor->model->estimated;
    return state < estimated ? state : state + (m->shape.dims - estimated);
}

/* The first fit is to a particle filter's particles. A Kalman filter's belief becomes points along
 * its first axis, with the other axes added afterwards, as the load's parameters always are. */
static void first_points(ebb_predictor *predictor, const ebb_filter *filter) {
    ebb_mixture *m = predictor->workspace;
    const ebb_belief *belief = &predictor->belief;
    const uint32_t n = predictor->model->estimated;
    ebb_drawing drawing;
    ebb_drawing_begin(&drawing, predictor, filter,
                      (void *)(ebb_points(m) + capacity(&predictor->config)), START_POINTS);
    for (uint32_t k = 0; k < START_POINTS; k++) {
        const float z = ebb_normal_quantile(((float)k + 0.5f) / (float)START_POINTS);
        ebb_point point = {.weight = 1.0f};
        ebb_offset offset = {0.0f};
        for (uint32_t i = 0; i < n; i++) {
            offset[i] = z * predictor->skew[z > 0.0f ? 1 : 0] * belief->root[i][0];
        }
        if (drawing.count != 0u) {
            ebb_drawing_offset(&drawing, predictor, k, offset);
        }
        for (uint32_t i = 0; i < predictor->model->states; i++) {
            point.x[row_of(predictor, m, i)] = belief->mean[i] + (i < n ? offset[i] : 0.0f);
        }
        ebb_mixture_keep(predictor, &point);
    }
    for (uint32_t k = 0; k < n * n && drawing.count == 0u; k++) {
        for (uint32_t column = 1; column < n; column++) {
            m->extra[k / n * WIDE + k % n] +=
                belief->root[k / n][column] * belief->root[k % n][column];
        }
    }
    for (uint32_t j = n; j < m->shape.dims; j++) {
        m->extra[j * WIDE + j] = 1.0f;
    }
}

static void mixture_begin(ebb_predictor *predictor, const ebb_present *present) {
    const ebb_predictor_config *config = &predictor->config;
    const ebb_load *load = &predictor->load;
    ebb_mixture *m = predictor->workspace;
    *m = (ebb_mixture){.shape =
                           shape_of(config, predictor->model->estimated, predictor->model->states,
                                    ebb_load_family_of(load)->axes(load)),
                       .components = components(config),
                       .mixtures = config->published != 0u ? 1u : mixture_levels(load),
                       .levels = mixture_levels(load),
                       .fitting = 1u,
                       .noise_points = 1u};
    for (uint32_t k = 0; k < m->components; k++) {
        *ebb_component(m, 2u, k) = (ebb_gaussian){0};
    }
    if (m->levels > 1u) {
        m->switching[0][1] = ebb_markov_high_share(load);
        m->switching[0][0] = 1.0f - m->switching[0][1];
    }
    first_points(predictor, present->filter);
    clear_lane(predictor);
}

/* Put the load of a point, or of the centre if `z` is NULL, in lane 0. Returns how long it holds.
 */
static uint32_t set_load(ebb_predictor *predictor, const float *z) {
    const ebb_load_family *family = ebb_load_family_of(&predictor->load);
    const uint32_t axes = family->axes(&predictor->load);
    ebb_rollout *r = &predictor->rollout;
    const uint32_t elapsed_ms = r->elapsed_ms;
    for (uint32_t axis = 0; axis < axes; axis++) {
        const float normal = z != NULL ? z[axis] : 0.0f;
        r->z[axis][0] =
            family->uniform ? EBB_SQRT3 * (2.0f * ebb_normal_cdf(normal) - 1.0f) : normal;
    }
    r->live = 1u;
    if (axes > 0u) {
        r->elapsed_ms = 0u; /* which is when a steady load reads its parameters */
        (void)family->level(predictor);
        r->elapsed_ms = elapsed_ms;
    }
    return family->level(predictor);
}

static uint32_t mixture_shorter(uint32_t a, uint32_t b) {
    return a < b ? a : b;
}

static void begin_leg(ebb_predictor *predictor) {
    ebb_mixture *m = predictor->workspace;
    ebb_rollout *r = &predictor->rollout;
    const ebb_load *load = &predictor->load;
    const uint32_t hold_ms = set_load(predictor, NULL);
    const float step_s = predictor->config.step_s;
    const float low_soc = m->all.mean[EBB_SOC] - 2.0f * v_sqrt(m->all.matrix[0] / m->all.weight);
    if (m->levels > 1u) {
        ebb_load_set(predictor, 0u, v_max(load->high, -load->low));
    }
    float current_a = v_abs(r->amps[0][0] + r->watts[0][0] / predictor->cell->cutoff_v);
    if ((m->shape.dims > predictor->model->estimated || m->levels > 1u) && r->elapsed_ms > 0u) {
        current_a = m->current_a / m->mass; /* of the futures that are left */
    }
    m->dt_ms =
        mixture_shorter(mixture_shorter(hold_ms, predictor->horizon_ms - r->elapsed_ms),
                        step_s > 0.0f ? (uint32_t)(1000.0f * step_s + 0.5f)
                                      : ebb_rollout_leg_ms(predictor, low_soc, current_a + 1e-12f));
    ebb_model_stride(predictor->model, predictor->cell, (float)m->dt_ms * 0.001f, &r->stride[0]);
    r->stride[0].ripple = predictor->forecast.ripple;
    const float ticks = m->dt_ms == hold_ms ? 1.0f : 0.0f;
    m->switching[0][1] = ticks * load->rise;
    m->switching[0][0] = 1.0f - m->switching[0][1];
    m->switching[1][0] = ticks * load->fall;
    m->switching[1][1] = 1.0f - m->switching[1][0];
    m->mass = m->failing = m->failing_share = m->current_a = 0.0f;
    for (uint32_t i = 0; i < m->shape.rows; i++) {
        m->origin[i] = m->all.mean[i];
    }
    ebb_mixture_clear(m);
}

/* Step lane 0 under its load or its peak. Returns the margin to cut-off before and after. */
static void step_lane(ebb_predictor *predictor, uint32_t peak, float margin_v[2]) {
    const ebb_cell *cell = predictor->cell;
    ebb_rollout *r = &predictor->rollout;
    ebb_block *block = &r->block;
    block->current_a[0] =
        draw(cell, (terminal){block->emf_v[0], block->ohm[0]}, r->amps[peak][0], r->watts[peak][0]);
    margin_v[0] = ebb_block_voltage(block, 0u) - cell->cutoff_v;
    ebb_kernels_scalar.step(cell, &r->stride[peak], block, 1u);
    margin_v[1] = ebb_block_voltage(block, 0u) - cell->cutoff_v;
}

/* The share of the mass that survives a leg, and how far through the leg the rest fails. */
typedef struct {
    float survives;
    float share;
} fate;

static void meet_limit(fate *f, float before, float after) {
    if (!(before > 0.0f && after > 0.0f)) {
        f->survives = 0.0f;
        f->share = v_min(before > 0.0f ? before / (before - after) : 0.0f, f->share);
    }
}

/* The chance of being alive at a charge falls evenly across the hazard zone. What has survived so
 * far has already passed the part of the zone above it. */
static void meet_zone(const ebb_predictor *predictor, fate *f, float before, float after) {
    const ebb_predictor_config *config = &predictor->config;
    const float width = config->hazard_width;
    if (config->min_soc + width != 0.0f) {
        meet_limit(f, before - config->min_soc, after - config->min_soc);
    }
    if (f->survives > 0.0f && width > 0.0f) {
        const bool passed = config->published == 0u && predictor->rollout.elapsed_ms > 0u;
        const float room = passed ? v_min(before - config->min_soc, width) : width;
        f->survives = v_min((after - config->min_soc) / room, 1.0f);
        f->share = 0.5f;
    }
}

static float temperature_c(const ebb_predictor *predictor) {
    const ebb_block *block = &predictor->rollout.block;
    return block->x[predictor->model->ambient][0] + block->x[predictor->model->warming][0];
}

/* Take a point through the leg. */
static fate travel(ebb_predictor *predictor, ebb_point *point) {
    ebb_mixture *m = predictor->workspace;
    ebb_rollout *r = &predictor->rollout;
    ebb_block *block = &r->block;
    const float max_c = predictor->config.max_temperature_c;
    float margin_v[2];
    fate f = {1.0f, 1.0f};
    ebb_stride instant;
    for (uint32_t i = 0; i < predictor->model->states; i++) {
        block->x[i][0] = point->x[row_of(predictor, m, i)];
    }
    block->soc_rest[0] = block->current_a[0] = 0.0f;
    ebb_model_stride(predictor->model, predictor->cell, 0.0f, &instant);
    ebb_kernels_scalar.step(predictor->cell, &instant, block, 1u);
    const float before_c = temperature_c(predictor);
    step_lane(predictor, 0u, margin_v);
    m->current_a += point->weight * v_abs(block->current_a[0]);
    meet_limit(&f, margin_v[0], margin_v[1]);
    if (max_c != 0.0f) {
        meet_limit(&f, max_c - before_c, max_c - temperature_c(predictor));
    }
    meet_zone(predictor, &f, point->x[EBB_SOC], block->x[EBB_SOC][0]);
    for (uint32_t i = 0; i < predictor->model->states; i++) {
        point->x[row_of(predictor, m, i)] = block->x[i][0];
    }
    if (r->stride[1].dt_s > 0.0f) {
        step_lane(predictor, 1u, margin_v);
        /* Where in the leg a peak would first have failed is not known. */
        meet_limit(&f, 1.0f, v_min(margin_v[0], margin_v[1]) > 0.0f ? 1.0f : -1.0f);
    }
    return f;
}

static void step_point(ebb_predictor *predictor, uint32_t index) {
    ebb_mixture *m = predictor->workspace;
    const ebb_load *load = &predictor->load;
    const uint32_t each = ebb_gaussian_points(&m->shape);
    ebb_point point = {.level = index / (each * m->components)};
    const ebb_gaussian *source =
        ebb_component(m, point.level % m->mixtures, index / each % m->components);
    point.weight = source->weight * ebb_gaussian_point(source, &m->shape, index % each, point.x);
    for (uint32_t i = 0; i < m->shape.rows; i++) {
        point.x[i] += m->origin[i];
    }
    if (predictor->model->drain != 0u) {
        /* Refitting the survivors breeds ever larger cells, which must still run down. */
        point.x[predictor->model->drain] = v_max(point.x[predictor->model->drain], 0.25f);
    }
    if (m->levels > m->mixtures) {
        point.weight *=
            point.level != 0u ? ebb_markov_high_share(load) : 1.0f - ebb_markov_high_share(load);
    }
    if (m->levels > 1u) {
        ebb_load_set(predictor, 0u, point.level != 0u ? load->high : load->low);
    } else if (m->shape.dims > predictor->model->estimated) {
        (void)set_load(predictor, &point.x[predictor->model->estimated]);
    }
    const fate f = travel(predictor, &point);
    m->mass += point.weight;
    m->failing += point.weight * (1.0f - f.survives);
    m->failing_share += point.weight * (1.0f - f.survives) * f.share;
    point.weight *= predictor->config.published != 0u ? 1.0f : f.survives;
    ebb_mixture_keep(predictor, &point);
}

/* True if the prediction is done. */
static bool end_leg(ebb_predictor *predictor) {
    ebb_mixture *m = predictor->workspace;
    ebb_rollout *r = &predictor->rollout;
    const float start_s = (float)r->elapsed_ms * 0.001f, dt_s = r->stride[0].dt_s;
    const float twice = 2.0f * m->failing_share / v_max(m->failing, 1e-30f);
    /* The earliest ends are those of the heaviest duty, which pauses least. */
    const ebb_forecast *f = &predictor->forecast;
    const float z = -ebb_normal_quantile(v_clamp(m->failures.failed, 0.01f, 0.99f));
    ebb_failures_add(&m->failures, m->count > 0u ? m->failing / m->mass : 1.0f,
                     ebb_forecast_stretch(f, start_s + dt_s * v_max(twice - 1.0f, 0.0f), z),
                     ebb_forecast_stretch(f, start_s + dt_s * v_min(twice, 1.0f), z));
    r->elapsed_ms += m->dt_ms;

    const ebb_reading reading = {.dt_s = dt_s, .current_a = m->current_a / m->mass};
    ebb_noise noise;
    ebb_model_noise(predictor->model, predictor->cell, &reading, predictor->belief.mean, &noise);
    m->noise_points = noise_points(&predictor->config, predictor->model);
    for (uint32_t i = 0; i < predictor->model->estimated; i++) {
        m->noise_sd[i] = ebb_noise_scale(&predictor->config) * noise.process[i];
        m->extra[i * WIDE + i] = m->noise_points == 1u ? ebb_square(m->noise_sd[i]) : 0.0f;
    }
    return ebb_failures_complete(&m->failures) || r->elapsed_ms >= predictor->horizon_ms;
}

/* Each piece of work is done once its steps have been paid, in however many slices. */
static bool mixture_work(ebb_predictor *predictor, uint32_t *steps) {
    ebb_mixture *m = predictor->workspace;
    const uint32_t points = m->levels * m->components * ebb_gaussian_points(&m->shape);
    while (*steps > 0u) {
        const uint32_t cost = m->fitting != 0u ? m->components : point_cost(&predictor->load);
        const uint32_t payment = mixture_shorter(cost - m->paid, *steps);
        *steps -= payment;
        m->paid = (m->paid + payment) % cost;
        if (m->paid != 0u) {
            break;
        }
        if (m->fitting != 0u) {
            m->fitting = ebb_mixture_fit(predictor) ? 0u : 1u;
        } else if (m->next < points) {
            if (m->next == 0u) {
                if (predictor->horizon_ms == 0u) {
                    return true;
                }
                begin_leg(predictor);
            }
            step_point(predictor, m->next++);
        } else if (end_leg(predictor)) {
            return true;
        } else {
            m->fitting = 1u;
            m->next = 0u;
        }
    }
    return false;
}

static void mixture_finish(ebb_predictor *predictor) {
    const ebb_mixture *m = predictor->workspace;
    ebb_failures_finish(&m->failures, &predictor->prediction);
}

static float mixture_chance(const ebb_predictor *predictor, float duration_s) {
    const ebb_mixture *m = predictor->workspace;
    return ebb_failures_chance(&m->failures, duration_s, ebb_horizon_s(predictor));
}

const ebb_predictor_method ebb_predictor_mixture = {
    .workspace = mixture_workspace,
    .count = mixture_count,
    .place = mixture_place,
    .collect = mixture_collect,
    .finish = mixture_finish,
    .chance = mixture_chance,
    .natures = EBB_SMOOTH | EBB_CHAIN,
    .hazard_zones = true,
    .valid = mixture_valid,
    .suits = mixture_suits,
    .begin = mixture_begin,
    .work = mixture_work,
    .work_bound = mixture_work_bound,
};

#endif
