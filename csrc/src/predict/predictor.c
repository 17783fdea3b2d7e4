/* The table of predictors, and the life of a prediction: start, advance, result. */
#include "predictor.h"
#include "../base/numeric.h"
#include "../estimate/history.h"
#include "../optional/loads/markov.h"
#include "../tuning.h"
#include "forecast.h"
#include "gauge.h"
#include "outlook.h"
#include "rollout.h"

#define WITH_PREDICTORS (EBB_WITH_SAMPLING || EBB_WITH_MIXTURE)
#define WITH_LOADS      (EBB_WITH_LOAD_FAMILIES || EBB_WITH_MARKOV)

enum { UNANSWERED, ANSWERED, FORECASTING, ROLLING, SUMMING };

static const ebb_prediction NOTHING = {
    .status = EBB_STATUS_NO_DATA,
    .soc = EBB_UNKNOWN,
    .rul_p05_s = EBB_UNKNOWN,
    .rul_p50_s = EBB_UNKNOWN,
    .rul_p95_s = EBB_UNKNOWN,
    .rul_mean_s = EBB_UNKNOWN,
    .rul_sd_s = EBB_UNKNOWN,
    .level = EBB_UNKNOWN,
    .remaining_wh = EBB_UNKNOWN,
    .ready_p05_s = EBB_UNKNOWN,
    .time_to_full_s = EBB_UNKNOWN,
};

static const ebb_predictor_method *find_method(const ebb_predictor_config *config) {
    switch (config->method) {
    case EBB_PREDICTOR_SIGMA:
        return &ebb_predictor_sigma;
#if EBB_WITH_SAMPLING
    case EBB_PREDICTOR_MONTE_CARLO:
    case EBB_PREDICTOR_UNSCENTED:
    case EBB_PREDICTOR_EXHAUSTIVE:
        return &ebb_predictor_sampling;
#endif
#if EBB_WITH_MIXTURE
    case EBB_PREDICTOR_MIXTURE:
        return &ebb_predictor_mixture;
#endif
    default:
        return NULL;
    }
}

/* Of a valid configuration. Where a build has only one, the compiler then knows it. */
static const ebb_predictor_method *method_of(const ebb_predictor_config *config) {
    return WITH_PREDICTORS ? find_method(config) : &ebb_predictor_sigma;
}

static bool valid_config(const ebb_predictor_config *config) {
    const ebb_predictor_method *method = find_method(config);
    bool ok = ebb_within(config->horizon_s, 0.0f, EBB_MAX_HORIZON_S);
    ok &= config->step_s == 0.0f || ebb_within(config->step_s, 0.001f, 3600.0f);
#if EBB_WITH_LIMITS
    ok &= ebb_within(config->min_soc, 0.0f, 1.0f);
    ok &= ebb_within(config->hazard_width, 0.0f, 1.0f);
    ok &= ebb_within(config->max_temperature_c, -60.0f, 200.0f);
#else
    ok &= (v_to_bits(config->min_soc) | v_to_bits(config->hazard_width) |
           v_to_bits(config->max_temperature_c)) == 0u;
#endif
#if WITH_PREDICTORS
    ok &= ebb_within(config->process_noise, 0.0f, 1000.0f);
    ok &= ebb_within(config->kappa, -20.0f, 100.0f);
    ok &= method == NULL || method->valid == NULL || method->valid(config);
#endif
    return ok && method != NULL;
}

size_t ebb_predictor_workspace(const ebb_predictor_config *config) {
    const ebb_predictor_method *method = method_of(config);
    return WITH_PREDICTORS && valid_config(config) && method->workspace != NULL
               ? method->workspace(config)
               : 0u;
}

ebb_result ebb_predictor_init(ebb_predictor *predictor, const ebb_predictor_config *config,
                              void *workspace, size_t size) {
    if (!valid_config(config)) {
        return EBB_BAD_CONFIG;
    }
    if (size < ebb_predictor_workspace(config) || (uintptr_t)workspace % 4u != 0u) {
        return EBB_NO_WORKSPACE;
    }
    predictor->config = *config;
    if (config->horizon_s == 0.0f) {
        predictor->config.horizon_s = EBB_DEFAULT_HORIZON_S;
    }
    predictor->workspace = workspace;
    predictor->prediction = NOTHING;
    predictor->standby = 0u;
    predictor->phase = UNANSWERED;
    return EBB_OK;
}

