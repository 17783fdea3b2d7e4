/* One reading's way to the load history, the filter, and the record of the use. */
#include "charge.h"
#include "curve.h"
#include "filter.h"
#include "gauge.h"
#include "health.h"
#include "history.h"
#include "knee.h"
#include "model_ecm.h"
#include "numeric.h"
#include "offset.h"
#include "pack.h"
#include "prognoser.h"
#include "segment.h"
#include "start.h"
#include "trace.h"
#include "tuning.h"
#include "use.h"

static void count(ebb_prognoser *prognoser, const ebb_reading *reading) {
    ebb_pack *pack = &prognoser->pack;
    const float drawn = ebb_drawn_soc(prognoser->filter.cell, reading->current_a, reading->dt_s);
    pack->use.drawn_soc += drawn;
    pack->use.guessed_soc += reading->guessed != 0u ? v_abs(drawn) : 0.0f;
    pack->use.barren |= pack->use.guessed_soc > LESSON_GUESSED_SOC ? 1u : 0u;
    ebb_gauge_count(prognoser, drawn);
}

/* Step the belief's mean, with no look at the voltage. */
static void count_alone(ebb_filter *filter, const ebb_reading *reading, float doubt_soc) {
    ebb_filter_belief(filter, &filter->belief);
    ebb_filter_try(filter, reading->current_a, reading->dt_s);
    for (uint32_t i = 0; i < EBB_MODEL(filter)->states; i++) {
        filter->belief.mean[i] = filter->block.x[i][0];
    }
    filter->belief.soc_rest = filter->block.soc_rest[0];
    ebb_root_widen(&filter->belief, EBB_MODEL(filter)->estimated, EBB_SOC, doubt_soc);
    ebb_filter_adopt(filter);
}

void ebb_pack_bridge(ebb_prognoser *prognoser, const ebb_reading *gap, float doubt_soc) {
    ebb_filter *filter = &prognoser->filter;
    ebb_use *use = &prognoser->pack.use;
    count_alone(filter, gap, doubt_soc);
    if (gap->dt_s > 0.0f) {
        use->segment.drawn_soc +=
            ebb_positive(ebb_drawn_soc(filter->cell, gap->current_a, gap->dt_s));
        use->start_sd = ebb_hypot(use->start_sd, doubt_soc);
        prognoser->pack.window = (ebb_offset_window){0};
        ebb_history_add(prognoser, gap);
        count(prognoser, gap);
    }
}

/* A fraction of the filter's work, for a call that has no room for that. */
static void hurry(ebb_filter *filter, const ebb_reading *reading) {
    const float drawn = ebb_drawn_soc(filter->cell, reading->current_a, reading->dt_s);
    ebb_model_sense(&ebb_model_ecm, reading, filter->belief.mean);
    count_alone(filter, reading, drawn * ebb_root_sd(&filter->belief, ECM_DRAIN));
    filter->expected.voltage_v = ebb_block_voltage(&filter->block, 0u);
}

static void first_reading(ebb_prognoser *prognoser, const ebb_reading *reading) {
    ebb_filter *filter = &prognoser->filter;
    ebb_start_from(filter, &prognoser->pack, reading);
    ebb_filter_adopt(filter);
    /* The use has been empty since the pack was lost. */
    prognoser->pack.use.start_soc = filter->belief.mean[EBB_SOC];
    prognoser->pack.use.start_sd = ebb_root_sd(&filter->belief, EBB_SOC);
}

/* A step of the load from rest shows the resistance in series at once, whatever the charge. What
 * the pack's own doubt cannot account for is put down to wiring, before it can be taken for lost
 * charge. */
static void find_wiring(ebb_prognoser *prognoser, const ebb_reading *reading) {
    ebb_filter *filter = &prognoser->filter;
    float *x = filter->belief.mean;
    const float before_a = prognoser->last.current_a - prognoser->pack.learned.offset.current_a;
    const float step_a = reading->current_a - before_a;
    const float settled_a = ebb_max(v_abs(x[ECM_FAST_A]), v_abs(x[ECM_MIDDLE_A]));
    const bool from_rest = step_a >= PACK_STEP_RATIO * ebb_max(settled_a, ebb_rest_a(filter->cell));
    const bool loaded = x[ECM_WIRING] > 0.0f && reading->current_a > ebb_rest_a(filter->cell);
    if (!(from_rest || loaded) || reading->dt_s > MODEL_ERROR_MEMORY_S || reading->guessed != 0u ||
        filter->counting != 0u) {
        return;
    }
    ebb_filter_try(filter, reading->current_a, reading->dt_s);
    const float model_v = ebb_block_voltage(&filter->block, 0u);
    const float drop_v = from_rest ? filter->expected.voltage_v - model_v : 0.0f;
    /* A voltage read before its current looks like wiring too, until the current catches up. */
    const float excess_v = from_rest ? prognoser->last.voltage_v - reading->voltage_v - drop_v
                                     : ebb_min(model_v - reading->voltage_v, 0.0f);
    const float doubt_v = ebb_hypot(drop_v * ebb_root_sd(&filter->belief, ECM_RESISTANCE),
                                    filter->cell->uncertainty.voltage_sd_v);
    const float wiring_ohm =
        ebb_positive(x[ECM_WIRING] + excess_v / (from_rest ? step_a : reading->current_a));
    if (v_abs(excess_v) > FILTER_OUTLIER_SD * doubt_v && wiring_ohm != x[ECM_WIRING]) {
        ebb_filter_belief(filter, &filter->belief);
        x[ECM_WIRING] = wiring_ohm;
        ebb_filter_adopt(filter);
    }
}

/* A thermometer that comes to life far from the assumed temperature shows that what was put down to
 * the pack's health was the cold's doing. The charge goes back to the count. */
