/* The alarm rises promptly, on evidence, and falls reluctantly. Between predictions, and when none
 * can be made, the last bound is counted down: losing sight of the pack never stops that. */
#include "alarm.h"
#include "../base/numeric.h"
#include "../guard/guard.h"
#include "../tuning.h"
#include "cutoff.h"

#define NO_DANGER_S 3e38f
#define AT_ONCE_MS  3e38f

enum { DUE_TO_FOLLOW = 1, DUE_TO_CONFIRM };
enum { SAFE }; /* the other timers are numbered as their levels */

static float since_ms(const ebb_alarm_state *a, uint32_t then_ms) {
    const uint32_t ms = a->now_ms - then_ms;
    return ms <= (uint32_t)INT32_MAX ? (float)ms : 0.0f;
}

/* How long a condition has held, or a negative time if it does not. */
static float held_ms(ebb_alarm_state *a, uint32_t timer, bool holds) {
    if (a->timing[timer] == 0u || a->now_ms - a->since_ms[timer] > (uint32_t)INT32_MAX) {
        a->since_ms[timer] = a->now_ms;
    }
    a->timing[timer] = holds ? 1u : 0u;
    return holds ? since_ms(a, a->since_ms[timer]) : -AT_ONCE_MS;
}

/* The highest level whose limit the bound has been under for as long as it is safe to wait, and
 * for least_ms. There is no point in waiting if the next chance, in next_ms, comes after that. */
static uint32_t confirmed(ebb_alarm_state *a, float bound_s, float next_ms, float least_ms) {
    uint32_t level = EBB_ALARM_NONE;
    for (uint32_t k = EBB_ALARM_RESERVE; k <= EBB_ALARM_CRITICAL; k++) {
        const float limit_s = a->limit_s[k - 1u];
        const float long_ms = a->learning != 0u ? ALARM_CONFIRM_MS_PER_LIMIT_S * limit_s : 0.0f;
        const float most_ms = ebb_max(ALARM_CONFIRM_MS, long_ms);
        const float wait_ms = ebb_min(most_ms, ALARM_CONFIRM_MS_PER_BOUND_S * bound_s);
        const bool low = limit_s > 0.0f && ebb_within(bound_s, 0.0f, limit_s);
        level = held_ms(a, k, low) + next_ms > ebb_max(wait_ms, least_ms) ? k : level;
    }
    return level;
}

static void rise(ebb_alarm_state *a, uint32_t level) {
    if (level > a->level) {
        a->level = (uint8_t)level;
        a->timing[SAFE] = 0u;
    }
}

/* A lull in the load is not a recovery, so without a recharge the bound must be far higher. */
static void consider_falling(ebb_alarm_state *a, float bound_s, float soc) {
    const bool recharged = soc >= a->lowest_soc + ALARM_RECHARGED_SOC;
    const float ratio = recharged ? ALARM_CLEAR_RATIO : ALARM_SURE_RATIO;
    const bool safe =
        bound_s > ratio * ebb_max(a->limit_s[0], a->limit_s[1]) + ALARM_CLEAR_MARGIN_S &&
        (recharged || soc >= (a->level == EBB_ALARM_EMPTY ? ALARM_SOUND_SOC : ALARM_LOW_SOC));
    if (held_ms(a, SAFE, safe) >= ALARM_CLEAR_MS) {
        a->level = EBB_ALARM_NONE;
    }
}

static void follow_charge(ebb_alarm_state *a, float soc) {
    a->lowest_soc = a->level == EBB_ALARM_NONE ? soc : ebb_min(a->lowest_soc, soc);
}

void ebb_alarm_clear(ebb_alarm_state *alarm) {
    alarm->bound_s = alarm->due_soc = EBB_UNKNOWN;
    alarm->judged_soc = 1.0f;
    alarm->level = alarm->due = alarm->timing[1] = alarm->timing[2] = 0u;
}

void ebb_alarm_found(const ebb_watch *watch) {
    ebb_alarm_state *alarm = watch->alarm;
    const float soc = watch->filter->belief.mean[EBB_SOC];
    watch->cutoff->high_v = 0.0f;
    watch->cutoff->drained = 0u;
    alarm->due_soc = EBB_UNKNOWN;
    alarm->judged_soc = 1.0f;
    if (soc >= ebb_min(alarm->lowest_soc + ALARM_FULLER_SOC, ALARM_FULL_SOC)) {
        ebb_alarm_clear(alarm);
    }
}

EBB_SMALL float age_s(const ebb_alarm_state *a) {
    return a->flowing != 0u ? 0.001f * (since_ms(a, a->made_ms) + (float)a->silent_ms) : 0.0f;
}

