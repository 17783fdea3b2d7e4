/* The path of one sample: the guard, the estimator, the learner, the alarm. */
#include "alarm/alarm.h"
#include "estimate/estimator.h"
#include "estimate/guess.h"
#include "estimate/history.h"
#include "estimate/scale.h"
#include "guard/guard.h"
#include "learn/learner.h"
#include "learn/offset.h"
#include "life.h"
#include "mechanisms.h"
#include "predict/gauge.h"
#include "prognoser.h"

static void turn_cycle(ebb_prognoser *prognoser, ebb_turn turn) {
    if (turn >= EBB_TURN_ENDED) {
        ebb_life_end_cycle(prognoser);
    }
    if (turn > EBB_TURN_CHARGING) {
        ebb_scale_relax(&prognoser->estimator);
    }
    ebb_cycle_turn(&prognoser->estimator, turn);
}

/* Count the charge over the part of the step in which samples were missing. */
static void bridge_gap(ebb_prognoser *prognoser, ebb_screened *in) {
    ebb_estimator *estimator = &prognoser->estimator;
    /* Back on a measured current, the filter must be free to mend what was guessed. */
    const bool metered_again = estimator->last.guessed > in->reading.guessed;
    const float soc_sd = in->soc_sd + (metered_again ? estimator->guess.soc_sd : 0.0f);
    if (soc_sd + in->gap_s == 0.0f || estimator->phase != EBB_PHASE_TRACKING) {
        return;
    }
    if (ebb_cycle_spent(&estimator->cycle)) {
        turn_cycle(prognoser, EBB_TURN_SPENT);
    }
    ebb_reading gap = in->reading;
    in->reading.dt_s -= in->gap_s;
    gap.dt_s = in->gap_s;
    gap.current_a = in->mean_a;
    ebb_estimator_bridge(estimator, &gap, soc_sd);
    if (gap.dt_s > 0.0f) {
        prognoser->learner.window = (ebb_offset_window){0};
        prognoser->gauge.drawn_soc +=
            ebb_drawn_soc(estimator->filter.cell, gap.current_a, gap.dt_s);
    }
}

/* The guard no longer trusts the belief, so the pack starts again from this reading. */
static void restart_pack(ebb_prognoser *prognoser, ebb_verdict verdict, const ebb_screened *in) {
    ebb_learner *learner = &prognoser->learner;
    const bool in_sight = verdict < EBB_VERDICT_CHECK_CHARGE;
    if (!in_sight) {
        ebb_life_end_cycle(prognoser);
        ebb_scale_relax(&prognoser->estimator);
    }
    if (verdict == EBB_VERDICT_NEW_PACK) {
        learner->learned.pack = EBB_NEW_PACK;
    } else if (verdict == EBB_VERDICT_DISCARD) {
        learner->learned.pack.soc = EBB_UNKNOWN;
    } else if (!in_sight) {
        const float as =
            in->mean_a * in->gap_s + in->reading.current_a * (in->reading.dt_s - in->gap_s);
        ebb_learner_lose_sight(learner, ebb_drawn_soc(prognoser->estimator.filter.cell, as, 1.0f),
                               verdict == EBB_VERDICT_FIND_CHARGE ? 1.0f : in->soc_sd);
    }
    ebb_life_restart(prognoser, in_sight && prognoser->estimator.same_pack != 0u);
}

static void guess_current(ebb_estimator *estimator, const ebb_guard *guard, ebb_reading *reading) {
    const ebb_hint hint = {
        .usual_a = guard->usual_a,
        .reversed = ebb_guard_reversed(guard, reading->current_a),
        .clipped = ebb_guard_clipped(guard, reading->current_a),
        .full_v = ebb_guard_full_v(guard),
        .slope_v = ebb_guard_slope_v(guard, estimator->filter.belief.mean[EBB_SOC]),
    };
    ebb_guess_current(estimator, &hint, reading);
}

/* The charger's taper and the sensor's offset show within a cycle, and are learned at once. */
static void learn_from_reading(ebb_learner *learner, ebb_estimator *estimator,
                               const ebb_reading *reading, ebb_status duty) {
    const ebb_filter *filter = &estimator->filter;
    const ebb_count count = {filter->cell, &filter->belief, estimator->charge.full != 0u};
    const bool filling =
        duty == EBB_STATUS_CHARGING && reading->current_a < -ebb_most_offset_a(filter->cell);
    ebb_recount recount = {0};
    if (estimator->charge.taper_s > 0.0f) {
        learner->learned.vehicle.taper_s = estimator->charge.taper_s;
    }
    if (reading->guessed != 0u || filling) {
        learner->window = (ebb_offset_window){0};
    } else if (USE_OFFSET && ebb_offset_update(learner, &count, reading, &recount)) {
        ebb_estimator_recount(estimator, recount.more_soc, recount.idle_share, recount.spoiled);
    }
}