static void heed_thermometer(ebb_prognoser *prognoser, const ebb_reading *reading) {
    const ebb_use *use = &prognoser->pack.use;
    float *x = prognoser->filter.belief.mean;
    const float off_k = reading->temperature_c - x[ECM_AMBIENT] - x[ECM_WARMING];
    if (reading->has_temperature > prognoser->last.has_temperature &&
        v_abs(off_k) > GUARD_TEMPERATURE_LEAP_K) {
        const float drain = ebb_health_broad(prognoser->filter.cell, &prognoser->pack).mean;
        x[EBB_SOC] = use->start_soc - drain * use->drawn_soc;
        ebb_use_drop(prognoser);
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

/* No discharge model follows a cell on charge, far past its cut-off, or rebounding from it. */
static bool voltage_misleads(const ebb_prognoser *prognoser, const ebb_reading *reading) {
    const bool collapsed =
        reading->voltage_v < PACK_SPENT_OF_CUTOFF * prognoser->filter.cell->cutoff_v;
    return ebb_charge_settling(&prognoser->pack.charge) ||
           (prognoser->pack.use.spent != 0u &&
            (collapsed || prognoser->history.duty.idle_s > 0.0f));
}

/* A vehicle may idle from the moment that it is switched on, and then that must do for a rest. */
static void note_rest(ebb_use *use, const ebb_filter *filter, const ebb_reading *reading) {
    const float drop_v = filter->expected.ohm * reading->current_a;
    const bool unused = use->drawn_soc < SEGMENT_SOC && use->knee.plateau_soc == 0.0f;
    const bool resting = v_abs(reading->current_a) < PACK_REST_C_RATE * filter->cell->capacity_ah;
    const bool idling = use->rest_v == 0.0f && v_abs(drop_v) < PACK_IDLE_DROP_V;
    if (unused && (resting || idling)) {
        use->rest_v = reading->voltage_v + drop_v;
    }
}

/* True if the reading is the one at which the pack reaches its cut-off. */
static bool note_cutoff(ebb_use *use, const ebb_filter *filter, const ebb_reading *reading) {
    const bool under = reading->voltage_v <= filter->cell->cutoff_v;
    const bool touching = under && use->spent == 0u && use->drawn_soc > 0.0f;
    if (touching && use->under_s == 0.0f && use->barren == 0u) { /* only a lesson needs this */
        use->cutoff_soc = ebb_ecm_end_soc(filter->file, filter->belief.mean, reading->current_a);
    }
    use->under_s = under ? use->under_s + reading->dt_s : 0.0f;
    use->touched_soc = touching ? use->drawn_soc : use->touched_soc;
    const bool reached = touching && use->under_s >= filter->config.cutoff_hold_s;
    if (reached) {
        use->spent = 1u;
    }
    return reached;
}

/* Put a reading that the filter has taken on the use's record. After a gap or in a hurry, the
 * update has been work enough, and the segment takes a reading more. */
static void record(ebb_prognoser *prognoser, const ebb_reading *reading, bool busy) {
    const ebb_filter *filter = &prognoser->filter;
    ebb_pack *pack = &prognoser->pack;
    ebb_use *use = &pack->use;
    note_rest(use, filter, reading);
    const bool reached = note_cutoff(use, filter, reading);
    const ebb_turn turn = ebb_use_watch(prognoser, reading);
    if (turn >= EBB_TURN_ENDED) {
        use->turn = turn;
    } else {
        ebb_use_turn(prognoser, turn);
    }
    const bool filling = ebb_history_status(prognoser) == EBB_STATUS_CHARGING &&
                         reading->current_a < -ebb_most_offset_a(filter->cell);
    if (reading->guessed != 0u || filling) {
        pack->window = (ebb_offset_window){0};
    } else if (ebb_offset_update(prognoser, reading)) {
        ebb_use_drop(prognoser);
        if (ebb_history_mean_a(&prognoser->history) < ebb_most_offset_a(filter->cell)) {
            ebb_history_clear(&prognoser->history); /* what was taken for work was the offset */
        }
        return;
    }
    if (turn == EBB_TURN_NONE && filter->counting == 0u) {
        const bool whole = ebb_segment_add(use, filter, reading);
        if (!busy && (whole || (reached && use->segment.drawn_soc > 0.0f))) {
            end_segment(prognoser);
        }
    }
}

bool ebb_pack_update(ebb_prognoser *prognoser, ebb_reading *reading, bool bridged) {
    ebb_filter *filter = &prognoser->filter;
    const bool tables = EBB_MODEL(filter) == &ebb_model_ecm;
    const bool hurried = prognoser->pace != EBB_PACE_USUAL;
    reading->dt_s = prognoser->phase == EBB_PHASE_TRACKING ? reading->dt_s : 0.0f;
    ebb_reading seen = *reading;
    seen.current_a -= reading->guessed != 0u ? 0.0f : prognoser->pack.learned.offset.current_a;
    ebb_history_add(prognoser, &seen);
    filter->counting = tables && voltage_misleads(prognoser, &seen) ? 1u : 0u;
    if (tables && prognoser->phase == EBB_PHASE_TRACKING) {
        heed_thermometer(prognoser, &seen);
        find_wiring(prognoser, &seen);
    }
    if (prognoser->phase == EBB_PHASE_UNKNOWN) {
        first_reading(prognoser, &seen);
    } else if (tables && hurried) {
        hurry(filter, &seen);
    } else if (!ebb_filter_update(filter, &seen)) {
        ebb_pack_disown(prognoser);
        return false;
    }
    prognoser->phase = EBB_PHASE_TRACKING;
    prognoser->last = *reading;
    count(prognoser, &seen);
    if (tables) {
        record(prognoser, &seen, bridged || hurried);
    }
    return true;
}
