/* The table of filters, and what they share. */
#include "filter.h"
#include "../base/numeric.h"
#include "../optional/filters/feedback.h"
#include "../tuning.h"

#define WITH_METHODS (EBB_WITH_PF || EBB_WITH_CKF || EBB_WITH_DEKF || EBB_WITH_ADAPTATION)

/* Of a reading that is not to move the belief. Zero would divide. */
#define NO_WEIGHT 1e-12f

const ebb_filter_method *ebb_filter_method_of(const ebb_filter_config *config) {
    switch (config->method) {
    case EBB_FILTER_UKF:
        return &ebb_filter_ukf;
#if EBB_WITH_PF
    case EBB_FILTER_PF:
        return &ebb_filter_pf;
#endif
#if EBB_WITH_CKF
    case EBB_FILTER_CKF:
        return &ebb_filter_ckf;
#endif
#if EBB_WITH_DEKF
    case EBB_FILTER_DEKF:
        return &ebb_filter_dekf;
#endif
#if EBB_WITH_ADAPTATION
    case EBB_FILTER_SIR:
        return &ebb_filter_sir;
#endif
    default:
        return NULL;
    }
}

/* Of a filter that has been set up. Where a build has only one, the compiler then knows it. */
static const ebb_filter_method *chosen(const ebb_filter *filter) {
    return WITH_METHODS ? ebb_filter_method_of(&filter->config) : &ebb_filter_ukf;
}

static size_t method_workspace(const ebb_filter_config *config) {
    const ebb_filter_method *method = ebb_filter_method_of(config);
    const bool needs = method != NULL && method->workspace != NULL;
    return needs && config->particles <= EBB_MAX_PARTICLES ? method->workspace(config) : 0u;
}

/* The outer loop's factor follows the method's own workspace. */
static bool has_feedback(const ebb_filter_config *config) {
    return EBB_WITH_ADAPTATION != 0 && config->feedback > 0.0f;
}

static float *feedback_factor(const ebb_filter *filter) {
    return (float *)filter->workspace + method_workspace(&filter->config) / sizeof(float);
}

size_t ebb_filter_workspace(const ebb_filter_config *config) {
    return method_workspace(config) + (has_feedback(config) ? sizeof(float) : 0u);
}

static ebb_result check_adaptation(const ebb_filter *filter) {
    const ebb_filter_config *config = &filter->config;
    const uint32_t asked = config->adaptation | config->adapt | v_to_bits(config->adaptation_gain);
#if EBB_WITH_ADAPTATION
    bool valid = config->adaptation <= EBB_ADAPT_DIRECTED && config->adapt <= EBB_ALL_PARAMETERS;
    valid &= ebb_within(config->adaptation_gain, 0.0f, 1e6f);
    valid &= config->feedback == 0.0f || ebb_within(config->feedback, 1.0f, 1000.0f);
    bool suited = asked == 0u || config->method == EBB_FILTER_SIR;
    for (uint32_t flag = 1u; flag < EBB_ALL_PARAMETERS; flag <<= 1) {
        suited &= (config->adapt & flag) == 0u || ebb_parameter_entries(filter, flag) != 0u;
    }
    return !valid ? EBB_BAD_CONFIG : suited ? EBB_OK : EBB_UNSUITED;
#else
    return (asked | v_to_bits(config->feedback)) == 0u ? EBB_OK : EBB_BAD_CONFIG;
#endif
}

ebb_result ebb_filter_init(ebb_filter *filter, const ebb_cell *cell,
                           const ebb_filter_config *config, void *workspace, size_t size) {
    if (ebb_cell_check(cell) != EBB_OK) {
        return EBB_BAD_CELL;
    }
    if (ebb_filter_method_of(config) == NULL || config->particles > EBB_MAX_PARTICLES) {
        return EBB_BAD_CONFIG;
    }
    if (size < ebb_filter_workspace(config) || (uintptr_t)workspace % 4u != 0u) {
        return EBB_NO_WORKSPACE;
    }
    filter->config = *config;
    filter->file = filter->cell = cell;
    filter->model = ebb_model_of(cell);
    filter->kernels = config->scalar != 0u ? &ebb_kernels_scalar : ebb_kernels_best();
    filter->workspace = workspace;
    return check_adaptation(filter);
}

void ebb_filter_adopt(ebb_filter *filter) {
    const ebb_filter_method *method = chosen(filter);
    filter->updates = 0u;
    if (has_feedback(&filter->config)) {
        *feedback_factor(filter) = filter->config.feedback;
    }
    if (method->adopt != NULL) {
        method->adopt(filter);
    }
}

bool ebb_filter_update(ebb_filter *filter, const ebb_reading *reading) {
    const ebb_model *model = EBB_MODEL(filter);
    float *mean = filter->belief.mean;
    ebb_noise noise;
    ebb_model_sense(model, reading, mean);
    ebb_model_noise(model, filter->cell, reading, mean, &noise);
    if (model->bias != 0u) {
        const float flow = ebb_drawn_soc(filter->cell, v_abs(reading->current_a), reading->dt_s);
        noise.process[model->bias] =
            ebb_hypot(noise.process[model->bias], filter->novel_v * v_sqrt(ebb_min(flow, 1.0f)));
    }
    noise.weight = filter->counting != 0u ? NO_WEIGHT : noise.weight;
    filter->updates++;
    if (has_feedback(&filter->config)) {
        ebb_feedback_apply(filter, *feedback_factor(filter), &noise);
    }
    chosen(filter)->update(filter, reading, &noise);
    if (has_feedback(&filter->config)) {
        float *factor = feedback_factor(filter);
        *factor = ebb_feedback_next(filter, *factor, reading);
    }
    if (model == &ebb_model_ecm && chosen(filter) == &ebb_filter_ukf) {
        const float least = ebb_max(filter->least_drain, 1.0f / HEALTH_MOST_CAPACITY_RATIO);
        mean[model->drain] = ebb_clamp(mean[model->drain], least, HEALTH_MOST_DRAIN);
    }
    float size = v_abs(filter->expected.voltage_v) + filter->expected.sd_v;
    for (uint32_t i = 0; i < model->states; i++) {
        size += v_abs(mean[i]);
    }
    return size < 1e15f;
}

void ebb_filter_try(ebb_filter *filter, float current_a, float dt_s) {
    ebb_model_try(EBB_MODEL(filter), filter->cell, &filter->belief, current_a, dt_s,
                  &filter->block);
}

void ebb_filter_belief(const ebb_filter *filter, ebb_belief *belief) {
    const ebb_filter_method *method = chosen(filter);
    if (belief != &filter->belief) {
        *belief = filter->belief;
    }
    if (method->spread != NULL) {
        method->spread(filter, belief);
    }
}