static bool suited(const ebb_predictor_config *config, const ebb_model *model,
                   const ebb_load *load) {
    const ebb_predictor_method *method = method_of(config);
    const uint32_t natures = method->natures != 0u ? method->natures : EBB_SMOOTH | EBB_RAGGED;
    bool ok = !WITH_LOADS || (ebb_load_nature(load) & natures) != 0u;
#if EBB_WITH_LIMITS
    ok &= config->max_temperature_c == 0.0f || model->warming != 0u;
    ok &= config->hazard_width == 0.0f || method->hazard_zones;
#endif
    return ok && (!WITH_PREDICTORS || method->suits == NULL || method->suits(config, model, load));
}

static const ebb_load LEARNED = {0};

static uint64_t steps_under(const ebb_predictor_config *config, const ebb_model *model,
                            const ebb_load *load) {
    const ebb_predictor_method *method = method_of(config);
    const uint64_t steps = ebb_rollout_bound(config, load) * method->count(config, model, load) +
                           (load->kind == EBB_LOAD_LEARNED ? EBB_FORECAST_STEPS : 0u);
    return WITH_PREDICTORS && method->work != NULL ? steps + method->work_bound(config, model, load)
                                                   : steps;
}

ebb_result ebb_predictor_steps(const ebb_predictor *predictor, const ebb_model *model,
                               const ebb_load *load, uint32_t *steps) {
    const ebb_predictor_config *config = &predictor->config;
    const ebb_load_family *family = ebb_load_family_of(load);
    if (family == NULL || load->unit > EBB_WATTS || !family->valid(load)) {
        return EBB_BAD_LOAD;
    }
    if (!suited(config, model, load)) {
        return EBB_UNSUITED;
    }
    uint64_t enough = steps_under(config, model, load);
    if (load->kind == EBB_LOAD_PROFILE) {
        const uint64_t after = steps_under(config, model, &LEARNED);
        enough = after > enough ? after : enough;
    }
    *steps = enough < UINT32_MAX ? (uint32_t)enough : UINT32_MAX;
    if (config->budget_steps != 0u) {
        *steps = config->budget_steps;
    }
    return EBB_OK;
}

/* False if there is no load to predict under, in which case the status says why. */
static bool find_load(ebb_predictor *predictor, const ebb_present *present) {
    const ebb_cell *cell = predictor->cell;
    ebb_prediction *out = &predictor->prediction;
    predictor->forecast = (ebb_forecast){.ripple = 1.0f};
    predictor->draft.stages = predictor->owed_steps = 0u;
    predictor->draft.spread_ratio = 1.0f;
    const uint32_t kind = predictor->load.kind;
    const bool markov = EBB_WITH_MARKOV && kind >= EBB_LOAD_MARKOV;
    float heaviest = kind == EBB_LOAD_CONSTANT ? predictor->load.high : 1.0f;
    if (markov) {
        const float high = ebb_markov_high_share(&predictor->load);
        heaviest = high * predictor->load.high + (1.0f - high) * predictor->load.low;
    }
    if (kind == EBB_LOAD_LEARNED || (markov && kind == EBB_LOAD_LEARNED_MARKOV)) {
        const ebb_status duty = ebb_history_status(present->history, present->filter->cell);
        if (duty != EBB_STATUS_OK) {
            out->status = duty;
            predictor->standby = 1u;
        }
    }
    if (kind == EBB_LOAD_LEARNED) {
        const float left_ah = (out->soc - predictor->end_soc) * cell->capacity_ah;
        return ebb_forecast_begin(present, left_ah, &predictor->draft, &predictor->forecast);
    }
    if (predictor->standby != 0u) {
        return false;
    }
    if (heaviest <= 0.0f) {
        out->status = heaviest < 0.0f ? EBB_STATUS_CHARGING : EBB_STATUS_RESTING;
    }
    return heaviest > 0.0f;
}

