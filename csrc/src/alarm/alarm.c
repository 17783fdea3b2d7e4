/* The rule is the five sentences under "Alarms" in docs/outputs.md: bound_of, confirmed_level,
 * consider_falling, judge_blind, and the voltage's last word in cutoff.c. */
#include "alarm.h"
#include "../base/numeric.h"
#include "../model/model.h"
#include "../tuning.h"

#define NO_DANGER_S 3e38f

enum { DUE_TO_FOLLOW = 1, DUE_TO_CONFIRM };

static float since_s(const ebb_alarm_state *a, uint32_t then_ms) {
    const uint32_t ms = a->now_ms - then_ms;
    return ms <= (uint32_t)INT32_MAX ? 0.001f * (float)ms : 0.0f;
}

/* For how long the last prediction's load has been drawn. */
static float age_s(const ebb_alarm_state *a) {
    return a->flowing != 0u ? since_s(a, a->made_ms) + 0.001f * (float)a->silent_ms : 0.0f;
}

static float left_s(const ebb_alarm_state *a) {
    return ebb_within(a->bound_s, 0.0f, EBB_MAX_HORIZON_S) ? ebb_positive(a->bound_s - age_s(a))
                                                           : EBB_UNKNOWN;
}

static uint32_t short_of_critical(const ebb_alarm_state *a, uint32_t level) {
    return level != EBB_ALARM_NONE && a->limit_s[0] > 0.0f ? EBB_ALARM_RESERVE : EBB_ALARM_NONE;
}

/* The highest level whose limit `value` has come down to. */
static uint32_t level_of(const float limits[2], float value) {
    uint32_t level = EBB_ALARM_NONE;
    for (uint32_t k = 0; k < 2u; k++) {
        level = limits[k] > 0.0f && ebb_within(value, 0.0f, limits[k]) ? k + 1u : level;
    }
    return level;
}

static void rise(ebb_alarm_state *a, uint32_t level, ebb_alarm_reason reason) {
    if (level > a->level) {
        a->level = (uint8_t)level;
        a->reason = (uint8_t)reason;
        a->safe = 0u;
    }
}

/* A wide interval is no danger, so the 5% bound counts as at least a share of the median. That
 * share fades where the median says little: near the end, where one peak can end it all, once the
 * voltage falls as on a knee, and with a sensor that cannot show how tall the peaks are. */
static float bound_of(const ebb_watch *watch, const ebb_prediction *p) {
    if (p->status == EBB_STATUS_CHARGING ||
        (p->rul_p05_s < 0.0f && p->status != EBB_STATUS_RESTING)) {
        return NO_DANGER_S;
    }
    const float knee = ebb_square(ebb_square(ebb_share(watch->knee_odds / ALARM_KNEE_ODDS)));
    const float fading =
        watch->clipped ? 0.0f : ebb_min(p->level / ALARM_FADING_LEVEL, 1.0f - knee);
    const float share = ALARM_MEDIAN_SHARE * ebb_positive(fading);
    return p->rul_p05_s < 0.0f ? EBB_UNKNOWN : ebb_max(p->rul_p05_s, share * p->rul_p50_s);
}

/* The debounce is long on a full pack, whose load may be only a first burst. It is next to nothing
 * in the last third, where a weak cell gives only seconds of notice. */
static float wait_soc(const ebb_alarm_state *a) {
    return ALARM_WAIT_SOC * ebb_square(ebb_square(a->usable)) + ALARM_LEAST_WAIT_SOC;
}

/* It is counted in charge, so nothing rises in a lull, at rest or on a charger. */
static uint32_t confirmed_level(const ebb_watch *watch, float drawn_soc) {
    ebb_alarm_state *a = watch->alarm;
    const uint32_t low = level_of(a->limit_s, left_s(a));
    const bool drained = watch->cutoff->drained != 0u; /* or the current is only a guess */
    uint32_t level = EBB_ALARM_NONE;
    for (uint32_t k = 0; k < 2u; k++) {
        a->low_soc[k] = low > k && drained ? ebb_positive(a->low_soc[k] + drawn_soc) : 0.0f;
        level = a->low_soc[k] > wait_soc(a) ? k + 1u : level;
    }
    return ebb_cutoff_plausible(watch) ? level : short_of_critical(a, level);
}

