#include "cutoff.h"
#include "../base/numeric.h"
#include "../estimate/history.h"
#include "../tuning.h"

enum { WORKING, UNDER, IMMINENT, SOUND, ABSENT };

/* How far a voltage lies above the cut-off, as a share of how far a full cell's does. */
static float room(const ebb_watch *watch, float voltage_v) {
    const float cutoff_v = watch->filter->cell->cutoff_v;
    return (voltage_v - cutoff_v) / ebb_max(ebb_guard_full_v(watch->guard) - cutoff_v, 1e-3f);
}

EBB_SMALL bool loaded(const ebb_watch *watch, float current_a) {
    return current_a > ebb_rest_a(watch->filter->cell);
}

static bool at_rest(const ebb_watch *watch) {
    return ebb_history_status(watch->history, watch->filter->cell) != EBB_STATUS_OK;
}

bool ebb_cutoff_voltage_low(const ebb_watch *watch) {
    return room(watch, watch->cutoff->low_v) < CUTOFF_NEAR_ROOM;
}

/* A prediction allows for a knee that has come early, which the filter's own charge does not. */
static float least_soc(const ebb_watch *watch) {
    return ebb_min(watch->filter->belief.mean[EBB_SOC], watch->alarm->judged_soc);
}

/* Charge may have gone in uncounted. */
static bool count_belied(const ebb_watch *watch) {
    const ebb_span *recent = &watch->history->recent;
    const float soc = least_soc(watch) + CUTOFF_BELIED_SOC;
    return soc < 1.0f && recent->voltage_v + watch->filter->expected.ohm * recent->current_a >
                             ebb_guard_rest_v(watch->guard, ebb_max(soc, CUTOFF_NEAR_SOC));
}

bool ebb_cutoff_near(const ebb_watch *watch) {
    const float soc = least_soc(watch) + watch->guess_sd;
    const float near_soc = watch->last->guessed != 0u ? CUTOFF_GUESSED_NEAR_SOC : CUTOFF_NEAR_SOC;
    return ebb_cutoff_voltage_low(watch) || (soc < near_soc && !count_belied(watch));
}

bool ebb_cutoff_imminent(const ebb_watch *watch) {
    const ebb_cutoff *c = watch->cutoff;
    return c->drained != 0u && c->zone == IMMINENT && c->run > 1u;
}

/* A power-off helps nobody whose pack is charging, or has not been drawn on. */
uint32_t ebb_cutoff_ceiling(const ebb_watch *watch) {
    const ebb_cutoff *c = watch->cutoff;
    const bool flat_all_along = c->drained == 0u && room(watch, c->high_v) <= 0.0f;
    const bool charging = watch->last->guessed == 0u &&
                          loaded(watch, -watch->last->current_a / HISTORY_CLEAR_LOAD_RATIO);
    /* A step up that the guard has yet to believe may be a fresh pack. */
    const bool stepped_up =
        c->voltage_v > watch->last->voltage_v + GUARD_JUMP_OF_FULL * ebb_guard_full_v(watch->guard);
    if (flat_all_along || charging || stepped_up || !ebb_guard_settled(watch->guard)) {
        return EBB_ALARM_NONE;
    }
    /* Nor is it for a count to call that there is reason to distrust, or for a supposed knee that
     * neither the count nor the voltage bears out. */
    const ebb_cycle *cycle = watch->cycle;
    const float start_soc = cycle->start_soc + CUTOFF_START_SD * cycle->start_sd;
    const float counted_soc = ebb_max(watch->filter->belief.mean[EBB_SOC],
                                      start_soc - CUTOFF_WORN_DRAIN * cycle->drawn_soc);
    const bool knee_alone = counted_soc >= CUTOFF_NEAR_SOC && !ebb_cutoff_voltage_low(watch) &&
                            least_soc(watch) < CUTOFF_NEAR_SOC;
    /* Far from the end, a short time rests on a heavy load, and that may be over, or be only the
     * first burst of a light one. */
    const bool lull =
        watch->last->current_a < CUTOFF_LULL_SHARE * ebb_history_mean_a(watch->history);
    const bool young =
        watch->alarm->learning != 0u &&
        ebb_history_worked_soc(watch->history, watch->filter->cell) < CUTOFF_YOUNG_SOC;
    const bool unsure = watch->last->guessed != 0u || lull || young || count_belied(watch);
    const bool unproven = knee_alone || (unsure && !ebb_cutoff_near(watch));
    return c->drained == 0u || at_rest(watch) || unproven ? EBB_ALARM_RESERVE : EBB_ALARM_CRITICAL;
}

/* A spent pack's voltage recovers at rest, but not to that of a pack with much more in it. */
static bool sound(const ebb_watch *watch, const ebb_screened *in) {
    const ebb_reading *reading = &in->reading;
    const ebb_guard *guard = watch->guard;
    const bool spent = ebb_cutoff_spent(watch->cutoff);
    const float soc = ebb_min(ebb_positive(watch->alarm->lowest_soc) + CUTOFF_SOUND_SOC,
                              spent ? ALARM_SOUND_SOC : 1.0f);
    const float drop_v = watch->filter->expected.ohm * reading->current_a;
    const float margin_v = spent ? 0.0f : CUTOFF_CLEAR_OF_FULL * ebb_guard_full_v(guard);
    if (spent && in->afresh != 0u && watch->filter->belief.mean[EBB_SOC] >= ALARM_SOUND_SOC) {
        return true;
    }
    return watch->alarm->level != EBB_ALARM_NONE && (spent || at_rest(watch)) &&
           reading->voltage_v + drop_v > ebb_guard_rest_v(guard, soc) + margin_v;
}

