/* The life of a pack as a row of uses. Each starts from what the ones before have taught. */
#include "pack.h"

#include "charge.h"
#include "curve.h"
#include "filter.h"
#include "guard.h"
#include "history.h"
#include "knee.h"
#include "lesson.h"
#include "model_ecm.h"
#include "numeric.h"
#include "offset.h"
#include "outlook.h"
#include "prognoser.h"
#include "segment.h"
#include "start.h"
#include "trace.h"
#include "tuning.h"

static const ebb_memory NEW_PACK = {EBB_UNKNOWN, 0.0f, 1.0f, 1.0f, 1.0f, 1.0f};

static void apply_curve(ebb_prognoser *prognoser) {
#if EBB_WITH_LEARNING
    ebb_curve_apply(&prognoser->pack.learned.curve, prognoser->filter.file, &prognoser->pack.cell);
    prognoser->filter.cell = &prognoser->pack.cell;
#else
    (void)prognoser;
#endif
}

static void clear_use(ebb_prognoser *prognoser, float soc_sd) {
    prognoser->pack.use = (ebb_use){.start_soc = prognoser->filter.belief.mean[EBB_SOC],
                                    .start_sd = soc_sd,
                                    .level = EBB_UNKNOWN};
    prognoser->filter.misfit_v = 0.0f;
}

/* The next reading finds the charge anew. */
static void start_again(ebb_prognoser *prognoser, bool same_pack) {
    ebb_pack *pack = &prognoser->pack;
    prognoser->phase = EBB_PHASE_UNKNOWN;
    pack->same_pack = same_pack && pack->learned.pack.capacity_sd < 1.0f ? 1u : 0u;
    pack->charge = (ebb_charge){0};
    pack->window = (ebb_offset_window){0};
    clear_use(prognoser, 1.0f);
    ebb_history_clear(&prognoser->history);
}

static void end_use(ebb_prognoser *prognoser) {
    ebb_pack *pack = &prognoser->pack;
    const uint32_t uses = pack->learned.uses;
    const bool free = ebb_lesson_draw(prognoser, &pack->learned);
    if (pack->learned.uses != uses) {
        pack->bounded = free ? 0u : 1u;
        pack->same_pack = 1u;
        apply_curve(prognoser);
    }
}

/* Begin a use of the pack in sight. What follows from the readings alone is kept. */
static void begin_use(ebb_prognoser *prognoser, float soc, float soc_sd) {
    ebb_filter *filter = &prognoser->filter;
    float x[EBB_MAX_STATES];
    for (uint32_t i = 0; i < EBB_MAX_STATES; i++) {
        x[i] = filter->belief.mean[i];
    }
    ebb_start_at(filter, &prognoser->pack, &prognoser->last, soc);
    for (uint32_t i = 0; i < EBB_MAX_STATES; i++) {
        filter->belief.mean[i] = i < filter->model->estimated ? filter->belief.mean[i] : x[i];
    }
    filter->belief.root[EBB_SOC][EBB_SOC] = soc_sd;
    ebb_filter_adopt(filter);
    clear_use(prognoser, soc_sd);
}

void ebb_pack_init(ebb_prognoser *prognoser) {
    const ebb_cell *file = prognoser->filter.file;
    ebb_learned *learned = &prognoser->pack.learned;
    learned->version = EBB_LEARNED_VERSION;
    learned->capacity_ah = file->capacity_ah;
    learned->middle_v = file->model == EBB_MODEL_ECM ? ebb_ecm_ocv_v(file, 0.5f) : 0.0f;
    learned->pack = NEW_PACK;
    ebb_fleet_init(&learned->fleet, file);
    ebb_offset_init(&learned->offset, file);
#if EBB_WITH_LEARNING
    ebb_curve_init(&learned->curve, file);
#endif
    ebb_pack_adopt(prognoser);
}

void ebb_pack_adopt(ebb_prognoser *prognoser) {
    apply_curve(prognoser);
    start_again(prognoser, false);
}

bool ebb_memory_valid(const ebb_memory *m) {
    bool valid = ebb_within(m->soc, EBB_UNKNOWN, 1.0f);
    valid &= ebb_within(m->soc_sd, 0.0f, 1.0f);
    valid &= ebb_within(m->capacity_ratio, 0.1f, 10.0f);
    valid &= ebb_within(m->capacity_sd, 0.0f, 1.0f);
    valid &= ebb_within(m->resistance_ratio, 0.1f, 10.0f);
    valid &= ebb_within(m->resistance_sd, 0.0f, 1.0f);
    return valid;
}

