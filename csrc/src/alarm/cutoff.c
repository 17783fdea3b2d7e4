#include "cutoff.h"
#include "../base/numeric.h"
#include "../model/currents.h"
#include "../tuning.h"

enum { WORKING, UNDER, IMMINENT, SOUND, ABSENT };

/* How far a voltage lies above the cut-off, as a share of how far a full cell's does. */
static float room(const ebb_watch *watch, float voltage_v) {
    const float cutoff_v = watch->cell->cutoff_v;
    return (voltage_v - cutoff_v) / ebb_max(ebb_guard_full_v(watch->guard) - cutoff_v, 1e-3f);
}

EBB_SMALL bool loaded(const ebb_watch *watch, float current_a) {
    return current_a > ebb_rest_a(watch->cell);
}

bool ebb_cutoff_imminent(const ebb_watch *watch) {
    const ebb_cutoff *c = watch->cutoff;
    return c->drained != 0u && c->zone == IMMINENT && c->run > 1u;
}

/* It does if it is low itself. Otherwise the count must have under half of the usable charge left,
 * whatever a supposed knee says, and the voltage must not show that charge has gone in unseen. */
bool ebb_cutoff_plausible(const ebb_watch *watch) {
    const ebb_alarm_state *a = watch->alarm;
    const float unusable_soc = (a->judged_soc - a->usable) / (1.001f - a->usable);
    const float shown_soc = ebb_min(watch->soc, a->judged_soc) + CUTOFF_SOUND_SOC;
    const bool belied = watch->recent_v > ebb_guard_rest_v(watch->guard, shown_soc);
    return room(watch, watch->cutoff->low_v) < CUTOFF_NEAR_ROOM ||
           (watch->soc + watch->soc_sd - unusable_soc < CUTOFF_PLAUSIBLE_SOC && !belied);
}

/* A spent pack's voltage recovers at rest, but not to that of a pack with much more in it. */
static bool sound(const ebb_watch *watch, const ebb_screened *in) {
    const ebb_reading *reading = &in->reading;
    const ebb_guard *guard = watch->guard;
    const bool spent = ebb_cutoff_spent(watch->cutoff);
    const float soc = ebb_min(ebb_positive(watch->alarm->lowest_soc) + CUTOFF_SOUND_SOC,
                              spent ? ALARM_SOUND_SOC : 1.0f);
    const float drop_v = watch->expected.ohm * reading->current_a;
    const float margin_v = spent ? 0.0f : CUTOFF_CLEAR_OF_FULL * ebb_guard_full_v(guard);
    if (spent && in->afresh != 0u && watch->soc >= ALARM_SOUND_SOC) {
        return true;
    }
    return watch->alarm->level != EBB_ALARM_NONE && (spent || watch->at_rest) &&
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
    if (zone != ABSENT && (used || watch->blind)) {
        const float share =
            ebb_min(in->step_s / (in->step_s + CUTOFF_LOW_MEMORY_S), CUTOFF_LOW_FADE_SHARE);
        const bool first = in->afresh != 0u;
        c->low_v =
            first ? voltage_v : ebb_min(c->low_v + share * (voltage_v - c->low_v), voltage_v);
        c->high_v = ebb_max(c->high_v, voltage_v);
        /* The mean, since a sensor's noise alone can look like a load. */
        const bool metered = reading->guessed == 0u && watch->settled &&
                             loaded(watch, ebb_min(watch->usual_a, reading->current_a));
        c->drained |= metered || voltage_v < c->high_v - clear_v ? 1u : 0u;
        if (used && ebb_cutoff_spent(watch->cutoff)) {
            const float drawn = ebb_drawn_soc(watch->cell, reading->current_a, reading->dt_s);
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
    const ebb_expectation *expected = &watch->expected;
    const float cutoff_v = watch->cell->cutoff_v;
    const float jump_v = GUARD_JUMP_OF_FULL * ebb_guard_full_v(watch->guard);
    const float likely_v = expected->voltage_v - FILTER_OUTLIER_SD * expected->sd_v;
    const bool next_to_it =
        c->run == 1u && (ebb_within(c->voltage_v, cutoff_v, cutoff_v + jump_v) ||
                         ebb_within(low_v, cutoff_v, cutoff_v + jump_v));
    /* The model may be far behind the voltage, as under a stuck clock. */
    const bool likely = likely_v <= cutoff_v + jump_v || room(watch, low_v) < CUTOFF_NEAR_ROOM;
    const bool timeless = watch->ties >= GUARD_MAX_TIES; /* and so refused */
    const bool explained = (used || timeless) && (c->run > 1u || likely);
    /* With no current, the reading may be on its way down to that of a pack pulled out. */
    const float least_s = loaded(watch, in->reading.current_a) ? 0.0f : CUTOFF_UNLOADED_S;
    return c->drained != 0u && c->run_s >= watch->hold_s &&
           (next_to_it || explained || lasting(c, least_s));
}

static bool tripped(const ebb_watch *watch) {
    const ebb_cutoff *c = watch->cutoff;
    const float soc = watch->soc, current_a = watch->last->current_a;
    const bool at_work =
        loaded(watch, current_a) && current_a > CUTOFF_TRIP_LOAD_SHARE * watch->usual_a;
    const bool nearly_spent = soc < GUARD_MISFIT_KNEE_SOC ||
                              watch->alarm->level > EBB_ALARM_RESERVE ||
                              room(watch, watch->last->voltage_v) < CUTOFF_NEAR_ROOM;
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
    if (c->zone == ABSENT ? tripped(watch) : c->zone == UNDER && reached(watch, in, used, low_v)) {
        news = EBB_CUTOFF_REACHED;
        c->refill_soc = STATUS_REFILL_SOC;
    } else if (c->zone == SOUND && (in->afresh != 0u || lasting(c, CUTOFF_SOUND_S))) {
        news = EBB_CUTOFF_RECOVERED;
        c->drained = 0u; /* this charge has not been drawn on */
        c->refill_soc = 0.0f;
        c->low_v = c->high_v = in->reading.voltage_v;
    }
    c->voltage_v = c->zone == ABSENT ? c->voltage_v : in->reading.voltage_v;
    return news;
}