static float left_s(const ebb_alarm_state *a) {
    return ebb_within(a->bound_s, 0.0f, EBB_MAX_HORIZON_S) ? ebb_positive(a->bound_s - age_s(a))
                                                           : EBB_UNKNOWN;
}

static uint32_t at_most(const ebb_alarm_state *a, uint32_t level, uint32_t ceiling) {
    return level <= ceiling ? level : a->limit_s[0] > 0.0f ? ceiling : EBB_ALARM_NONE;
}

/* The level that the bound calls for now. */
static uint32_t called_for(const ebb_watch *watch, bool near) {
    ebb_alarm_state *a = watch->alarm;
    const float period_s = watch->guard->clock.period_s, bound_s = left_s(a);
    const float period_ms = 1000.0f * period_s;
    float least_ms =
        ebb_max(ALARM_LEAST_MS, bound_s > ALARM_SPARE_PERIODS * period_s ? period_ms : 0.0f);
    if (!near) {
        const float long_ms = a->learning != 0u ? ALARM_UNBACKED_MS_PER_BOUND_S * bound_s : 0.0f;
        least_ms = ebb_max(ebb_max(ALARM_UNBACKED_MS, 2.0f * period_ms), long_ms);
    }
    const uint32_t level = confirmed(a, bound_s, period_ms, least_ms);
    return at_most(a, level, ebb_cutoff_ceiling(watch));
}

/* With nothing more to be learned, there is nothing to wait for. */
static void judge_blind(ebb_alarm_state *a, bool imminent) {
    const float bound_s = imminent ? 0.0f : a->flowing != 0u ? left_s(a) : EBB_UNKNOWN;
    const float later_s = (ALARM_BLIND_MEDIAN_SHARE / ALARM_MEDIAN_SHARE) * a->bound_s - age_s(a);
    const bool early = !imminent && a->wide != 0u && later_s > a->limit_s[1];
    const uint32_t level = confirmed(a, bound_s, AT_ONCE_MS, 0.0f);
    rise(a, at_most(a, level, early ? EBB_ALARM_RESERVE : EBB_ALARM_CRITICAL));
}

/* However rare the caller's predictions, the pack must not change much between two. */
static bool outdated(const ebb_watch *watch, float soc) {
    const ebb_alarm_state *a = watch->alarm;
    const float step_soc =
        ebb_clamp(ALARM_DUE_SHARE * soc, ALARM_DUE_LEAST_SOC, ALARM_DUE_MOST_SOC);
    return v_abs(soc - a->due_soc) > step_soc || watch->cutoff->low_v < a->due_v;
}

static void judge_sample(const ebb_watch *watch, bool used) {
    ebb_alarm_state *a = watch->alarm;
    const float soc = watch->filter->belief.mean[EBB_SOC];
    const ebb_guard *guard = watch->guard;
    const bool imminent = ebb_cutoff_imminent(watch);
    const bool timeless =
        guard->clock.ties > ALARM_TIES && (guard->clock.period_s == 0.0f || imminent);
    a->silent_ms = 0u;
    if (used) {
        follow_charge(a, soc);
    }
    if (ebb_cutoff_spent(watch->cutoff)) {
        rise(a, EBB_ALARM_EMPTY);
        a->bound_s = 0.0f;
    } else if (ebb_guard_blind(guard) || timeless) {
        judge_blind(a, imminent);
    } else if (used && a->limit_s[0] + a->limit_s[1] > 0.0f) {
        /* A countdown is checked by a new prediction, unless the caller has let that call pass. */
        const uint32_t level = called_for(watch, ebb_cutoff_near(watch));
        if (a->due == DUE_TO_CONFIRM) {
            rise(a, level);
        }
        const bool changed = ebb_guard_settled(watch->guard) && outdated(watch, soc);
        a->due = level > a->level ? DUE_TO_CONFIRM : changed ? DUE_TO_FOLLOW : 0u;
    }
}

/* Cut-off is confirmed here, and nowhere else. */
static void watch_cutoff(const ebb_watch *watch, const ebb_screened *in, bool used) {
    const ebb_cutoff_news news = ebb_cutoff_watch(watch, in, used);
    if (news == EBB_CUTOFF_RECOVERED) {
        watch->cutoff->refill_soc = 0.0f;
        watch->cutoff->low_v = in->reading.voltage_v;
        ebb_alarm_clear(watch->alarm);
    } else if (news == EBB_CUTOFF_REACHED) {
        watch->cutoff->refill_soc = STATUS_REFILL_SOC;
    }
}