bool ebb_pack_restore(ebb_prognoser *prognoser, const ebb_memory *memory) {
    ebb_memory given = memory != NULL ? *memory : NEW_PACK;
    if (!ebb_memory_valid(&given)) {
        return false;
    }
    end_use(prognoser);
    /* A health beyond the bounds was never a pack's, so it is not even held to them. */
    const bool possible = ebb_within(given.capacity_ratio, 0.999f / HEALTH_MOST_DRAIN,
                                     1.001f * HEALTH_MOST_CAPACITY_RATIO);
    if (!possible) {
        given = (ebb_memory){given.soc, given.soc_sd, 1.0f, 1.0f, 1.0f, 1.0f};
    }
    prognoser->pack.bounded = possible ? 0u : 1u;
    prognoser->pack.learned.pack = given;
    start_again(prognoser, false);
    return true;
}

ebb_result ebb_prognoser_know_pack(ebb_prognoser *prognoser) {
    if (prognoser->phase != EBB_PHASE_UNKNOWN) {
        return EBB_BAD_VALUE;
    }
    start_again(prognoser, true);
    return EBB_OK;
}

ebb_result ebb_prognoser_save(const ebb_prognoser *prognoser, ebb_memory *memory) {
    ebb_learned learned = prognoser->pack.learned;
    (void)ebb_lesson_draw(prognoser, &learned);
    *memory = learned.pack;
    return EBB_OK;
}

void ebb_pack_summary(const ebb_prognoser *prognoser, ebb_memory *memory) {
    *memory = prognoser->pack.learned.pack;
    if (prognoser->phase != EBB_PHASE_UNKNOWN) {
        ebb_belief belief;
        ebb_standing standing;
        ebb_prognoser_standing(prognoser, &belief, &standing);
        ebb_lesson_summarise(prognoser->filter.model, &belief, memory);
    }
}

void ebb_pack_assume(ebb_prognoser *prognoser, float soc, float temperature_c) {
    end_use(prognoser);
    prognoser->last = (ebb_reading){.temperature_c = temperature_c, .has_temperature = 1u};
    prognoser->filter.expected = (ebb_expectation){0};
    prognoser->phase = EBB_PHASE_ASSUMED;
    ebb_start_at(&prognoser->filter, &prognoser->pack, &prognoser->last, soc);
    ebb_filter_adopt(&prognoser->filter);
    clear_use(prognoser, 0.0f);
}

void ebb_pack_bridge(ebb_prognoser *prognoser, const ebb_reading *gap, float doubt_soc) {
    ebb_filter *filter = &prognoser->filter;
    ebb_use *use = &prognoser->pack.use;
    ebb_filter_belief(filter, &filter->belief);
    ebb_guard_step_mean(filter, gap->current_a, gap->dt_s);
    for (uint32_t i = 0; i < filter->model->states; i++) {
        filter->belief.mean[i] = filter->block.x[i][0];
    }
    filter->belief.soc_rest = filter->block.soc_rest[0];
    ebb_root_widen(&filter->belief, filter->model->estimated, EBB_SOC, doubt_soc);
    ebb_filter_adopt(filter);
    if (gap->dt_s > 0.0f) {
        const float drawn = ebb_drawn_soc(filter->cell, gap->current_a, gap->dt_s);
        use->drawn_soc += drawn;
        use->segment.drawn_soc += v_max(drawn, 0.0f);
        use->start_sd = ebb_hypot(use->start_sd, doubt_soc);
        prognoser->pack.window = (ebb_offset_window){0};
        ebb_history_add(&prognoser->history, filter->cell, &prognoser->pack.learned.vehicle, gap);
    }
}

void ebb_pack_swap(ebb_prognoser *prognoser) {
    end_use(prognoser);
    prognoser->pack.learned.pack = NEW_PACK;
    start_again(prognoser, false);
}

void ebb_pack_disown(ebb_prognoser *prognoser) {
    prognoser->pack.learned.pack.soc = EBB_UNKNOWN;
    start_again(prognoser, prognoser->pack.same_pack != 0u);
}