/* Nothing is known of the load after a plan's last point, so the horizon ends there. */
EBB_SMALL uint32_t horizon_ms(const ebb_predictor *predictor) {
    const uint32_t limit_ms = (uint32_t)(1000.0f * predictor->config.horizon_s);
    if (predictor->load.kind != EBB_LOAD_PROFILE) {
        return limit_ms;
    }
    const int64_t now_ms = predictor->plan_ms;
    const ebb_load_point *points = predictor->points;
    const int64_t end_ms = points[predictor->load.point_count - 1u].time_ms;
    const uint64_t left_ms = end_ms > now_ms ? (uint64_t)end_ms - (uint64_t)now_ms : 0u;
    return left_ms < limit_ms ? (uint32_t)left_ms : limit_ms;
}

/* Place the present in a plan, or leave one that has run out for the learned load. */
static void read_plan(ebb_predictor *predictor, const ebb_present *present) {
    const ebb_load_point *points = predictor->points;
    const int64_t end_ms = points[predictor->load.point_count - 1u].time_ms;
    predictor->plan_ms =
        end_ms == present->own_plan_end_ms ? present->own_plan_ms : present->source_ms;
    if (predictor->plan_ms >= end_ms) {
        predictor->load = LEARNED;
        predictor->prediction.warnings |= EBB_WARNING_PLAN_ENDED;
    }
}

static uint32_t next_stage(ebb_predictor *predictor) {
    return ebb_forecast_advance(&predictor->draft, predictor->cell, &predictor->forecast);
}

static void start_rolling(ebb_predictor *predictor) {
    predictor->placed = predictor->lanes = predictor->rollout.live = 0u;
    predictor->phase = ROLLING;
}

static void allow_for_guessing(const ebb_present *present, ebb_predictor *predictor) {
    if (present->last->guessed != 0u) {
        /* The first axis holds all uncertainty about the charge left. */
        float *sd = &predictor->belief.root[EBB_SOC][0];
        const float share_soc = GUESS_SD_SHARE * predictor->prediction.soc;
        *sd = ebb_hypot(*sd, ebb_min(present->guess_sd, share_soc));
        predictor->draft.spread_ratio = GUESS_LOAD_RATIO;
    }
}

ebb_result ebb_predictor_begin(ebb_predictor *predictor, const ebb_present *present,
                               const ebb_load *load, const void *points) {
    ebb_prediction *out = &predictor->prediction;
    *out = NOTHING;
    predictor->standby = 0u;
    predictor->phase = UNANSWERED;
    const ebb_result result =
        ebb_predictor_steps(predictor, EBB_MODEL(present->filter), load, &predictor->budget_steps);
    if (result != EBB_OK) {
        return result;
    }
#if EBB_WITH_LEARNING
    predictor->learned = *present->filter->cell;
    predictor->cell = &predictor->learned;
    predictor->score = *present->score;
#else
    predictor->cell = present->filter->cell;
#endif
    predictor->model = present->filter->model;
    predictor->kernels = present->filter->kernels;
    predictor->drawn_soc = present->drawn_soc;
    predictor->charge_ratio = 1.0f;
    predictor->load = *load;
    predictor->points = points;
    predictor->seed = present->filter->config.seed;
    predictor->hold_s = present->filter->config.cutoff_hold_s;
    const ebb_load_family *family = ebb_load_family_of(load);
    if ((load->point_count > 0u && points == NULL) ||
        (WITH_LOADS && family->begin != NULL && !family->begin(predictor, present))) {
        return EBB_BAD_LOAD;
    }
    out->time_ms = present->time_ms;
    out->status = present->status;
    out->warnings = present->warnings;
    if (!present->known) {
        return EBB_OK;
    }
    if (load->kind == EBB_LOAD_PROFILE) {
        read_plan(predictor, present);
    }
    const float stated_a = ebb_load_highest_a(predictor);
    if (stated_a > 0.0f && !ebb_covers_load(predictor->cell, stated_a, stated_a)) {
        out->warnings |= EBB_WARNING_EXTRAPOLATING;
        out->status = out->status == EBB_STATUS_OK ? EBB_STATUS_EXTRAPOLATING : out->status;
    }
    out->soc = ebb_outlook(present, stated_a, predictor);
#if EBB_WITH_LIMITS
    /* A floor on the charge ends a discharge as the cut-off does, whatever the load is doing. */
    predictor->end_soc = ebb_max(predictor->end_soc, predictor->config.min_soc);
    if (out->soc < predictor->config.min_soc && out->status != EBB_STATUS_CHARGING) {
        out->status = EBB_STATUS_EMPTY;
    }
#endif
    ebb_gauge_start(predictor, present->gauge);
    if (out->status == EBB_STATUS_EMPTY) {
        out->rul_p05_s = out->rul_p50_s = out->rul_p95_s = out->rul_mean_s = out->rul_sd_s = 0.0f;
    } else if (find_load(predictor, present)) {
        const ebb_predictor_method *method = method_of(&predictor->config);
        allow_for_guessing(present, predictor);
        predictor->horizon_ms = horizon_ms(predictor);
        predictor->trajectories =
            method->count(&predictor->config, EBB_MODEL(predictor), &predictor->load);
        predictor->phase = FORECASTING;
        if (WITH_PREDICTORS && method->begin != NULL) {
            /* It needs the filter and the forecast together, so neither can wait. */
            while (predictor->draft.stages > 0u) {
                (void)next_stage(predictor);
            }
            start_rolling(predictor);
            method->begin(predictor, present);
        }
    }
    return EBB_OK;
}

