/* What a caller does with a prognoser apart from samples: sets it up, tells it and asks it. */
#include "prognoser.h"
#include "alarm/alarm.h"
#include "alarm/cutoff.h"
#include "base/numeric.h"
#include "estimate/calls.h"
#include "estimate/charge.h"
#include "estimate/cycle.h"
#include "estimate/filter.h"
#include "estimate/history.h"
#include "estimate/posterior.h"
#include "guard/guard.h"
#include "learn/learner.h"
#include "life.h"
#include "predict/gauge.h"
#include "tuning.h"

ebb_context ebb_prognoser_context(ebb_prognoser *prognoser) {
    ebb_estimator *estimator = &prognoser->estimator;
    ebb_filter *filter = &estimator->filter;
    return (ebb_context){
        .cell = filter->cell,
        .model = filter->model,
        .belief = &filter->belief,
        .block = &filter->block,
        .last = &estimator->last,
        .expected = filter->expected,
        .drawn_soc = estimator->cycle.drawn_soc,
        .recent_v = estimator->history.recent.voltage_v,
        .time_ms = prognoser->time_ms,
        .tracking = estimator->phase == EBB_PHASE_TRACKING,
        .counting = filter->counting != 0u,
        .after_charge = ebb_charge_settling(&estimator->charge),
        .spent = ebb_cutoff_spent(&prognoser->cutoff),
        .drained = prognoser->cutoff.drained != 0u,
        .gaps_idle = filter->config.gaps == EBB_GAPS_IDLE,
    };
}

ebb_watch ebb_prognoser_watch(ebb_prognoser *prognoser) {
    const ebb_estimator *estimator = &prognoser->estimator;
    const ebb_filter *filter = &estimator->filter;
    const ebb_guard *guard = &prognoser->guard;
    const ebb_span *recent = &estimator->history.recent;
    return (ebb_watch){
        .alarm = &prognoser->alarm,
        .cutoff = &prognoser->cutoff,
        .cell = filter->cell,
        .guard = guard,
        .last = &estimator->last,
        .expected = filter->expected,
        .soc = filter->belief.mean[EBB_SOC],
        .soc_sd = v_abs(filter->belief.root[EBB_SOC][EBB_SOC]) + estimator->guess.soc_sd,
        .recent_v = recent->voltage_v + filter->expected.ohm * recent->current_a,
        /* A current that is guessed from the voltage can show no knee in it. */
        .knee_odds = estimator->last.guessed != 0u ? 0.0f : estimator->cycle.knee.best_odds,
        .usual_a = guard->usual_a,
        .period_s = guard->clock.period_s,
        .hold_s = filter->config.cutoff_hold_s,
        .ties = guard->clock.ties,
        .at_rest = ebb_history_status(&estimator->history, filter->cell) != EBB_STATUS_OK,
        .settled = ebb_guard_settled(guard),
        .blind = ebb_guard_blind(guard),
        .clipped = guard->sensor.clipped != 0u,
        .gaps_idle = filter->config.gaps == EBB_GAPS_IDLE,
    };
}

size_t ebb_prognoser_workspace(const ebb_filter_config *config) {
    return ebb_filter_workspace(config);
}

ebb_result ebb_prognoser_init(ebb_prognoser *prognoser, const ebb_cell *cell,
                              const ebb_filter_config *config, void *workspace, size_t size) {
    *prognoser = (ebb_prognoser){0};
    if (!ebb_within(config->cutoff_hold_s, 0.0f, EBB_MAX_CUTOFF_HOLD_S) ||
        config->gaps > EBB_GAPS_IDLE) {
        return EBB_BAD_CONFIG;
    }
    const ebb_result result =
        ebb_filter_init(&prognoser->estimator.filter, cell, config, workspace, size);
    if (result == EBB_OK) {
        const ebb_context context = ebb_prognoser_context(prognoser);
        ebb_guard_init(&prognoser->guard, &context);
        ebb_learner_init(&prognoser->learner, cell);
        prognoser->estimator.learned = &prognoser->learner.learned;
        ebb_life_apply(prognoser);
        ebb_life_restart(prognoser, false);
        ebb_alarm_clear(&prognoser->alarm);
        prognoser->estimator.current_scale = 1.0f;
    }
    return result;
}

