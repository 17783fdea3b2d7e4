/* The path of one sample: guard, filter, load history. */
#include "prognoser.h"
#include "filter.h"
#include "guard.h"
#include "health.h"
#include "history.h"
#include "numeric.h"
#include "start.h"
#include "tuning.h"

static const ebb_memory NEW_PACK = {EBB_UNKNOWN, 0.0f, 1.0f, 1.0f, 1.0f, 1.0f};

static void start_again(ebb_prognoser *prognoser, const ebb_memory *memory) {
    prognoser->prior = *memory;
    prognoser->phase = EBB_PHASE_UNKNOWN;
    prognoser->refill_soc = 0.0f;
    ebb_history_clear(&prognoser->history);
}

ebb_result ebb_prognoser_init(ebb_prognoser *prognoser, const ebb_cell *cell,
                              const ebb_filter_config *config, void *workspace, size_t size) {
    *prognoser = (ebb_prognoser){0};
    const ebb_result result = ebb_filter_init(&prognoser->filter, cell, config, workspace, size);
    if (result == EBB_OK) {
        ebb_guard_init(&prognoser->guard, &prognoser->filter);
        start_again(prognoser, &NEW_PACK);
    }
    return result;
}

ebb_result ebb_prognoser_restore(ebb_prognoser *prognoser, const ebb_memory *memory) {
    const ebb_memory *m = memory != NULL ? memory : &NEW_PACK;
    bool valid = ebb_within(m->soc, EBB_UNKNOWN, 1.0f);
    valid &= ebb_within(m->soc_sd, 0.0f, 1.0f);
    valid &= ebb_within(m->capacity_ratio, 0.1f, 10.0f);
    valid &= ebb_within(m->capacity_sd, 0.0f, 1.0f);
    valid &= ebb_within(m->resistance_ratio, 0.1f, 10.0f);
    valid &= ebb_within(m->resistance_sd, 0.0f, 1.0f);
    if (!valid) {
        return EBB_BAD_VALUE;
    }
    start_again(prognoser, m);
    ebb_guard_forget(&prognoser->guard);
    return EBB_OK;
}

static void summarise(const ebb_model *model, const ebb_belief *belief, ebb_memory *memory) {
    memory->soc = v_clamp(belief->mean[EBB_SOC], 0.0f, 1.0f);
    memory->soc_sd = v_min(ebb_root_sd(belief, EBB_SOC), 1.0f);
    if (model->drain != 0u) {
        const float ratio = 1.0f / v_clamp(belief->mean[model->drain], 0.125f, 8.0f);
        memory->capacity_ratio = ratio;
        memory->capacity_sd = v_min(ebb_root_sd(belief, model->drain) * ratio * ratio, 1.0f);
    }
    if (model->resistance != 0u) {
        memory->resistance_ratio = v_clamp(belief->mean[model->resistance], 0.1f, 10.0f);
        memory->resistance_sd = v_min(ebb_root_sd(belief, model->resistance), 1.0f);
    }
}

/* Each start allows for some ageing. Saving that allowance as a finding would let mere restarts
 * wear the remembered capacity away, so the health stays as it was until a run has shown more. */
ebb_result ebb_prognoser_save(const ebb_prognoser *prognoser, ebb_memory *memory) {
    ebb_belief belief;
    *memory = prognoser->prior;
    if (prognoser->phase != EBB_PHASE_UNKNOWN) {
        ebb_memory now = prognoser->prior;
        ebb_filter_belief(&prognoser->filter, &belief);
        summarise(prognoser->filter.model, &belief, &now);
        if (ebb_health_learned(prognoser, &belief)) {
            *memory = now;
        }
        memory->soc = now.soc;
        memory->soc_sd = now.soc_sd;
    }
    return EBB_OK;
}

