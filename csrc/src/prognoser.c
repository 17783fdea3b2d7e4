/* What a caller does with a prognoser apart from samples: sets it up, tells it and asks it. */
#include "prognoser.h"
#include "alarm.h"
#include "cutoff.h"
#include "filter.h"
#include "gauge.h"
#include "guard.h"
#include "history.h"
#include "numeric.h"
#include "pack.h"
#include "tuning.h"

ebb_result ebb_prognoser_init(ebb_prognoser *prognoser, const ebb_cell *cell,
                              const ebb_filter_config *config, void *workspace, size_t size) {
    *prognoser = (ebb_prognoser){0};
    if (!ebb_within(config->cutoff_hold_s, 0.0f, EBB_MAX_CUTOFF_HOLD_S) ||
        config->gaps > EBB_GAPS_IDLE) {
        return EBB_BAD_CONFIG;
    }
    const ebb_result result = ebb_filter_init(&prognoser->filter, cell, config, workspace, size);
    if (result == EBB_OK) {
        ebb_guard_init(&prognoser->guard, &prognoser->filter);
        ebb_pack_init(prognoser);
        ebb_alarm_clear(&prognoser->alarm);
        prognoser->alarm.learning = 1u;
    }
    return result;
}

static void forget_end(ebb_prognoser *prognoser) {
    prognoser->cutoff = (ebb_cutoff){0};
    ebb_alarm_clear(&prognoser->alarm);
}

ebb_result ebb_prognoser_restore(ebb_prognoser *prognoser, const ebb_memory *memory) {
    (void)ebb_prognoser_catch_up(prognoser);
    if (!ebb_pack_restore(prognoser, memory)) {
        return EBB_BAD_VALUE;
    }
    forget_end(prognoser);
    ebb_guard_forget(&prognoser->guard);
    return EBB_OK;
}

ebb_result ebb_prognoser_assume(ebb_prognoser *prognoser, float soc, float temperature_c) {
    if (!ebb_within(soc, 0.0f, 1.0f) ||
        !ebb_within(temperature_c, GUARD_MIN_TEMPERATURE_C, GUARD_MAX_TEMPERATURE_C)) {
        return EBB_BAD_VALUE;
    }
    (void)ebb_prognoser_catch_up(prognoser);
    prognoser->guard.pack_v = prognoser->guard.settling_s = 0.0f;
    forget_end(prognoser);
    ebb_pack_assume(prognoser, soc, temperature_c);
    return EBB_OK;
}

void ebb_prognoser_set_load(ebb_prognoser *prognoser, const ebb_load *load, const void *points) {
    const ebb_cell *cell = prognoser->filter.cell;
    const float middle = 0.5f * (load->low + load->high) / (float)cell->parallel;
    const bool stated = load->kind == EBB_LOAD_CONSTANT && ebb_within(middle, 0.0f, 1e9f);
    const bool watts = load->unit == EBB_WATTS;
    prognoser->guess.stated_a = stated && !watts ? middle : 0.0f;
    prognoser->guess.stated_w = stated && watts ? middle / (float)cell->series : 0.0f;
    prognoser->alarm.learning = load->kind == EBB_LOAD_LEARNED ? 1u : 0u;
    prognoser->plan_shift_ms = prognoser->guard.clock.shift_ms;
    prognoser->plan_end_ms = INT64_MIN;
    if (load->kind == EBB_LOAD_PROFILE && load->point_count > 0u && points != NULL) {
        prognoser->plan_end_ms = ((const ebb_load_point *)points)[load->point_count - 1u].time_ms;
    }
}

int64_t ebb_prognoser_plan_ms(const ebb_prognoser *prognoser, int64_t end_ms) {
    const int64_t shift_ms = end_ms == prognoser->plan_end_ms ? prognoser->plan_shift_ms
                                                              : prognoser->guard.clock.shift_ms;
    return (int64_t)((uint64_t)prognoser->time_ms - (uint64_t)shift_ms);
}

void ebb_prognoser_judge(ebb_prognoser *prognoser, ebb_prediction *prediction) {
    ebb_gauge_keep(prognoser, prediction);
    ebb_alarm_judge(prognoser, prediction);
}