void ebb_alarm_sample(const ebb_watch *watch, const ebb_screened *in, bool used) {
    ebb_alarm_state *alarm = watch->alarm;
    if (used && watch->filter->config.gaps == EBB_GAPS_IDLE) {
        alarm->made_ms += (uint32_t)(1000.0f * ebb_clamp(in->gap_s, 0.0f, EBB_MAX_HORIZON_S));
    }
    alarm->now_ms =
        used ? (uint32_t)in->time_ms
             : alarm->now_ms + (uint32_t)(1000.0f * ebb_clamp(in->step_s, 0.0f, 1e6f) + 0.5f);
    watch_cutoff(watch, in, used);
    judge_sample(watch, used);
}

void ebb_alarm_judge(const ebb_watch *watch, const ebb_prediction *prediction) {
    ebb_alarm_state *a = watch->alarm;
    const uint32_t status = prediction->status;
    const float cutoff_v = watch->filter->cell->cutoff_v;
    const bool was_due = a->due != 0u;
    float bound_s = prediction->rul_p05_s;
    a->due = 0u;
    if (prediction->soc < 0.0f || !ebb_guard_settled(watch->guard)) {
        return;
    }
    a->judged_soc = prediction->soc;
    const bool near = ebb_cutoff_near(watch);
    a->due_soc = watch->filter->belief.mean[EBB_SOC];
    a->due_v = cutoff_v + ALARM_DUE_ROOM_SHARE * ebb_positive(watch->cutoff->low_v - cutoff_v);
    a->due_v = a->due_v < watch->cutoff->low_v ? a->due_v : 0.0f;
    if (status == EBB_STATUS_OVER_BUDGET || status == EBB_STATUS_EMPTY) {
        const bool floored = status == EBB_STATUS_EMPTY && watch->cutoff->drained != 0u;
        rise(a, floored ? EBB_ALARM_EMPTY : was_due ? called_for(watch, near) : EBB_ALARM_NONE);
        a->timing[SAFE] = 0u;
        return;
    }
    if (status == EBB_STATUS_CHARGING || (bound_s < 0.0f && status != EBB_STATUS_RESTING)) {
        bound_s = NO_DANGER_S;
    } else if (!ebb_cutoff_voltage_low(watch) && bound_s >= 0.0f) {
        /* Wide uncertainty is no danger: far from the cut-off, the median must bear the bound out.
         */
        bound_s = ebb_max(bound_s, (near ? ALARM_NEAR_MEDIAN_SHARE : ALARM_MEDIAN_SHARE) *
                                       prediction->rul_p50_s);
    }
    a->bound_s = bound_s;
    a->wide = !near && bound_s > prediction->rul_p05_s ? 1u : 0u;
    a->made_ms = (uint32_t)prediction->time_ms;
    a->flowing = status != EBB_STATUS_RESTING && watch->cutoff->drained != 0u ? 1u : 0u;
    rise(a, called_for(watch, near));
    consider_falling(a, bound_s, prediction->soc);
}

ebb_result ebb_alarm_set_limits(ebb_alarm_state *a, float reserve_s, float critical_s) {
    if (!ebb_within(reserve_s, 0.0f, NO_DANGER_S) || !ebb_within(critical_s, 0.0f, NO_DANGER_S) ||
        (reserve_s > 0.0f && critical_s >= reserve_s)) {
        return EBB_BAD_VALUE;
    }
    a->limit_s[0] = reserve_s;
    a->limit_s[1] = critical_s;
    a->due = 0u;
    return EBB_OK;
}

bool ebb_alarm_stale(const ebb_alarm_state *a, float period_s) {
    return 0.001f * (float)a->silent_ms >
           ebb_max(ALARM_SILENCE_S, ALARM_SILENCE_PERIODS * period_s);
}

void ebb_alarm_coast(const ebb_watch *watch, uint32_t silent_ms) {
    ebb_alarm_state *a = watch->alarm;
    if (watch->filter->config.gaps != EBB_GAPS_IDLE) {
        a->silent_ms = silent_ms;
    }
    /* Until a level is reached, the timers must not show that the call was made. */
    ebb_alarm_state trial = *a;
    judge_blind(&trial, false);
    if (ebb_alarm_stale(a, watch->guard->clock.period_s)) {
        rise(a, trial.level);
    }
}

void ebb_alarm_read(const ebb_alarm_state *a, float period_s, ebb_alarm *alarm) {
    *alarm = (ebb_alarm){.level = a->level,
                         .prediction_due = a->due != 0u ? 1u : 0u,
                         .stale = ebb_alarm_stale(a, period_s) ? 1u : 0u,
                         .bound_s = left_s(a)};
}