/* False if the arithmetic broke down. */
static bool follow_reading(ebb_prognoser *prognoser, ebb_reading *reading) {
    ebb_estimator *estimator = &prognoser->estimator;
    const ebb_cycle *cycle = &estimator->cycle;
    ebb_turn turn = EBB_TURN_NONE;
    if (estimator->phase == EBB_PHASE_UNKNOWN &&
        ebb_learner_extend(&prognoser->learner, estimator->filter.file, reading)) {
        ebb_life_apply(prognoser);
    }
    if (reading->guessed != 0u) {
        guess_current(estimator, &prognoser->guard, reading);
    } else {
        estimator->guess.soc_sd = 0.0f;
    }
    if (!ebb_estimator_update(estimator, reading, &turn)) {
        return false;
    }
    const ebb_reading corrected = ebb_estimator_corrected(estimator, reading);
    const ebb_status duty = ebb_history_status(&estimator->history, estimator->filter.cell);
    ebb_gauge_count(&prognoser->gauge,
                    ebb_drawn_soc(estimator->filter.cell, corrected.current_a, corrected.dt_s),
                    duty, cycle->spent == 0u && cycle->drawn_soc < SEGMENT_SOC);
    turn_cycle(prognoser, turn);
    if (EBB_MODEL(&estimator->filter) == &ebb_model_ecm) {
        learn_from_reading(&prognoser->learner, estimator, &corrected, duty);
    }
    return true;
}

/* Of a sample that the guard has passed. False if it could not be used after all. */
static bool use_sample(ebb_prognoser *prognoser, ebb_verdict verdict, ebb_screened *in) {
    if (verdict == EBB_VERDICT_ACCEPT) {
        bridge_gap(prognoser, in);
    } else {
        restart_pack(prognoser, verdict, in);
    }
    in->afresh = prognoser->estimator.phase != EBB_PHASE_TRACKING ? 1u : 0u;
    if (!follow_reading(prognoser, &in->reading)) {
        prognoser->guard.counters.filter_reset++;
        restart_pack(prognoser, EBB_VERDICT_DISCARD, in);
        return false;
    }
    prognoser->time_ms = in->time_ms;
    return true;
}

/* A count that the voltage has disproved is given up, and the next reading finds the charge. */
static void check_scale(ebb_prognoser *prognoser, const ebb_screened *in) {
    ebb_estimator *estimator = &prognoser->estimator;
    const float factor = ebb_scale_check(estimator);
    if (factor != 1.0f) {
        if (factor < 1.0f && estimator->current_scale == 1.0f) {
            ebb_learner_outlast(&prognoser->learner);
        }
        estimator->current_scale = ebb_clamp(factor * estimator->current_scale, 0.01f, 1000.0f);
        restart_pack(prognoser, EBB_VERDICT_DISCARD, in);
    }
}

ebb_result ebb_prognoser_update(ebb_prognoser *prognoser, const ebb_sample *sample) {
    ebb_screened in = {0};
    ebb_verdict verdict;
    {
        const ebb_context before = ebb_prognoser_context(prognoser);
        ebb_sample scaled = *sample;
        scaled.current_a *= prognoser->estimator.current_scale;
        verdict = ebb_guard_screen(&prognoser->guard, &before, &scaled, &in);
    }
    const bool used = verdict != EBB_VERDICT_DROP && use_sample(prognoser, verdict, &in);
    if (used) {
        const ebb_context after = ebb_prognoser_context(prognoser);
        ebb_guard_review(&prognoser->guard, &after, &in.reading, in.afresh != 0u);
    }
    const ebb_watch watch = ebb_prognoser_watch(prognoser);
    if (used && in.afresh != 0u && verdict != EBB_VERDICT_DISCARD) {
        ebb_alarm_found(&watch);
    }
    if (ebb_alarm_sample(&watch, &in, used)) {
        ebb_estimator_reach_cutoff(&prognoser->estimator, prognoser->time_ms);
    } else if (USE_SCALE && used && EBB_MODEL(&prognoser->estimator.filter) == &ebb_model_ecm) {
        check_scale(prognoser, &in);
    }
    return used ? EBB_OK : EBB_DROPPED;
}

uint32_t ebb_prognoser_feed(ebb_prognoser *prognoser, const ebb_sample *samples, uint32_t count) {
    uint32_t accepted = 0u;
    for (uint32_t k = 0; k < count; k++) {
        accepted += ebb_prognoser_update(prognoser, &samples[k]) == EBB_OK ? 1u : 0u;
    }
    return accepted;
}