void ebb_pack_recheck(ebb_prognoser *prognoser, float drawn_soc, float doubt_soc) {
    ebb_memory *memory = &prognoser->pack.learned.pack;
    end_use(prognoser);
    const bool counted = doubt_soc < 1.0f && memory->soc >= 0.0f;
    memory->soc = counted ? v_clamp(memory->soc - drawn_soc, 0.0f, 1.0f) : EBB_UNKNOWN;
    memory->soc_sd = v_min(memory->soc_sd + doubt_soc, 1.0f);
    start_again(prognoser, false);
}

static void first_reading(ebb_prognoser *prognoser, const ebb_reading *reading) {
    ebb_filter *filter = &prognoser->filter;
#if EBB_WITH_LEARNING
    if (filter->model == &ebb_model_ecm && reading->current_a > -ebb_rest_a(filter->cell) &&
        ebb_curve_extend(&prognoser->pack.learned.curve, filter->file, reading->voltage_v)) {
        apply_curve(prognoser);
    }
#endif
    ebb_start_from(filter, &prognoser->pack, reading);
    ebb_filter_adopt(filter);
    clear_use(prognoser, ebb_root_sd(&filter->belief, EBB_SOC));
}

/* A step of the load from rest shows the resistance in series at once, whatever the charge. What
 * the pack's own doubt cannot account for is put down to wiring, before it can be taken for lost
 * charge. */
static void find_wiring(ebb_prognoser *prognoser, const ebb_reading *reading) {
    ebb_filter *filter = &prognoser->filter;
    float *x = filter->belief.mean;
    const float step_a = reading->current_a - prognoser->last.current_a;
    const float settled_a = v_max(v_abs(x[ECM_FAST_A]), v_abs(x[ECM_MIDDLE_A]));
    if (step_a < PACK_STEP_RATIO * v_max(settled_a, ebb_rest_a(filter->cell)) ||
        reading->dt_s > MODEL_ERROR_MEMORY_S || reading->guessed != 0u || filter->counting != 0u) {
        return;
    }
    ebb_guard_step_mean(filter, reading->current_a, reading->dt_s);
    const float drop_v = filter->expected.voltage_v - ebb_block_voltage(&filter->block, 0u);
    const float excess_v = prognoser->last.voltage_v - reading->voltage_v - drop_v;
    const float doubt_v = ebb_hypot(drop_v * ebb_root_sd(&filter->belief, ECM_RESISTANCE),
                                    filter->cell->uncertainty.voltage_sd_v);
    if (excess_v > FILTER_OUTLIER_SD * doubt_v ||
        (x[ECM_WIRING] > 0.0f && excess_v < -FILTER_OUTLIER_SD * doubt_v)) {
        ebb_filter_belief(filter, &filter->belief);
        x[ECM_WIRING] = v_max(x[ECM_WIRING] + excess_v / step_a, 0.0f);
        ebb_filter_adopt(filter);
    }
}

/* A residual that lasts is the model's error. The bias takes it up before the capacity can. */
static void end_segment(ebb_prognoser *prognoser) {
    ebb_filter *filter = &prognoser->filter;
    ebb_use *use = &prognoser->pack.use;
    const float share = use->segment.drawn_soc / (use->segment.drawn_soc + PACK_MISFIT_MEMORY_SOC);
    ebb_blend(&use->misfit_v, use->segment.residual_v, share);
    filter->misfit_v = PACK_MISFIT_RATIO * v_abs(use->misfit_v);
    ebb_knee_update(use, filter);
#if EBB_WITH_LEARNING
    filter->misfit_v =
        ebb_hypot(filter->misfit_v, CURVE_NOVEL_RATIO * ebb_curve_novel_v(prognoser));
    ebb_trace_add(use, filter);
#endif
    use->segment = (ebb_segment){0};
}

