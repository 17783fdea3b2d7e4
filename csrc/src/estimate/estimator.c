/* One reading's way to the load history, the filter, and the record of the cycle. */
#include "estimator.h"
#include "../base/numeric.h"
#include "../mechanisms.h"
#include "../model/ecm.h"
#include "../tuning.h"
#include "calls.h"
#include "charge.h"
#include "cycle.h"
#include "filter.h"
#include "health.h"
#include "history.h"
#include "knee.h"
#include "segment.h"
#include "start.h"
#include "trace.h"

static void count_drawn(ebb_estimator *estimator, const ebb_reading *reading) {
    const float drawn = ebb_drawn_soc(estimator->filter.cell, reading->current_a, reading->dt_s);
    estimator->cycle.drawn_soc += drawn;
    estimator->cycle.guessed_soc +=
        reading->guessed != 0u || estimator->current_scale != 1.0f ? v_abs(drawn) : 0.0f;
    estimator->cycle.spoiled |= estimator->cycle.guessed_soc > LESSON_GUESSED_SOC ? 1u : 0u;
}

/* Step the belief's mean, with no look at the voltage. */
static void count_alone(ebb_filter *filter, const ebb_reading *reading, float soc_sd) {
    ebb_filter_belief(filter, &filter->belief);
    ebb_filter_try(filter, reading->current_a, reading->dt_s);
    for (uint32_t i = 0; i < EBB_MODEL(filter)->states; i++) {
        filter->belief.mean[i] = filter->block.x[i][0];
    }
    filter->belief.soc_rest = filter->block.soc_rest[0];
    ebb_root_widen(&filter->belief, EBB_MODEL(filter)->estimated, EBB_SOC, soc_sd);
    ebb_filter_adopt(filter);
}

void ebb_estimator_bridge(ebb_estimator *estimator, const ebb_reading *gap, float soc_sd) {
    ebb_filter *filter = &estimator->filter;
    ebb_cycle *cycle = &estimator->cycle;
    count_alone(filter, gap, soc_sd);
    if (gap->dt_s > 0.0f) {
        cycle->segment.drawn_soc +=
            ebb_positive(ebb_drawn_soc(filter->cell, gap->current_a, gap->dt_s));
        cycle->start_sd = ebb_hypot(cycle->start_sd, soc_sd);
        ebb_history_add(&estimator->history, filter, &estimator->learned->vehicle, gap);
        count_drawn(estimator, gap);
    }
}

static void first_reading(ebb_estimator *estimator, const ebb_reading *reading) {
    ebb_filter *filter = &estimator->filter;
    ebb_start_from(estimator, reading);
    ebb_filter_adopt(filter);
    /* The cycle has been empty since the pack was lost. */
    estimator->cycle.start_soc = filter->belief.mean[EBB_SOC];
    estimator->cycle.start_sd = ebb_root_sd(&filter->belief, EBB_SOC);
}

/* A thermometer that comes to life far from the assumed temperature shows that what was put down to
 * the pack's health was the cold's doing. The charge goes back to the count. */
static void allow_for_thermometer(ebb_estimator *estimator, const ebb_reading *reading) {
    const ebb_cycle *cycle = &estimator->cycle;
    float *x = estimator->filter.belief.mean;
    const float off_k = reading->temperature_c - x[ECM_AMBIENT] - x[ECM_WARMING];
    if (USE_LATE_THERMOMETER && reading->has_temperature > estimator->last.has_temperature &&
        v_abs(off_k) > GUARD_TEMPERATURE_LEAP_K) {
        const float drain = ebb_health_broad(estimator).mean;
        x[EBB_SOC] = cycle->start_soc - drain * cycle->drawn_soc;
        ebb_cycle_drop(estimator);
    }
}

/* A step of the load from rest shows the resistance in series at once, whatever the charge. What
 * the pack's own uncertainty cannot account for is put down to wiring, before it can be taken for
 * lost charge. */