static void finish_prediction(ebb_predictor *predictor) {
    method_of(&predictor->config)->finish(predictor);
    predictor->phase = ANSWERED;
    ebb_gauge_finish(predictor);
    if (predictor->standby == 0u && predictor->prediction.rul_p95_s < 0.0f) {
        const bool planned =
            predictor->horizon_ms < (uint32_t)(1000.0f * predictor->config.horizon_s);
        predictor->prediction.status =
            planned ? EBB_STATUS_OUTLASTS_PLAN : EBB_STATUS_BEYOND_HORIZON;
    }
}

/* Hand in the block that has just ended, then begin the next one or finish. */
static void next_block(ebb_predictor *predictor) {
    const ebb_predictor_method *method = method_of(&predictor->config);
    for (uint32_t lane = 0; lane < predictor->lanes; lane++) {
        const uint32_t index = predictor->placed - predictor->lanes + lane;
        const float work_s = ebb_forecast_wait(&predictor->forecast, predictor->rollout.end_s[lane],
                                               predictor->rollout.z[1][lane]);
        const float end_s =
            ebb_forecast_stretch(&predictor->forecast, work_s, predictor->rollout.z[0][lane]);
        predictor->end_s = index == 0u ? work_s : predictor->end_s;
        method->collect(predictor, index,
                        end_s > work_s && end_s > ebb_horizon_s(predictor) ? EBB_UNKNOWN : end_s);
    }
    const uint32_t left = predictor->trajectories - predictor->placed;
    predictor->lanes = left < EBB_LANES ? left : EBB_LANES;
    if (left > 0u) {
        ebb_rollout_begin(predictor, predictor->lanes);
        for (uint32_t lane = 0; lane < predictor->lanes; lane++) {
            method->place(predictor, predictor->placed++, lane);
        }
    } else if (WITH_PREDICTORS && method->work != NULL) {
        predictor->phase = SUMMING;
    } else {
        finish_prediction(predictor);
    }
}

/* Returns the steps used. */
static uint32_t spend(ebb_predictor *predictor, uint32_t max_steps) {
    if (predictor->phase == FORECASTING) {
        /* A stage is done at its first step, so that it never shares a slice with trajectories. */
        const uint32_t owed =
            predictor->owed_steps > 0u ? predictor->owed_steps : next_stage(predictor);
        const uint32_t paid = owed < max_steps ? owed : max_steps;
        predictor->owed_steps = owed - paid;
        return paid;
    }
    if (WITH_PREDICTORS && predictor->phase == SUMMING) {
        uint32_t left = max_steps;
        if (method_of(&predictor->config)->work(predictor, &left)) {
            finish_prediction(predictor);
        }
        return max_steps - left;
    }
    return ebb_rollout_run(predictor, max_steps);
}