static uint8_t zone_of(const ebb_watch *watch, const ebb_screened *in, bool used) {
    const float share = room(watch, in->reading.voltage_v);
    if (in->sight == EBB_SIGHT_ABSENT) {
        return ABSENT;
    }
    if (share <= CUTOFF_IMMINENT_ROOM) {
        return share <= 0.0f ? UNDER : IMMINENT;
    }
    return used && sound(watch, in) ? SOUND : WORKING;
}

static void follow(const ebb_watch *watch, const ebb_screened *in, bool used) {
    ebb_cutoff *c = watch->cutoff;
    const ebb_reading *reading = &in->reading;
    const float voltage_v = reading->voltage_v;
    const float clear_v = CUTOFF_CLEAR_OF_FULL * ebb_guard_full_v(watch->guard);
    const uint8_t zone = zone_of(watch, in, used);
    /* A filtered reading on its way up from zero is not a pack on its way down. */
    const bool climbing = zone == UNDER && voltage_v > c->run_v + clear_v;
    c->run_s += in->step_s;
    if (zone != c->zone || climbing) {
        c->zone = zone;
        c->run = 0u;
        c->run_s = 0.0f;
        c->run_v = voltage_v;
    }
    c->run = ebb_one_more(c->run);
    if (zone != ABSENT && (used || ebb_guard_blind(watch->guard))) {
        const float share =
            ebb_min(in->step_s / (in->step_s + CUTOFF_LOW_MEMORY_S), CUTOFF_LOW_FADE_SHARE);
        const bool first = in->afresh != 0u;
        c->low_v =
            first ? voltage_v : ebb_min(c->low_v + share * (voltage_v - c->low_v), voltage_v);
        c->high_v = ebb_max(c->high_v, voltage_v);
        /* The mean, since a sensor's noise alone can look like a load. */
        const bool metered = reading->guessed == 0u && ebb_guard_settled(watch->guard) &&
                             loaded(watch, ebb_min(watch->guard->usual_a, reading->current_a));
        c->drained |= metered || voltage_v < c->high_v - clear_v ? 1u : 0u;
        if (used && ebb_cutoff_spent(watch->cutoff)) {
            const float drawn =
                ebb_drawn_soc(watch->filter->cell, reading->current_a, reading->dt_s);
            c->refill_soc = ebb_min(c->refill_soc + drawn, STATUS_REFILL_SOC);
        }
    }
}

/* Has the run outlasted any spike? */
static bool lasting(const ebb_cutoff *c, float least_s) {
    return (c->run >= GUARD_HELD_SAMPLES && c->run_s >= least_s) ||
           (c->run > 1u && c->run_s >= GUARD_HELD_S);
}

/* One reading under the cut-off counts if it follows from the last or the lowest of late, or from
 * the load. */
static bool reached(const ebb_watch *watch, const ebb_screened *in, bool used, float low_v) {
    const ebb_cutoff *c = watch->cutoff;
    const ebb_expectation *expected = &watch->filter->expected;
    const float cutoff_v = watch->filter->cell->cutoff_v;
    const float jump_v = GUARD_JUMP_OF_FULL * ebb_guard_full_v(watch->guard);
    const float likely_v = expected->voltage_v - FILTER_OUTLIER_SD * expected->sd_v;
    const bool next_to_it =
        c->run == 1u && (ebb_within(c->voltage_v, cutoff_v, cutoff_v + jump_v) ||
                         ebb_within(low_v, cutoff_v, cutoff_v + jump_v));
    /* The model may be far behind the voltage, as under a stuck clock. */
    const bool likely = likely_v <= cutoff_v + jump_v || room(watch, low_v) < CUTOFF_NEAR_ROOM;
    const bool timeless = watch->guard->clock.ties >= GUARD_MAX_TIES; /* and so refused */
    const bool explained = (used || timeless) && (c->run > 1u || likely);
    /* With no current, the reading may be on its way down to that of a pack pulled out. */
    const float least_s = loaded(watch, in->reading.current_a) ? 0.0f : CUTOFF_UNLOADED_S;
    return c->drained != 0u && c->run_s >= watch->filter->config.cutoff_hold_s &&
           (next_to_it || explained || lasting(c, least_s));
}

static bool tripped(const ebb_watch *watch) {
    const ebb_cutoff *c = watch->cutoff;
    const float soc = watch->filter->belief.mean[EBB_SOC], current_a = watch->last->current_a;
    const bool at_work =
        loaded(watch, current_a) && current_a > CUTOFF_TRIP_LOAD_SHARE * watch->guard->usual_a;
    const bool nearly_spent = soc < CUTOFF_TRIP_SOC || watch->alarm->level > EBB_ALARM_RESERVE ||
                              room(watch, watch->last->voltage_v) < CUTOFF_TRIP_ROOM;
    return c->run == 2u && c->drained != 0u && at_work && nearly_spent;
}

ebb_cutoff_news ebb_cutoff_watch(const ebb_watch *watch, const ebb_screened *in, bool used) {
    ebb_cutoff *c = watch->cutoff;
    ebb_cutoff_news news = EBB_CUTOFF_NO_NEWS;
    if (in->sight == EBB_SIGHT_NONE) {
        return news;
    }
    const float low_v = c->low_v;
    follow(watch, in, used);
    if (c->zone == ABSENT) {
        return tripped(watch) ? EBB_CUTOFF_REACHED : news;
    }
    if (c->zone == UNDER && reached(watch, in, used, low_v)) {
        news = EBB_CUTOFF_REACHED;
    } else if (c->zone == SOUND && (in->afresh != 0u || lasting(c, CUTOFF_SOUND_S))) {
        news = EBB_CUTOFF_RECOVERED;
        c->drained = 0u; /* this charge has not been drawn on */
        c->high_v = in->reading.voltage_v;
    }
    c->voltage_v = in->reading.voltage_v;
    return news;
}