static void find_wiring(ebb_estimator *estimator, const ebb_reading *reading) {
    ebb_filter *filter = &estimator->filter;
    float *x = filter->belief.mean;
    const float before_a = estimator->last.current_a - estimator->learned->offset.current_a;
    const float step_a = reading->current_a - before_a;
    const float settled_a = ebb_max(v_abs(x[ECM_FAST_A]), v_abs(x[ECM_MIDDLE_A]));
    const bool from_rest =
        GUARD_GONE_SHARE * step_a >= ebb_max(settled_a, ebb_rest_a(filter->cell));
    const bool loaded = x[ECM_WIRING] > 0.0f && reading->current_a > ebb_rest_a(filter->cell);
    if (!USE_WIRING || !(from_rest || loaded) || reading->dt_s > MODEL_ERROR_MEMORY_S ||
        reading->guessed != 0u || filter->counting != 0u) {
        return;
    }
    ebb_filter_try(filter, reading->current_a, reading->dt_s);
    const float model_v = ebb_block_voltage(&filter->block, 0u);
    const float drop_v = from_rest ? filter->expected.voltage_v - model_v : 0.0f;
    /* A voltage read before its current looks like wiring too, until the current catches up. */
    const float excess_v = from_rest ? estimator->last.voltage_v - reading->voltage_v - drop_v
                                     : ebb_min(model_v - reading->voltage_v, 0.0f);
    /* After a small step, a few millivolts of drift would pass for a great resistance. */
    const float least_v = from_rest ? GUARD_LEAST_SD_OF_FULL * model_v - drop_v : 0.0f;
    const float sd_v = ebb_hypot(drop_v * ebb_root_sd(&filter->belief, ECM_RESISTANCE),
                                 ebb_max(filter->cell->uncertainty.voltage_sd_v, least_v));
    const float wiring_ohm =
        ebb_positive(x[ECM_WIRING] + excess_v / (from_rest ? step_a : reading->current_a));
    if (v_abs(excess_v) > FILTER_OUTLIER_SD * sd_v && wiring_ohm != x[ECM_WIRING]) {
        ebb_filter_belief(filter, &filter->belief);
        x[ECM_WIRING] = wiring_ohm;
        ebb_filter_adopt(filter);
    }
}

#if EBB_WITH_LEARNING
/* The slow error beyond what was learned, where the pack is off the charges or the load of that. */
static float novel_v(const ebb_estimator *estimator) {
    const ebb_curve *curve = &estimator->learned->curve;
    const ebb_cell *cell = estimator->filter.cell;
    const float *x = estimator->filter.belief.mean;
    float at[4];
    const uint32_t row = ebb_ecm_row(cell, x[EBB_SOC], at);
    const float room_v =
        ebb_positive(estimator->filter.file->uncertainty.bias_sd_v - curve->bias_sd_v);
    const float other_v =
        x[ECM_RESISTANCE] * (at[1] + at[2] + at[3]) * (x[ECM_SLOW_A] - curve->load_a);
    return curve->passes[row] == 0.0f ? room_v : ebb_min(CURVE_LOAD_SHARE * v_abs(other_v), room_v);
}
#endif

static void end_segment(ebb_estimator *estimator) {
    ebb_filter *filter = &estimator->filter;
    ebb_cycle *cycle = &estimator->cycle;
    /* A residual that lasts is the model's error. The bias takes it up before the capacity can. */
    const float drawn_soc = cycle->segment.drawn_soc;
    ebb_blend(&cycle->misfit_v, cycle->segment.residual_v, drawn_soc / (drawn_soc + PACK_NET_SOC));
    filter->novel_v = v_abs(cycle->misfit_v);
    ebb_knee_update(cycle, filter);
#if EBB_WITH_LEARNING
    filter->novel_v = ebb_hypot(filter->novel_v, CURVE_NOVEL_RATIO * novel_v(estimator));
    ebb_trace_add(cycle, filter);
#endif
    cycle->segment = (ebb_segment){0};
}

/* No discharge model follows a cell on charge, far past its cut-off, or rebounding from it. */
static bool voltage_misleads(const ebb_estimator *estimator, const ebb_reading *reading) {
    const bool collapsed =
        reading->voltage_v < PACK_SPENT_OF_CUTOFF * estimator->filter.cell->cutoff_v;
    return ebb_charge_settling(&estimator->charge) ||
           (estimator->cycle.spent != 0u && (collapsed || estimator->history.duty.idle_s > 0.0f));
}

/* A vehicle may idle from the moment that it is switched on, and then that must do for a rest. */
static void note_rest(ebb_cycle *cycle, const ebb_filter *filter, const ebb_reading *reading) {
    const float drop_v = filter->expected.ohm * reading->current_a;
    const bool unused = cycle->drawn_soc < SEGMENT_SOC && cycle->knee.plateau_soc == 0.0f;
    const bool resting = v_abs(reading->current_a) < ebb_most_offset_a(filter->cell);
    const bool idling = cycle->rest_v == 0.0f && v_abs(drop_v) < PACK_IDLE_DROP_V;
    if (unused && (resting || idling)) {
        cycle->rest_v = reading->voltage_v + drop_v;
    }
}

