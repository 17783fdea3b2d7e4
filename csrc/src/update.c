/* The path of one sample: the guard, the pack that it describes, the cut-off watch, the alarm. */
#include "alarm.h"
#include "cutoff.h"
#include "guard.h"
#include "guess.h"
#include "numeric.h"
#include "pack.h"
#include "prognoser.h"
#include "tuning.h"
#include "use.h"

static float gap_doubt_soc(const ebb_prognoser *prognoser) {
    const ebb_screened *in = &prognoser->in;
    /* Back on a measured current, the filter must be free to mend what was guessed. */
    const bool metered_again = prognoser->last.guessed > in->reading.guessed;
    return in->doubt_soc + (metered_again ? prognoser->guess.doubt_soc : 0.0f);
}

static bool needs_bridge(const ebb_prognoser *prognoser) {
    return gap_doubt_soc(prognoser) + prognoser->in.gap_s > 0.0f &&
           prognoser->phase == EBB_PHASE_TRACKING;
}

/* Whether the use must give its lesson before the pack takes the sample. */
static bool ends_use(ebb_prognoser *prognoser) {
    ebb_use *use = &prognoser->pack.use;
    if (prognoser->verdict != EBB_VERDICT_ACCEPT) {
        return prognoser->verdict >= EBB_VERDICT_CHECK_CHARGE;
    }
    if (use->turn == EBB_TURN_NONE && ebb_use_spent(use) && needs_bridge(prognoser)) {
        use->turn = EBB_TURN_SPENT;
    }
    return use->turn != EBB_TURN_NONE;
}

static bool starts_pack(const ebb_prognoser *prognoser) {
    return prognoser->verdict == EBB_VERDICT_ACCEPT ? prognoser->phase == EBB_PHASE_UNKNOWN
                                                    : prognoser->verdict != EBB_VERDICT_DROP;
}

/* Do what the guard's verdict asks before the filter sees the reading. */
static void heed(ebb_prognoser *prognoser) {
    const ebb_verdict verdict = prognoser->verdict;
    ebb_screened *in = &prognoser->in;
    if (verdict == EBB_VERDICT_ACCEPT) {
        ebb_use_turn(prognoser, prognoser->pack.use.turn);
        if (needs_bridge(prognoser)) {
            ebb_reading gap = in->reading;
            in->reading.dt_s -= in->gap_s;
            gap.dt_s = in->gap_s;
            gap.current_a = in->mean_a;
            ebb_pack_bridge(prognoser, &gap, gap_doubt_soc(prognoser));
        }
    } else if (verdict == EBB_VERDICT_NEW_PACK) {
        ebb_pack_swap(prognoser);
    } else if (verdict == EBB_VERDICT_DISOWN) {
        ebb_pack_disown(prognoser);
        prognoser->guard.usual_a = v_abs(prognoser->guard.usual_a);
    } else if (verdict == EBB_VERDICT_BEGIN_AGAIN) {
        const float remembered_soc = prognoser->pack.learned.pack.soc;
        ebb_pack_disown(prognoser);
        prognoser->pack.learned.pack.soc = remembered_soc;
    } else {
        const float as =
            in->mean_a * in->gap_s + in->reading.current_a * (in->reading.dt_s - in->gap_s);
        ebb_pack_recheck(prognoser, ebb_drawn_soc(prognoser->filter.cell, as, 1.0f),
                         verdict == EBB_VERDICT_FIND_CHARGE ? 1.0f : in->doubt_soc);
    }
}