void ebb_prognoser_set_load(ebb_prognoser *prognoser, const ebb_load *load, const void *points) {
    const ebb_cell *cell = prognoser->estimator.filter.cell;
    const float middle = 0.5f * (load->low + load->high) / (float)cell->parallel;
    const bool stated = load->kind == EBB_LOAD_CONSTANT && ebb_within(middle, 0.0f, 1e9f);
    const bool watts = load->unit == EBB_WATTS;
    prognoser->estimator.guess.stated_a = stated && !watts ? middle : 0.0f;
    prognoser->estimator.guess.stated_w = stated && watts ? middle / (float)cell->series : 0.0f;
    prognoser->plan_shift_ms = prognoser->guard.clock.shift_ms;
    prognoser->plan_end_ms = INT64_MIN;
    if (load->kind == EBB_LOAD_PROFILE && load->point_count > 0u && points != NULL) {
        prognoser->plan_end_ms = ((const ebb_load_point *)points)[load->point_count - 1u].time_ms;
    }
}

ebb_result ebb_prognoser_set_duty(ebb_prognoser *prognoser, ebb_duty_id duty) {
    return ebb_history_set_duty(&prognoser->estimator.history, duty);
}

ebb_result ebb_prognoser_set_limits(ebb_prognoser *prognoser, float reserve_s, float critical_s) {
    return ebb_alarm_set_limits(prognoser->alarm.limit_s, reserve_s, critical_s, 3e38f);
}

ebb_result ebb_prognoser_set_charge_limits(ebb_prognoser *prognoser, float reserve_soc,
                                           float critical_soc) {
    return ebb_alarm_set_limits(prognoser->alarm.limit_soc, reserve_soc, critical_soc, 1.0f);
}

void ebb_prognoser_judge(ebb_prognoser *prognoser, ebb_prediction *prediction) {
    const ebb_watch watch = ebb_prognoser_watch(prognoser);
#if EBB_WITH_LEARNING
    ebb_cycle *cycle = &prognoser->estimator.cycle;
    ebb_calls_note(&cycle->calls, prediction, cycle->drawn_soc);
#endif
    ebb_gauge_keep(&prognoser->gauge, prediction);
    ebb_alarm_judge(&watch, prediction);
}

void ebb_prognoser_coast(ebb_prognoser *prognoser, uint32_t silent_ms) {
    const ebb_watch watch = ebb_prognoser_watch(prognoser);
    ebb_alarm_coast(&watch, silent_ms);
}

void ebb_prognoser_alarm(const ebb_prognoser *prognoser, ebb_alarm *alarm) {
    ebb_alarm_read(&prognoser->alarm, prognoser->guard.clock.period_s, alarm);
}

static float pack_temperature_c(const ebb_prognoser *prognoser) {
    const ebb_filter *filter = &prognoser->estimator.filter;
    if (prognoser->estimator.last.has_temperature != 0u) {
        return prognoser->estimator.last.temperature_c;
    }
    if (EBB_MODEL(filter)->ambient == 0u || prognoser->estimator.phase == EBB_PHASE_UNKNOWN) {
        return filter->cell->ambient_c;
    }
    return filter->belief.mean[EBB_MODEL(filter)->ambient] +
           filter->belief.mean[EBB_MODEL(filter)->warming];
}

static ebb_status duty_status(const ebb_prognoser *prognoser) {
    return prognoser->estimator.phase == EBB_PHASE_TRACKING
               ? ebb_history_status(&prognoser->estimator.history, prognoser->estimator.filter.cell)
               : EBB_STATUS_OK;
}