ebb_result ebb_predictor_advance(ebb_predictor *predictor, uint32_t max_steps) {
    ebb_prediction *out = &predictor->prediction;
    uint32_t slice = max_steps;
    /* Each pass ends a stage, a block or the slice. */
    while (predictor->phase >= FORECASTING) {
        const uint32_t budget = predictor->budget_steps - out->steps;
        if (predictor->phase == FORECASTING &&
            predictor->draft.stages + predictor->owed_steps == 0u) {
            start_rolling(predictor);
        } else if (predictor->phase == ROLLING && predictor->rollout.live == 0u) {
            next_block(predictor);
        } else if (budget == 0u) {
            out->status = EBB_STATUS_OVER_BUDGET;
            predictor->phase = UNANSWERED;
        } else if (slice == 0u) {
            return EBB_PENDING;
        } else {
            const uint32_t used = spend(predictor, slice < budget ? slice : budget);
            out->steps += used;
            slice -= used;
        }
    }
    return EBB_OK;
}

ebb_result ebb_predictor_result(const ebb_predictor *predictor, ebb_prediction *prediction) {
    *prediction = predictor->prediction;
    if (predictor->standby != 0u) { /* nothing runs down; the chances are of work that began now */
        prediction->rul_p05_s = prediction->rul_p50_s = prediction->rul_p95_s = EBB_UNKNOWN;
        prediction->rul_mean_s = prediction->rul_sd_s = EBB_UNKNOWN;
    }
    return predictor->phase >= FORECASTING ? EBB_PENDING : EBB_OK;
}

ebb_result ebb_predictor_chance(const ebb_predictor *predictor, float duration_s, float *chance) {
    *chance = EBB_UNKNOWN;
    if (!ebb_within(duration_s, 0.0f, 3e38f)) {
        return EBB_BAD_VALUE;
    }
    if (predictor->phase >= FORECASTING) {
        return EBB_PENDING;
    }
    if (predictor->prediction.status == EBB_STATUS_EMPTY) {
        *chance = 0.0f;
    } else if (predictor->phase == ANSWERED) {
        *chance = method_of(&predictor->config)->chance(predictor, duration_s);
    }
    return EBB_OK;
}

#if WITH_PREDICTORS
ebb_result ebb_predictor_jitp(const ebb_predictor *predictor, float risk, float *rul_s) {
    *rul_s = EBB_UNKNOWN;
    if (!(risk > 0.0f && risk < 1.0f)) {
        return EBB_BAD_VALUE;
    }
    if (predictor->phase != ANSWERED) {
        *rul_s = predictor->prediction.rul_p50_s; /* zero if empty, or else unknown */
        return predictor->phase >= FORECASTING ? EBB_PENDING : EBB_OK;
    }
    /* Positive floats are ordered as their bits are, so 31 halvings find the very first one. */
    const ebb_predictor_method *method = method_of(&predictor->config);
    const float enough = 1.0f - risk + 1.2e-7f;
    uint32_t high = v_to_bits(ebb_horizon_s(predictor));
    if (method->chance(predictor, v_from_bits(high)) <= enough) {
        for (uint32_t low = 0u; low < high;) {
            const uint32_t middle = low + (high - low) / 2u;
            if (method->chance(predictor, v_from_bits(middle)) <= enough) {
                high = middle;
            } else {
                low = middle + 1u;
            }
        }
        *rul_s = v_from_bits(high);
    }
    return EBB_OK;
}

ebb_result ebb_predictor_outcome(const ebb_predictor *predictor, uint32_t index,
                                 ebb_outcome *outcome) {
    const ebb_predictor_method *method = method_of(&predictor->config);
    *outcome = (ebb_outcome){EBB_UNKNOWN, 0.0f};
    if (predictor->phase >= FORECASTING) {
        return EBB_PENDING;
    }
    const bool found = predictor->phase == ANSWERED && method->outcome != NULL &&
                       method->outcome(predictor, index, outcome);
    return found ? EBB_OK : EBB_BAD_VALUE;
}
#endif