/* False if the arithmetic broke down. */
static bool follow_pack(ebb_prognoser *prognoser) {
    ebb_screened *in = &prognoser->in;
    in->afresh = prognoser->phase != EBB_PHASE_TRACKING ? 1u : 0u;
    if (in->reading.guessed != 0u) {
        ebb_guess_current(prognoser, &in->reading);
    } else {
        prognoser->guess.doubt_soc = 0.0f;
    }
    if (!ebb_pack_update(prognoser, &in->reading, in->gap_s > 0.0f)) {
        prognoser->guard.counters.filter_reset++;
        return false;
    }
    prognoser->time_ms = in->time_ms;
    ebb_guard_review(&prognoser->guard, &prognoser->filter, &in->reading, in->afresh != 0u);
    if (in->afresh != 0u && prognoser->verdict != EBB_VERDICT_DISOWN) {
        prognoser->cutoff.high_v = 0.0f;
        prognoser->cutoff.drained = 0u;
        ebb_alarm_found(&prognoser->alarm, prognoser->filter.belief.mean[EBB_SOC]);
    }
    return true;
}

/* Cut-off is confirmed here, and nowhere else. */
static void watch_cutoff(ebb_prognoser *prognoser, bool used) {
    const ebb_cutoff_news news = ebb_cutoff_watch(prognoser, &prognoser->in, used);
    if (news == EBB_CUTOFF_RECOVERED) {
        prognoser->cutoff.refill_soc = 0.0f;
        prognoser->cutoff.low_v = prognoser->in.reading.voltage_v;
        ebb_alarm_clear(&prognoser->alarm);
    } else if (news == EBB_CUTOFF_REACHED) {
        prognoser->cutoff.refill_soc = STATUS_REFILL_SOC;
    }
}

static void tell_alarm(ebb_prognoser *prognoser, bool used) {
    const ebb_screened *in = &prognoser->in;
    ebb_alarm_state *alarm = &prognoser->alarm;
    if (used && prognoser->filter.config.gaps == EBB_GAPS_IDLE) {
        alarm->made_ms += (uint32_t)(1000.0f * ebb_clamp(in->gap_s, 0.0f, EBB_MAX_HORIZON_S));
    }
    alarm->now_ms =
        used ? (uint32_t)in->time_ms
             : alarm->now_ms + (uint32_t)(1000.0f * ebb_clamp(in->step_s, 0.0f, 1e6f) + 0.5f);
    watch_cutoff(prognoser, used);
    ebb_alarm_sample(prognoser, used);
}

/* Without `room` to start the pack again, the next sample must do that. */
static ebb_result take(ebb_prognoser *prognoser, bool room) {
    bool used = false;
    if (prognoser->verdict != EBB_VERDICT_DROP) {
        heed(prognoser);
        used = (room || !starts_pack(prognoser)) && follow_pack(prognoser);
    }
    tell_alarm(prognoser, used);
    prognoser->in = (ebb_screened){0};
    prognoser->pace = prognoser->pace == EBB_PACE_HELD ? EBB_PACE_HURRIED : EBB_PACE_USUAL;
    return used ? EBB_OK : EBB_DROPPED;
}

ebb_result ebb_prognoser_catch_up(ebb_prognoser *prognoser) {
    if (prognoser->pace != EBB_PACE_HELD) {
        return EBB_DROPPED;
    }
    ebb_use_curve(prognoser);
    return take(prognoser, true);
}

ebb_result ebb_prognoser_update(ebb_prognoser *prognoser, const ebb_sample *sample) {
    const bool room = ebb_prognoser_catch_up(prognoser) != EBB_OK;
    prognoser->verdict = (uint8_t)ebb_guard_screen(prognoser, sample, &prognoser->in);
    const bool hold = ends_use(prognoser) && ebb_use_end(prognoser);
    if (room && starts_pack(prognoser)) {
        ebb_use_extend(prognoser, &prognoser->in.reading);
    }
    if (hold) {
        prognoser->pace = EBB_PACE_HELD;
        return EBB_DROPPED;
    }
    return take(prognoser, room);
}

uint32_t ebb_prognoser_feed(ebb_prognoser *prognoser, const ebb_sample *samples, uint32_t count) {
    uint32_t accepted = 0u;
    for (uint32_t k = 0; k < count; k++) {
        if (ebb_prognoser_update(prognoser, &samples[k]) == EBB_OK ||
            ebb_prognoser_catch_up(prognoser) == EBB_OK) {
            accepted++;
        }
    }
    return accepted;
}