ebb_result ebb_prognoser_assume(ebb_prognoser *prognoser, float soc, float temperature_c) {
    if (!ebb_within(soc, 0.0f, 1.0f) ||
        !ebb_within(temperature_c, GUARD_MIN_TEMPERATURE_C, GUARD_MAX_TEMPERATURE_C)) {
        return EBB_BAD_VALUE;
    }
    prognoser->last = (ebb_reading){.temperature_c = temperature_c, .has_temperature = 1u};
    prognoser->filter.expected = (ebb_expectation){0};
    prognoser->guard.pack_v = 0.0f;
    prognoser->phase = EBB_PHASE_ASSUMED;
    prognoser->refill_soc = 0.0f;
    ebb_start_at(&prognoser->filter, &prognoser->prior, &prognoser->last, soc);
    ebb_filter_adopt(&prognoser->filter);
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

/* Add `sd` to the charge's deviation, after running the model for a time with no readings. */
static void doubt_charge(ebb_filter *filter, float sd, float current_a, float blind_s) {
    float v[EBB_MAX_ESTIMATED] = {sd};
    ebb_filter_belief(filter, &filter->belief);
    ebb_guard_step_mean(filter, current_a, blind_s);
    for (uint32_t i = 0; i < filter->model->states; i++) {
        filter->belief.mean[i] = filter->block.x[i][0];
    }
    filter->belief.soc_rest = filter->block.soc_rest[0];
    ebb_root_add(filter->belief.root, filter->model->estimated, v);
    ebb_filter_adopt(filter);
}

/* Do what the guard's verdict asks before the filter sees the reading. */
static void heed(ebb_prognoser *prognoser, ebb_verdict verdict, ebb_screened *in) {
    ebb_filter *filter = &prognoser->filter;
    if (verdict == EBB_VERDICT_ACCEPT) {
        if (in->doubt_soc > 0.0f && prognoser->phase == EBB_PHASE_TRACKING) {
            /* The reading's own current is taken to have flowed for one period only. */
            ebb_reading gap = in->reading;
            in->reading.dt_s = prognoser->guard.clock.period_s;
            gap.dt_s -= in->reading.dt_s;
            gap.current_a = in->mean_a;
            doubt_charge(filter, in->doubt_soc, gap.current_a, gap.dt_s);
            ebb_history_add(&prognoser->history, filter->cell, &gap);
        }
        return;
    }
    ebb_memory memory = verdict == EBB_VERDICT_NEW_PACK ? NEW_PACK : prognoser->prior;
    if (verdict == EBB_VERDICT_CHECK_CHARGE || verdict == EBB_VERDICT_FIND_CHARGE) {
        (void)ebb_prognoser_save(prognoser, &memory);
    }
    const float drawn = ebb_drawn_soc(filter->cell, in->mean_a, in->reading.dt_s);
    memory.soc =
        verdict == EBB_VERDICT_CHECK_CHARGE ? v_clamp(memory.soc - drawn, 0.0f, 1.0f) : EBB_UNKNOWN;
    memory.soc_sd = v_min(memory.soc_sd + in->doubt_soc, 1.0f);
    start_again(prognoser, &memory);
}

ebb_result ebb_prognoser_update(ebb_prognoser *prognoser, const ebb_sample *sample) {
    ebb_filter *filter = &prognoser->filter;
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
    reading->dt_s = prognoser->phase == EBB_PHASE_TRACKING ? reading->dt_s : 0.0f;
    if (prognoser->phase == EBB_PHASE_UNKNOWN) {
        ebb_start_from(filter, &prognoser->prior, reading);
        ebb_filter_adopt(filter);
    } else if (!ebb_filter_update(filter, reading)) {
        start_again(prognoser, &NEW_PACK);
        return EBB_DROPPED;
    }
    prognoser->phase = EBB_PHASE_TRACKING;
    prognoser->last = *reading;
    prognoser->time_ms = in.time_ms;
    const float doubt_soc = ebb_guard_review(&prognoser->guard, filter, reading);
    if (doubt_soc > 0.0f) {
        doubt_charge(filter, doubt_soc, 0.0f, 0.0f);
    }
    ebb_history_add(&prognoser->history, filter->cell, reading);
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
    ebb_memory memory = prognoser->prior;
    if (known) {
        ebb_belief belief;
        ebb_health_belief(prognoser, &belief, NULL);
        summarise(filter->model, &belief, &memory);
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
        .current_a = prognoser->last.current_a * (float)filter->cell->parallel,
        .temperature_c = temperature_c(prognoser),
        .residual_v =
            known ? (prognoser->last.voltage_v - filter->expected.voltage_v) * series : 0.0f,
        .residual_sd_v = known ? filter->expected.sd_v * series : 0.0f,
        .counters = prognoser->guard.counters,
    };
    return known ? EBB_OK : EBB_PENDING;
}