/* A use ends when the pack is charged, or has rested after cut-off. True if it has. */
static bool follow_life(ebb_prognoser *prognoser, const ebb_reading *reading) {
    const ebb_filter *filter = &prognoser->filter;
    ebb_pack *pack = &prognoser->pack;
    const ebb_duty *duty = &prognoser->history.duty;
    const bool full = ebb_charge_update(prognoser, reading);
    const bool charging =
        ebb_history_status(&prognoser->history, filter->cell) == EBB_STATUS_CHARGING;
    const bool refilled = charging && duty->idle_soc < -PACK_CHARGED_SOC;
    const bool rested = pack->use.spent != 0u && duty->idle_s > CHARGE_SETTLE_S;
    const bool over = charging && filter->belief.mean[EBB_SOC] > 1.0f;
    if (!full && !over && !((refilled && pack->use.drawn_soc > 0.0f) || rested)) {
        return false;
    }
    const float filtered_sd = ebb_root_sd(&filter->belief, EBB_SOC);
    if (pack->use.drawn_soc >= LESSON_LEAST_SOC) {
        end_use(prognoser);
        begin_use(prognoser, pack->learned.pack.soc,
                  v_max(pack->learned.pack.soc_sd, PACK_CHARGED_SOC));
    } else {
        begin_use(prognoser, full ? 1.0f : v_min(filter->belief.mean[EBB_SOC], 1.0f),
                  full ? CHARGE_FULL_SD : filtered_sd);
    }
    if (refilled) {
        ebb_history_forget(&prognoser->history);
    }
    return true;
}

bool ebb_pack_update(ebb_prognoser *prognoser, ebb_reading *reading) {
    ebb_filter *filter = &prognoser->filter;
    ebb_pack *pack = &prognoser->pack;
    ebb_use *use = &pack->use;
    const bool tables = filter->model == &ebb_model_ecm;
    reading->dt_s = prognoser->phase == EBB_PHASE_TRACKING ? reading->dt_s : 0.0f;
    ebb_reading seen = *reading;
    seen.current_a -= reading->guessed != 0u ? 0.0f : pack->learned.offset.current_a;
    ebb_history_add(&prognoser->history, filter->cell, &pack->learned.vehicle, &seen);
    /* No model follows a cell that rebounds from its cut-off. */
    const bool rebounding =
        use->spent != 0u && (prognoser->history.duty.idle_s > 0.0f ||
                             seen.voltage_v < PACK_SPENT_OF_CUTOFF * filter->cell->cutoff_v);
    filter->counting = tables && (ebb_charge_settling(&pack->charge) || rebounding) ? 1u : 0u;
    if (prognoser->phase == EBB_PHASE_UNKNOWN) {
        first_reading(prognoser, &seen);
    } else {
        if (tables && prognoser->phase == EBB_PHASE_TRACKING) {
            find_wiring(prognoser, &seen);
        }
        if (!ebb_filter_update(filter, &seen)) {
            pack->learned.pack = NEW_PACK;
            start_again(prognoser, false);
            return false;
        }
    }
    prognoser->phase = EBB_PHASE_TRACKING;
    prognoser->last = *reading;
    use->drawn_soc += ebb_drawn_soc(filter->cell, seen.current_a, seen.dt_s);
    use->guessed |= reading->guessed;
    if (use->drawn_soc < SEGMENT_SOC && use->segment.drawn_soc < SEGMENT_SOC &&
        v_abs(seen.current_a) < PACK_REST_C_RATE * filter->cell->capacity_ah) {
        use->rest_v = seen.voltage_v;
    }
    const bool reached =
        use->spent == 0u && seen.voltage_v <= filter->cell->cutoff_v && use->drawn_soc > 0.0f;
    use->spent |= reached ? 1u : 0u;
    if (!tables) {
        return true;
    }
    const bool begun = follow_life(prognoser, &seen);
    if (ebb_charge_settling(&pack->charge) &&
        ebb_history_status(&prognoser->history, filter->cell) == EBB_STATUS_CHARGING) {
        pack->window = (ebb_offset_window){0};
        if (use->drawn_soc < 0.0f) { /* the next use starts from wherever the charge ends */
            clear_use(prognoser, ebb_root_sd(&filter->belief, EBB_SOC));
        }
    } else if (reading->guessed != 0u) {
        pack->window = (ebb_offset_window){0};
    } else if (ebb_offset_update(pack, filter, &seen)) {
        begin_use(prognoser, filter->belief.mean[EBB_SOC], ebb_root_sd(&filter->belief, EBB_SOC));
        return true;
    }
    if (!begun && filter->counting == 0u &&
        (ebb_segment_add(use, filter, &seen) || (reached && use->segment.drawn_soc > 0.0f))) {
        end_segment(prognoser);
    }
    return true;
}