static bool covered(const ebb_prognoser *prognoser) {
    const ebb_cell *cell = prognoser->estimator.filter.cell;
    const ebb_history *history = &prognoser->estimator.history;
    const bool working =
        prognoser->estimator.phase == EBB_PHASE_TRACKING && duty_status(prognoser) == EBB_STATUS_OK;
    return ebb_within(pack_temperature_c(prognoser),
                      cell->coverage.min_temperature_c - STATUS_COLD_MARGIN_K,
                      cell->coverage.max_temperature_c + STATUS_HOT_MARGIN_K) &&
           (!working || ebb_covers_load(cell, ebb_history_mean_a(history), history->recent.peak_a));
}

uint32_t ebb_prognoser_warnings(const ebb_prognoser *prognoser) {
    const bool beyond = prognoser->estimator.phase != EBB_PHASE_UNKNOWN && !covered(prognoser);
    const bool scaled = prognoser->estimator.current_scale != 1.0f;
    return ebb_guard_warnings(&prognoser->guard) |
           (scaled ? EBB_WARNING_SENSOR_FAULT | EBB_WARNING_CURRENT_SCALED : 0u) |
           (beyond ? EBB_WARNING_EXTRAPOLATING : 0u) |
           (ebb_alarm_stale(&prognoser->alarm, prognoser->guard.clock.period_s) ? EBB_WARNING_STALE
                                                                                : 0u) |
           (prognoser->learner.bounded != 0u ? EBB_WARNING_LEARNING_BOUNDED : 0u);
}

ebb_status ebb_prognoser_status(const ebb_prognoser *prognoser) {
    const uint32_t warnings = ebb_prognoser_warnings(prognoser);
    if (ebb_cutoff_spent(&prognoser->cutoff)) {
        return EBB_STATUS_EMPTY; /* however far the voltage then collapses */
    }
    if ((warnings & EBB_WARNING_SENSOR_FAULT) != 0u) {
        return EBB_STATUS_SENSOR_FAULT;
    }
    if (prognoser->estimator.phase == EBB_PHASE_UNKNOWN || ebb_guard_blind(&prognoser->guard)) {
        return EBB_STATUS_NO_DATA;
    }
    if (duty_status(prognoser) != EBB_STATUS_OK) {
        return duty_status(prognoser);
    }
    if ((warnings & EBB_WARNING_MODEL_MISMATCH) != 0u) {
        return EBB_STATUS_MODEL_MISMATCH;
    }
    return (warnings & EBB_WARNING_EXTRAPOLATING) != 0u ? EBB_STATUS_EXTRAPOLATING : EBB_STATUS_OK;
}

ebb_result ebb_prognoser_estimate(const ebb_prognoser *prognoser, ebb_estimate *estimate) {
    const ebb_filter *filter = &prognoser->estimator.filter;
    const float series = (float)filter->cell->series;
    const bool known = prognoser->estimator.phase != EBB_PHASE_UNKNOWN;
    ebb_memory memory = prognoser->learner.learned.pack;
    if (known) {
        ebb_belief belief;
        ebb_posterior posterior;
        ebb_estimator_posterior(&prognoser->estimator, &belief, &posterior);
        ebb_belief_summarise(EBB_MODEL(filter), &belief, &memory);
    }
    *estimate = (ebb_estimate){
        .time_ms = prognoser->time_ms,
        .status = ebb_prognoser_status(prognoser),
        .soc = known ? memory.soc : EBB_UNKNOWN,
        .soc_sd = memory.soc_sd,
        .capacity_ratio = memory.capacity_ratio,
        .capacity_sd = memory.capacity_sd,
        .resistance_ratio = memory.resistance_ratio,
        .resistance_sd = memory.resistance_sd,
        .voltage_v = prognoser->guard.pack_v,
        .current_a = prognoser->estimator.last.current_a * (float)filter->cell->parallel,
        .temperature_c = pack_temperature_c(prognoser),
        .residual_v =
            known ? (prognoser->estimator.last.voltage_v - filter->expected.voltage_v) * series
                  : 0.0f,
        .residual_sd_v = known ? filter->expected.sd_v * series : 0.0f,
        .counters = prognoser->guard.counters,
        .warnings = ebb_prognoser_warnings(prognoser),
    };
    return known ? EBB_OK : EBB_PENDING;
}