/* A lull in the load is no recovery, so without a recharge the bound must be far higher. */
static void consider_falling(ebb_alarm_state *a, float soc) {
    const bool recharged = soc >= a->lowest_soc + ALARM_RECHARGED_SOC;
    const float ratio = recharged ? ALARM_CLEAR_RATIO : ALARM_SURE_RATIO;
    const float least_soc = a->level == EBB_ALARM_EMPTY ? ALARM_SOUND_SOC : GUARD_MISFIT_KNEE_SOC;
    const bool safe = a->bound_s > ratio * ebb_max(a->limit_s[0], a->limit_s[1]) &&
                      (recharged || soc >= least_soc) &&
                      level_of(a->limit_soc, ebb_positive(soc - ALARM_RECHARGED_SOC)) == 0u;
    a->safe_ms = a->safe != 0u ? a->safe_ms : a->now_ms;
    a->safe = safe ? 1u : 0u;
    if (safe && since_s(a, a->safe_ms) >= ALARM_CLEAR_S) {
        a->level = a->reason = 0u;
    }
}

/* With nothing more to be learned, there is nothing to wait for. */
static void judge_blind(ebb_alarm_state *a, bool imminent) {
    if (imminent) {
        rise(a, level_of(a->limit_s, 0.0f), EBB_REASON_VOLTAGE);
    } else if (a->flowing != 0u) {
        const uint32_t level = level_of(a->limit_s, left_s(a));
        rise(a, age_s(a) >= a->half_s ? level : short_of_critical(a, level), EBB_REASON_COUNTDOWN);
    }
}

void ebb_alarm_clear(ebb_alarm_state *alarm) {
    alarm->bound_s = alarm->due_soc = EBB_UNKNOWN;
    alarm->usable = 1.0f;
    alarm->low_soc[0] = alarm->low_soc[1] = 0.0f;
    alarm->level = alarm->reason = alarm->due = 0u;
}

void ebb_alarm_found(const ebb_watch *watch) {
    ebb_alarm_state *alarm = watch->alarm;
    watch->cutoff->high_v = 0.0f;
    watch->cutoff->drained = 0u;
    alarm->due_soc = EBB_UNKNOWN;
    if (watch->soc >= ebb_min(alarm->lowest_soc + ALARM_FULLER_SOC, ALARM_FULL_SOC)) {
        ebb_alarm_clear(alarm);
    }
}

/* However rare the caller's predictions, the pack must not change much between two. */
static bool outdated(const ebb_watch *watch) {
    const ebb_alarm_state *a = watch->alarm;
    const float step_soc = ebb_clamp(ALARM_DUE_SHARE * watch->soc, SEGMENT_SOC, ALARM_DUE_MOST_SOC);
    const float soc = a->judged_soc + watch->soc - a->due_soc;
    return v_abs(watch->soc - a->due_soc) > step_soc || watch->cutoff->low_v < a->due_v ||
           (watch->last->current_a > 0.0f && level_of(a->limit_soc, soc) > a->level);
}

static void judge_sample(const ebb_watch *watch, const ebb_screened *in, bool used) {
    ebb_alarm_state *a = watch->alarm;
    const bool imminent = ebb_cutoff_imminent(watch);
    const bool timeless = watch->ties > ALARM_TIES && (watch->period_s == 0.0f || imminent);
    const float limits = a->limit_s[0] + a->limit_s[1] + a->limit_soc[0] + a->limit_soc[1];
    if (used) {
        a->lowest_soc =
            a->level == EBB_ALARM_NONE ? watch->soc : ebb_min(a->lowest_soc, watch->soc);
    }
    if (ebb_cutoff_spent(watch->cutoff)) {
        rise(a, EBB_ALARM_EMPTY, EBB_REASON_CUTOFF);
        a->bound_s = 0.0f;
    } else if (watch->blind || timeless) {
        judge_blind(a, imminent);
    } else if (used && watch->settled && limits > 0.0f) {
        const float dt_s = ebb_min(in->step_s, watch->last->dt_s);
        const uint32_t level =
            confirmed_level(watch, ebb_drawn_soc(watch->cell, watch->last->current_a, dt_s));
        /* A countdown is checked by a new prediction, unless the caller has let that call pass. */
        if (a->due == DUE_TO_CONFIRM) {
            rise(a, level, EBB_REASON_COUNTDOWN);
        }
        a->due = level > a->level ? DUE_TO_CONFIRM : outdated(watch) ? DUE_TO_FOLLOW : 0u;
    }
}

