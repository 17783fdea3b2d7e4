#include "pack.h"

#include "filter.h"
#include "guard.h"
#include "health.h"
#include "history.h"
#include "numeric.h"
#include "prognoser.h"
#include "start.h"

static const ebb_memory NEW_PACK = {EBB_UNKNOWN, 0.0f, 1.0f, 1.0f, 1.0f, 1.0f};

static void start_again(ebb_prognoser *prognoser, const ebb_memory *memory) {
    prognoser->prior = *memory;
    prognoser->phase = EBB_PHASE_UNKNOWN;
    ebb_history_clear(&prognoser->history);
}

void ebb_pack_init(ebb_prognoser *prognoser) {
    start_again(prognoser, &NEW_PACK);
}

bool ebb_pack_restore(ebb_prognoser *prognoser, const ebb_memory *memory) {
    const ebb_memory *m = memory != NULL ? memory : &NEW_PACK;
    bool valid = ebb_within(m->soc, EBB_UNKNOWN, 1.0f);
    valid &= ebb_within(m->soc_sd, 0.0f, 1.0f);
    valid &= ebb_within(m->capacity_ratio, 0.1f, 10.0f);
    valid &= ebb_within(m->capacity_sd, 0.0f, 1.0f);
    valid &= ebb_within(m->resistance_ratio, 0.1f, 10.0f);
    valid &= ebb_within(m->resistance_sd, 0.0f, 1.0f);
    if (!valid) {
        return false;
    }
    start_again(prognoser, m);
    return true;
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

void ebb_pack_summary(const ebb_prognoser *prognoser, ebb_memory *memory) {
    *memory = prognoser->prior;
    if (prognoser->phase != EBB_PHASE_UNKNOWN) {
        ebb_belief belief;
        ebb_health_belief(prognoser, &belief, NULL);
        summarise(prognoser->filter.model, &belief, memory);
    }
}

void ebb_pack_assume(ebb_prognoser *prognoser, float soc, float temperature_c) {
    prognoser->last = (ebb_reading){.temperature_c = temperature_c, .has_temperature = 1u};
    prognoser->filter.expected = (ebb_expectation){0};
    prognoser->phase = EBB_PHASE_ASSUMED;
    ebb_start_at(&prognoser->filter, &prognoser->prior, &prognoser->last, soc);
    ebb_filter_adopt(&prognoser->filter);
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

void ebb_pack_bridge(ebb_prognoser *prognoser, const ebb_reading *gap, float doubt_soc) {
    doubt_charge(&prognoser->filter, doubt_soc, gap->current_a, gap->dt_s);
    if (gap->dt_s > 0.0f) {
        ebb_history_add(&prognoser->history, prognoser->filter.cell, gap);
    }
}

void ebb_pack_swap(ebb_prognoser *prognoser) {
    start_again(prognoser, &NEW_PACK);
}

void ebb_pack_disown(ebb_prognoser *prognoser) {
    ebb_memory memory = prognoser->prior;
    memory.soc = EBB_UNKNOWN;
    start_again(prognoser, &memory);
}

void ebb_pack_recheck(ebb_prognoser *prognoser, float drawn_soc, float doubt_soc) {
    ebb_memory memory;
    (void)ebb_prognoser_save(prognoser, &memory);
    memory.soc = doubt_soc < 1.0f ? v_clamp(memory.soc - drawn_soc, 0.0f, 1.0f) : EBB_UNKNOWN;
    memory.soc_sd = v_min(memory.soc_sd + doubt_soc, 1.0f);
    start_again(prognoser, &memory);
}

bool ebb_pack_update(ebb_prognoser *prognoser, ebb_reading *reading) {
    ebb_filter *filter = &prognoser->filter;
    reading->dt_s = prognoser->phase == EBB_PHASE_TRACKING ? reading->dt_s : 0.0f;
    if (prognoser->phase == EBB_PHASE_UNKNOWN) {
        ebb_start_from(filter, &prognoser->prior, reading);
        ebb_filter_adopt(filter);
    } else if (!ebb_filter_update(filter, reading)) {
        start_again(prognoser, &NEW_PACK);
        return false;
    }
    prognoser->phase = EBB_PHASE_TRACKING;
    prognoser->last = *reading;
    ebb_history_add(&prognoser->history, filter->cell, reading);
    return true;
}