/* A cycle that stops right after a dip has shown its end, even if the dip was within the hold. */
static void note_dip(ebb_cycle *cycle, const ebb_filter *filter, const ebb_reading *reading) {
    if (reading->voltage_v <= filter->cell->cutoff_v && cycle->spent == 0u &&
        cycle->drawn_soc > 0.0f) {
        cycle->cutoff_soc = ebb_ecm_end_soc(filter->file, filter->belief.mean, reading->current_a);
        cycle->touched_soc = cycle->drawn_soc;
    }
}

void ebb_estimator_reach_cutoff(ebb_estimator *estimator, int64_t time_ms) {
    ebb_cycle *cycle = &estimator->cycle;
#if EBB_WITH_LEARNING
    ebb_calls_close(&cycle->calls, time_ms, cycle->drawn_soc);
#else
    (void)time_ms;
#endif
    if (cycle->spent == 0u && cycle->touched_soc > 0.0f) {
        cycle->spent = 1u;
        if (cycle->segment.drawn_soc > 0.0f) {
            end_segment(estimator);
        }
    }
}

/* Put a reading that the filter has taken on the cycle's record. */
static ebb_turn record(ebb_estimator *estimator, const ebb_reading *reading) {
    const ebb_filter *filter = &estimator->filter;
    ebb_cycle *cycle = &estimator->cycle;
    note_rest(cycle, filter, reading);
    note_dip(cycle, filter, reading);
    const ebb_turn turn = ebb_cycle_watch(estimator, reading);
    if (turn == EBB_TURN_NONE && filter->counting == 0u &&
        ebb_segment_add(cycle, filter, reading)) {
        end_segment(estimator);
    }
    return turn;
}

ebb_reading ebb_estimator_corrected(const ebb_estimator *estimator, const ebb_reading *reading) {
    ebb_reading corrected = *reading;
    corrected.current_a -= reading->guessed != 0u ? 0.0f : estimator->learned->offset.current_a;
    return corrected;
}

bool ebb_estimator_update(ebb_estimator *estimator, ebb_reading *reading, ebb_turn *turn) {
    ebb_filter *filter = &estimator->filter;
    const bool tables = EBB_MODEL(filter) == &ebb_model_ecm;
    reading->dt_s = estimator->phase == EBB_PHASE_TRACKING ? reading->dt_s : 0.0f;
    const ebb_reading seen = ebb_estimator_corrected(estimator, reading);
    ebb_history_add(&estimator->history, filter, &estimator->learned->vehicle, &seen);
    filter->counting = tables && voltage_misleads(estimator, &seen) ? 1u : 0u;
    if (tables && estimator->phase == EBB_PHASE_TRACKING) {
        allow_for_thermometer(estimator, &seen);
        find_wiring(estimator, &seen);
    }
    if (estimator->phase == EBB_PHASE_UNKNOWN) {
        first_reading(estimator, &seen);
    } else if (!ebb_filter_update(filter, &seen)) {
        return false;
    }
    estimator->phase = EBB_PHASE_TRACKING;
    estimator->last = *reading;
    count_drawn(estimator, &seen);
    *turn = tables ? record(estimator, &seen) : EBB_TURN_NONE;
    return true;
}

void ebb_estimator_reset(ebb_estimator *estimator, bool same_pack) {
    estimator->phase = EBB_PHASE_UNKNOWN;
    estimator->same_pack = same_pack && estimator->learned->pack.capacity_sd < 1.0f ? 1u : 0u;
    estimator->charge = (ebb_charge){0};
    ebb_cycle_clear(estimator, 1.0f);
    ebb_history_clear(&estimator->history);
}

void ebb_estimator_assume(ebb_estimator *estimator, float soc, float temperature_c) {
    estimator->last = (ebb_reading){.temperature_c = temperature_c, .has_temperature = 1u};
    estimator->filter.expected = (ebb_expectation){0};
    estimator->phase = EBB_PHASE_ASSUMED;
    ebb_start_at(estimator, &estimator->last, soc);
    ebb_filter_adopt(&estimator->filter);
    ebb_cycle_clear(estimator, 0.0f);
}

void ebb_estimator_recount(ebb_estimator *estimator, float more_soc, float idle_share,
                           bool spoiled) {
    ebb_filter *filter = &estimator->filter;
    ebb_filter_belief(filter, &filter->belief);
    filter->belief.mean[EBB_SOC] += more_soc;
    ebb_filter_adopt(filter);
    estimator->history.duty.idle_soc *= idle_share;
    if (spoiled) {
        ebb_cycle_drop(estimator);
        if (ebb_history_mean_a(&estimator->history) < ebb_most_offset_a(filter->cell)) {
            ebb_history_clear(&estimator->history); /* what was taken for work was the offset */
        }
    }
}