bool ebb_alarm_sample(const ebb_watch *watch, const ebb_screened *in, bool used) {
    ebb_alarm_state *alarm = watch->alarm;
    if (used && watch->gaps_idle) {
        alarm->made_ms += (uint32_t)(1000.0f * ebb_clamp(in->gap_s, 0.0f, EBB_MAX_HORIZON_S));
    }
    alarm->now_ms =
        used ? (uint32_t)in->time_ms
             : alarm->now_ms + (uint32_t)(1000.0f * ebb_clamp(in->step_s, 0.0f, 1e6f) + 0.5f);
    alarm->silent_ms = 0u;
    const ebb_cutoff_news news = ebb_cutoff_watch(watch, in, used);
    if (news == EBB_CUTOFF_RECOVERED) {
        ebb_alarm_clear(alarm);
    }
    judge_sample(watch, in, used);
    return news == EBB_CUTOFF_REACHED;
}

void ebb_alarm_judge(const ebb_watch *watch, const ebb_prediction *prediction) {
    ebb_alarm_state *a = watch->alarm;
    const uint32_t status = prediction->status;
    const float cutoff_v = watch->cell->cutoff_v, low_v = watch->cutoff->low_v;
    const bool drained = watch->cutoff->drained != 0u, was_due = a->due != 0u;
    a->due = 0u;
    if (prediction->soc < 0.0f || !watch->settled) {
        return;
    }
    a->judged_soc = ebb_share(prediction->soc);
    a->usable = ebb_clamp(prediction->level, 0.0f, a->judged_soc);
    a->due_soc = watch->soc;
    a->due_v = low_v > cutoff_v ? cutoff_v + ALARM_DUE_ROOM_SHARE * (low_v - cutoff_v) : 0.0f;
    if (drained && status != EBB_STATUS_CHARGING) {
        /* `empty` from a prediction alone is the floor that its configuration puts on the charge.
         */
        rise(a,
             status == EBB_STATUS_EMPTY ? EBB_ALARM_EMPTY : level_of(a->limit_soc, a->judged_soc),
             EBB_REASON_CHARGE);
    }
    if (status == EBB_STATUS_OVER_BUDGET || status == EBB_STATUS_EMPTY) {
        rise(a, was_due ? confirmed_level(watch, 0.0f) : EBB_ALARM_NONE, EBB_REASON_COUNTDOWN);
        a->safe = 0u;
        return;
    }
    a->bound_s = bound_of(watch, prediction);
    a->half_s =
        prediction->rul_p50_s * ebb_share(1.0f - CUTOFF_PLAUSIBLE_SOC / (a->usable + 1e-6f));
    a->made_ms = (uint32_t)prediction->time_ms;
    a->flowing = status != EBB_STATUS_RESTING && drained ? 1u : 0u;
    rise(a, confirmed_level(watch, 0.0f), EBB_REASON_TIME);
    consider_falling(a, prediction->soc);
}

ebb_result ebb_alarm_set_limits(float limits[2], float reserve, float critical, float most) {
    if (!ebb_within(reserve, 0.0f, most) || !ebb_within(critical, 0.0f, most) ||
        (reserve > 0.0f && critical >= reserve)) {
        return EBB_BAD_VALUE;
    }
    limits[0] = reserve;
    limits[1] = critical;
    return EBB_OK;
}

bool ebb_alarm_stale(const ebb_alarm_state *a, float period_s) {
    return 0.001f * (float)a->silent_ms >
           ebb_max(ALARM_SILENCE_S, ALARM_SILENCE_PERIODS * period_s);
}

void ebb_alarm_coast(const ebb_watch *watch, uint32_t silent_ms) {
    ebb_alarm_state *a = watch->alarm;
    a->silent_ms = watch->gaps_idle ? 0u : silent_ms;
    if (ebb_alarm_stale(a, watch->period_s)) {
        judge_blind(a, false);
    }
}

void ebb_alarm_read(const ebb_alarm_state *a, float period_s, ebb_alarm *alarm) {
    *alarm = (ebb_alarm){.level = a->level,
                         .prediction_due = a->due != 0u ? 1u : 0u,
                         .stale = ebb_alarm_stale(a, period_s) ? 1u : 0u,
                         .bound_s = left_s(a),
                         .reason = a->reason};
}
