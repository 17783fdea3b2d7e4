/* The path of one sample: the guard, then the pack that it describes. */
#include "prognoser.h"
#include "filter.h"
#include "guard.h"
#include "history.h"
#include "numeric.h"
#include "pack.h"
#include "tuning.h"

ebb_result ebb_prognoser_init(ebb_prognoser *prognoser, const ebb_cell *cell,
                              const ebb_filter_config *config, void *workspace, size_t size) {
    *prognoser = (ebb_prognoser){0};
    const ebb_result result = ebb_filter_init(&prognoser->filter, cell, config, workspace, size);
    if (result == EBB_OK) {
        ebb_guard_init(&prognoser->guard, &prognoser->filter);
        ebb_pack_init(prognoser);
    }
    return result;
}

ebb_result ebb_prognoser_restore(ebb_prognoser *prognoser, const ebb_memory *memory) {
    if (!ebb_pack_restore(prognoser, memory)) {
        return EBB_BAD_VALUE;
    }
    prognoser->refill_soc = 0.0f;
    ebb_guard_forget(&prognoser->guard);
    return EBB_OK;
}

ebb_result ebb_prognoser_assume(ebb_prognoser *prognoser, float soc, float temperature_c) {
    if (!ebb_within(soc, 0.0f, 1.0f) ||
        !ebb_within(temperature_c, GUARD_MIN_TEMPERATURE_C, GUARD_MAX_TEMPERATURE_C)) {
        return EBB_BAD_VALUE;
    }
    prognoser->guard.pack_v = 0.0f;
    prognoser->refill_soc = 0.0f;
    ebb_pack_assume(prognoser, soc, temperature_c);
    return EBB_OK;
}

/* One reading under the cut-off counts only if the filter half expected it. */
static void watch_cutoff(ebb_prognoser *prognoser, const ebb_reading *reading, float before_v) {
    const ebb_cell *cell = prognoser->filter.cell;
    const ebb_expectation *expected = &prognoser->filter.expected;
    const float likely_v = expected->voltage_v - FILTER_OUTLIER_SD * expected->sd_v;
    if (reading->voltage_v <= cell->cutoff_v && v_min(before_v, likely_v) <= cell->cutoff_v) {
        prognoser->refill_soc = STATUS_REFILL_SOC;
    } else if (prognoser->refill_soc > 0.0f) {
        const float used = ebb_drawn_soc(cell, reading->current_a, reading->dt_s);
        prognoser->refill_soc = v_min(prognoser->refill_soc + used, STATUS_REFILL_SOC);
    }
}

/* Do what the guard's verdict asks before the filter sees the reading. */
static void heed(ebb_prognoser *prognoser, ebb_verdict verdict, ebb_screened *in) {
    if (verdict == EBB_VERDICT_ACCEPT) {
        if (in->doubt_soc > 0.0f && prognoser->phase == EBB_PHASE_TRACKING) {
            /* The reading's own current is taken to have flowed for one period only. */
            ebb_reading gap = in->reading;
            in->reading.dt_s = prognoser->guard.clock.period_s;
            gap.dt_s -= in->reading.dt_s;
            gap.current_a = in->mean_a;
            ebb_pack_bridge(prognoser, &gap, in->doubt_soc);
        }
        return;
    }
    prognoser->refill_soc = 0.0f;
    if (verdict == EBB_VERDICT_NEW_PACK) {
        ebb_pack_swap(prognoser);
    } else if (verdict == EBB_VERDICT_DISOWN) {
        ebb_pack_disown(prognoser);
    } else {
        const float drawn = ebb_drawn_soc(prognoser->filter.cell, in->mean_a, in->reading.dt_s);
        ebb_pack_recheck(prognoser, drawn,
                         verdict == EBB_VERDICT_FIND_CHARGE ? 1.0f : in->doubt_soc);
    }
}

ebb_result ebb_prognoser_update(ebb_prognoser *prognoser, const ebb_sample *sample) {
    const ebb_filter *filter = &prognoser->filter;
    ebb_screened in;
    ebb_reading *reading = &in.reading;
    const ebb_verdict verdict = ebb_guard_screen(prognoser, sample, &in);
    if (verdict != EBB_VERDICT_DROP) {
        heed(prognoser, verdict, &in);
    }
    if (verdict == EBB_VERDICT_DROP || verdict == EBB_VERDICT_DISOWN) {
        return EBB_DROPPED;
    }
    const float before_v =
        prognoser->phase == EBB_PHASE_TRACKING ? prognoser->last.voltage_v : 0.0f;
    if (!ebb_pack_update(prognoser, reading)) {
        prognoser->refill_soc = 0.0f;
        return EBB_DROPPED;
    }
    prognoser->time_ms = in.time_ms;
    const float doubt_soc = ebb_guard_review(&prognoser->guard, filter, reading);
    if (doubt_soc > 0.0f) {
        ebb_pack_bridge(prognoser, &(ebb_reading){0}, doubt_soc);
    }
    watch_cutoff(prognoser, reading, before_v);
    return EBB_OK;
}

uint32_t ebb_prognoser_feed(ebb_prognoser *prognoser, const ebb_sample *samples, uint32_t count) {
    uint32_t accepted = 0u;
    for (uint32_t k = 0; k < count; k++) {
        accepted += ebb_prognoser_update(prognoser, &samples[k]) == EBB_OK ? 1u : 0u;
    }
    return accepted;
}

static float temperature_c(const ebb_prognoser *prognoser) {
    const ebb_filter *filter = &prognoser->filter;
    if (prognoser->last.has_temperature != 0u) {
        return prognoser->last.temperature_c;
    }
    if (filter->model->ambient == 0u || prognoser->phase == EBB_PHASE_UNKNOWN) {
        return filter->cell->ambient_c;
    }
    return filter->belief.mean[filter->model->ambient] +
           filter->belief.mean[filter->model->warming];
}

/* The cell file's ranges, with the margins within which its priors are a fair guide. */
static bool covered(const ebb_prognoser *prognoser) {
    const ebb_coverage *c = &prognoser->filter.cell->coverage;
    const ebb_history *history = &prognoser->history;
    const bool light = prognoser->phase == EBB_PHASE_TRACKING && c->min_current_a > 0.0f &&
                       ebb_history_mean_a(history) < STATUS_LIGHT_RATIO * c->min_current_a;
    return ebb_within(temperature_c(prognoser), c->min_temperature_c - STATUS_COLD_MARGIN_K,
                      c->max_temperature_c + STATUS_HOT_MARGIN_K) &&
           !light && history->recent.peak_a <= STATUS_HEAVY_RATIO * c->max_current_a;
}

ebb_status ebb_prognoser_status(const ebb_prognoser *prognoser) {
    const ebb_status fault = ebb_guard_status(&prognoser->guard);
    if (prognoser->refill_soc > 0.0f) {
        return EBB_STATUS_EMPTY; /* however far the voltage then collapses */
    }
    if (fault == EBB_STATUS_SENSOR_FAULT) {
        return fault;
    }
    if (prognoser->phase == EBB_PHASE_UNKNOWN) {
        return EBB_STATUS_NO_DATA;
    }
    const ebb_status duty = ebb_history_status(&prognoser->history, prognoser->filter.cell);
    if (prognoser->phase == EBB_PHASE_TRACKING && duty != EBB_STATUS_OK) {
        return duty;
    }
    return fault == EBB_STATUS_OK && !covered(prognoser) ? EBB_STATUS_EXTRAPOLATING : fault;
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
    };
    return known ? EBB_OK : EBB_PENDING;
}