static float temperature_c(const ebb_prognoser *prognoser) {
    const ebb_filter *filter = &prognoser->filter;
    if (prognoser->last.has_temperature != 0u) {
        return prognoser->last.temperature_c;
    }
    if (EBB_MODEL(filter)->ambient == 0u || prognoser->phase == EBB_PHASE_UNKNOWN) {
        return filter->cell->ambient_c;
    }
    return filter->belief.mean[EBB_MODEL(filter)->ambient] +
           filter->belief.mean[EBB_MODEL(filter)->warming];
}

/* The cell file's ranges, with the margins within which its priors are a fair guide. */
bool ebb_covers_load(const ebb_cell *cell, float mean_a, float peak_a) {
    const ebb_coverage *c = &cell->coverage;
    return (c->min_current_a <= 0.0f || mean_a >= STATUS_LIGHT_RATIO * c->min_current_a) &&
           peak_a <= STATUS_HEAVY_RATIO * c->max_current_a;
}

static ebb_status duty(const ebb_prognoser *prognoser) {
    return prognoser->phase == EBB_PHASE_TRACKING ? ebb_history_status(prognoser) : EBB_STATUS_OK;
}

static bool covered(const ebb_prognoser *prognoser) {
    const ebb_cell *cell = prognoser->filter.cell;
    const ebb_history *history = &prognoser->history;
    const bool working = prognoser->phase == EBB_PHASE_TRACKING && duty(prognoser) == EBB_STATUS_OK;
    return ebb_within(temperature_c(prognoser),
                      cell->coverage.min_temperature_c - STATUS_COLD_MARGIN_K,
                      cell->coverage.max_temperature_c + STATUS_HOT_MARGIN_K) &&
           (!working || ebb_covers_load(cell, ebb_history_mean_a(history), history->recent.peak_a));
}

uint32_t ebb_prognoser_warnings(const ebb_prognoser *prognoser) {
    const bool beyond = prognoser->phase != EBB_PHASE_UNKNOWN && !covered(prognoser);
    return ebb_guard_warnings(&prognoser->guard) | (beyond ? EBB_WARNING_EXTRAPOLATING : 0u) |
           (ebb_alarm_stale(prognoser) ? EBB_WARNING_STALE : 0u) |
           (prognoser->pack.bounded != 0u ? EBB_WARNING_LEARNING_BOUNDED : 0u);
}

ebb_status ebb_prognoser_status(const ebb_prognoser *prognoser) {
    const uint32_t warnings = ebb_prognoser_warnings(prognoser);
    if (ebb_cutoff_spent(prognoser)) {
        return EBB_STATUS_EMPTY; /* however far the voltage then collapses */
    }
    if ((warnings & EBB_WARNING_SENSOR_FAULT) != 0u) {
        return EBB_STATUS_SENSOR_FAULT;
    }
    if (prognoser->phase == EBB_PHASE_UNKNOWN || ebb_guard_blind(&prognoser->guard)) {
        return EBB_STATUS_NO_DATA;
    }
    if (duty(prognoser) != EBB_STATUS_OK) {
        return duty(prognoser);
    }
    if ((warnings & EBB_WARNING_MODEL_MISMATCH) != 0u) {
        return EBB_STATUS_MODEL_MISMATCH;
    }
    return (warnings & EBB_WARNING_EXTRAPOLATING) != 0u ? EBB_STATUS_EXTRAPOLATING : EBB_STATUS_OK;
}

ebb_result ebb_prognoser_estimate(const ebb_prognoser *prognoser, ebb_estimate *estimate) {
    const ebb_filter *filter = &prognoser->filter;
    const float series = (float)filter->cell->series;
    const bool known = prognoser->phase != EBB_PHASE_UNKNOWN;
    ebb_memory memory;
    ebb_pack_summary(prognoser, &memory);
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
        .current_a = prognoser->last.current_a * (float)filter->cell->parallel,
        .temperature_c = temperature_c(prognoser),
        .residual_v =
            known ? (prognoser->last.voltage_v - filter->expected.voltage_v) * series : 0.0f,
        .residual_sd_v = known ? filter->expected.sd_v * series : 0.0f,
        .counters = prognoser->guard.counters,
        .warnings = ebb_prognoser_warnings(prognoser),
    };
    return known ? EBB_OK : EBB_PENDING;
}
