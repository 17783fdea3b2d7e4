/* Failures that no single reading shows. Each test rests on physics that holds for every cell,
 * and takes from the cell file only the rough size of things. Voltages are shares of a full cell's.
 */
#include "../base/numeric.h"
#include "../model/currents.h"
#include "../tuning.h"
#include "parts.h"

static void set_fault(ebb_guard *guard, uint32_t fault, bool present, uint32_t *counter) {
    *counter += present && (guard->sensor.faults & fault) == 0u ? 1u : 0u;
    guard->sensor.faults =
        (uint8_t)(present ? guard->sensor.faults | fault : guard->sensor.faults & ~fault);
}

static bool has_fault(const ebb_guard *guard, uint32_t fault) {
    return (guard->sensor.faults & fault) != 0u;
}

float ebb_guard_rest_v(const ebb_guard *guard, float soc) {
    const float place = ebb_clamp(10.0f * soc, 0.0f, 8.999f);
    const uint32_t row = (uint32_t)place;
    return guard->rest_v[row] +
           (place - (float)row) * (guard->rest_v[row + 1u] - guard->rest_v[row]);
}

float ebb_guard_slope_v(const ebb_guard *guard, float soc) {
    const float middle_soc = ebb_min(soc, 0.8f);
    return 5.0f * (ebb_guard_rest_v(guard, middle_soc + 0.1f) -
                   ebb_guard_rest_v(guard, middle_soc - 0.1f));
}

/* A charger may hold the voltage still, so only discharge counts against it. */
static void watch_voltage(ebb_guard *guard, const ebb_context *context,
                          const ebb_reading *reading) {
    ebb_guard_sensor *s = &guard->sensor;
    const float move_v = v_abs(reading->voltage_v - s->voltage_v);
    const float load_a = ebb_positive(reading->current_a), full_v = ebb_guard_full_v(guard);
    if (move_v > 0.0f) {
        s->resolution_v = ebb_min(s->resolution_v, move_v);
        s->same_voltages = 0u;
        s->same_voltage_s = s->same_voltage_soc = 0.0f;
        s->least_a = s->most_a = load_a;
        set_fault(guard, EBB_FAULT_VOLTAGE_STUCK, false, &guard->counters.stuck);
        return;
    }
    s->same_voltage_s += reading->dt_s;
    if (load_a > ebb_rest_a(context->cell)) {
        s->same_voltage_soc += ebb_drawn_soc(context->cell, load_a, reading->dt_s);
    }
    s->least_a = ebb_min(s->least_a, load_a);
    s->most_a = ebb_max(s->most_a, load_a);
    if (++s->same_voltages >= SENSOR_STUCK_SAMPLES && s->same_voltage_s >= SENSOR_STUCK_S) {
        const float soc =
            ebb_clamp(context->belief->mean[EBB_SOC], LESSON_PLATEAU_SOC, GUARD_TOP_SOC);
        const float fall_v =
            ebb_guard_rest_v(guard, soc) - ebb_guard_rest_v(guard, soc - s->same_voltage_soc);
        const float missed_v = ebb_max(fall_v, SENSOR_STUCK_OHM_SHARE * context->expected.ohm *
                                                   (s->most_a - s->least_a));
        if (missed_v > ebb_clamp(SENSOR_CLEAR_STEPS * s->resolution_v,
                                 GUARD_LEAST_SD_OF_FULL * full_v, SENSOR_SAG_OF_FULL * full_v)) {
            set_fault(guard, EBB_FAULT_VOLTAGE_STUCK, true, &guard->counters.stuck);
        }
    }
}

/* A steady current is no fault. One that stands while the voltage leaps up and down is. */
static void watch_current(ebb_guard *guard, const ebb_context *context,
                          const ebb_reading *reading) {
    ebb_guard_sensor *s = &guard->sensor;
    if (reading->current_a != s->current_a) {
        s->liveliness += SENSOR_VOTE_GAIN * (1.0f / (float)(s->same_currents + 1u) - s->liveliness);
        s->same_currents = 0u;
        s->loose_swings = 0.0f;
        set_fault(guard, EBB_FAULT_CURRENT_STUCK, false, &guard->counters.stuck);
        return;
    }
    s->same_currents += s->same_currents < 1000u ? 1u : 0u;
    const float move_v = reading->voltage_v - s->voltage_v;
    /* A load that hardly ever read the same twice, and now always does, needs smaller swings. */
    const bool frozen = s->liveliness > SENSOR_FROZEN_LIVELY_SHARE &&
                        s->same_currents >= SENSOR_FROZEN_SAMPLES && s->current_a != 0.0f;
    const float least_v =
        (frozen ? GUARD_LEAST_SD_OF_FULL : GUARD_STEP_OF_FULL) * ebb_guard_full_v(guard);
    const float swing_v =
        ebb_max(least_v, GUARD_CLEAR_SD * context->cell->uncertainty.voltage_sd_v);
    /* A flickering current that stands at its highest through a swing is at the sensor's limit. */
    if (s->current_a == s->top_a && s->top_a > ebb_clear_load_a(context->cell) &&
        s->liveliness > SENSOR_LIVELY_SHARE && v_abs(move_v) > swing_v &&
        reading->voltage_v > context->cell->cutoff_v) {
        s->clipped = 1u;
    }
    /* loose_swings counts the swings that turn round, and its sign is the last one's. */
    s->loose_swings *= SENSOR_SWINGS_KEPT_SHARE;
    if (s->same_currents >= SENSOR_STUCK_SAMPLES && v_abs(move_v) > swing_v &&
        move_v * s->loose_swings <= 0.0f) {
        s->loose_swings = (v_abs(s->loose_swings) + 1.0f) * (move_v > 0.0f ? 1.0f : -1.0f);
    }
    /* A spike is two swings, and a sensor that used to flicker needs less proof. */
    if (v_abs(s->loose_swings) >
        (s->liveliness > SENSOR_LIVELY_SHARE ? SENSOR_LIVELY_SWINGS : SENSOR_QUIET_SWINGS)) {
        set_fault(guard, EBB_FAULT_CURRENT_STUCK, true, &guard->counters.stuck);
    }
}

static void set_unmetered(ebb_guard *guard, bool present) {
    ebb_guard_sensor *s = &guard->sensor;
    set_fault(guard, EBB_FAULT_UNMETERED, present, &guard->counters.unmetered);
    s->sags = present ? 0.0f : s->sags;
    s->trust = present && s->trust != EBB_TRUST_NO_SENSOR ? EBB_TRUST_LOST : s->trust;
}

bool ebb_guard_blame_current(ebb_guard *guard, const ebb_cell *cell, bool downwards) {
    const ebb_guard_sensor *s = &guard->sensor;
    if (has_fault(guard, EBB_FAULTS_OF_CURRENT)) {
        return false;
    }
    /* Many sensors show an exact zero at rest, which is when packs are changed. */
    const bool stuck = s->same_currents >= (GUARD_HELD_SAMPLES - 1u) &&
                       s->liveliness > SENSOR_LIVELY_SHARE && s->current_a != 0.0f;
    set_fault(guard, EBB_FAULT_CURRENT_STUCK, stuck, &guard->counters.stuck);
    set_unmetered(guard, downwards && s->trust != EBB_TRUST_SENSOR &&
                             s->current_a < ebb_clear_load_a(cell));
    return has_fault(guard, EBB_FAULTS_OF_CURRENT);
}

/* Of the three timings, the one at which the voltage answers the current best. */
static uint32_t timing(const ebb_guard_sensor *s) {
    const uint32_t apart = v_abs(s->sign_votes[0]) > v_abs(s->sign_votes[2]) ? 0u : 2u;
    return v_abs(s->sign_votes[apart]) > v_abs(s->sign_votes[1]) + SENSOR_SKEW_LEAD ? apart : 1u;
}

int32_t ebb_guard_skew(const ebb_guard *guard) {
    const uint32_t best = timing(&guard->sensor);
    const float vote = guard->sensor.sign_votes[best];
    const float agreement = has_fault(guard, EBB_FAULT_REVERSED) ? vote : -vote;
    return agreement > SENSOR_SIGN_LIMIT ? (int32_t)best - 1 : 0;
}

/* More load lowers the voltage, on every cell and at every temperature. But the two may be read a
 * sample apart, so each step of the current is held against three steps of the voltage. A load
 * that swings about as fast as it is sampled can still fool the vote. So the sensor is blamed only
 * while it shows a net charge, or if it has failed before. */
static void watch_sign(ebb_guard *guard, const ebb_context *context, const ebb_reading *reading) {
    ebb_guard_sensor *s = &guard->sensor;
    const float moves_v[3] = {s->moves_v[1], s->moves_v[0], reading->voltage_v - s->voltage_v};
    const float most_v = ebb_max(ebb_max(v_abs(moves_v[0]), v_abs(moves_v[1])), v_abs(moves_v[2]));
    const float clear_v = SENSOR_CLEAR_MOVE_OF_FULL * ebb_guard_full_v(guard);
    if (most_v > clear_v && v_abs(s->move_a) * context->expected.ohm > clear_v) {
        for (uint32_t k = 0; k < 3u; k++) {
            const float vote =
                SENSOR_VOTE_RATIO * moves_v[k] / (s->move_a > 0.0f ? most_v : -most_v);
            s->sign_votes[k] +=
                SENSOR_VOTE_GAIN * (ebb_clamp(vote, -1.0f, 1.0f) - s->sign_votes[k]);
        }
        const float limit = has_fault(guard, EBB_FAULT_REVERSED) ? 0.0f : SENSOR_SIGN_LIMIT;
        const float least = ebb_min(ebb_min(s->sign_votes[0], s->sign_votes[1]), s->sign_votes[2]);
        const bool outvoted = s->sign_votes[timing(s)] > ebb_max(limit, -least);
        const bool suspected = guard->usual_a < 0.0f || s->trust == EBB_TRUST_LOST ||
                               has_fault(guard, EBB_FAULTS_OF_CURRENT);
        set_fault(guard, EBB_FAULT_REVERSED, outvoted && suspected, &guard->counters.reversed_sign);
    }
    s->moves_v[1] = moves_v[1];
    s->moves_v[0] = moves_v[2];
    s->move_a = reading->current_a - s->current_a;
}

/* The most that the measured current can have lowered the cell's voltage at rest. */
static float explained_v(const ebb_context *context, const ebb_reading *reading) {
    const bool knee = context->belief->mean[EBB_SOC] < GUARD_MISFIT_KNEE_SOC;
    const float drawn = ebb_drawn_soc(context->cell, reading->current_a, reading->dt_s);
    return (knee ? GUARD_KNEE_SLOPE : SENSOR_CURVE_SLOPE) * ebb_positive(drawn) *
           reading->voltage_v;
}

/* When a load ends, the voltage rises. If it stays where the load held it, or later falls lower
 * still, the load is there and the sensor has died or turned round. */
static void watch_drop(ebb_guard *guard, const ebb_context *context, const ebb_reading *reading) {
    ebb_guard_sensor *s = &guard->sensor;
    const ebb_cell *cell = context->cell;
    const float clear_v = SENSOR_CLEAR_MOVE_OF_FULL * ebb_guard_full_v(guard);
    const float load_a = ebb_min(ebb_min(s->current_a, s->mean_a), guard->usual_a);
    if (s->dropped_a == 0.0f && load_a > ebb_rest_a(cell)) {
        /* The voltage may have answered a sample early. */
        s->dropped_v = s->voltage_v - ebb_positive(s->moves_v[0]);
        s->dropped_a = load_a;
        s->dropped_s = 0.0f;
        s->answered = 0u;
    }
    const bool timed = s->dropped_s >= HISTORY_SURGE_S;
    /* A sensor that has died stays low, and does not go on to show large changes. */
    const float most_a = GUARD_GONE_SHARE * s->dropped_a;
    const bool alive = s->dropped_s > 0.0f && v_abs(reading->current_a - s->current_a) > most_a;
    s->dropped_s += reading->dt_s;
    if (reading->current_a > most_a || alive ||
        ebb_drawn_soc(cell, s->dropped_a, s->dropped_s) > GUARD_PROBATION_SOC) {
        s->dropped_a = 0.0f;
    }
    if (s->dropped_a == 0.0f) {
        return;
    }
    s->dropped_v -= explained_v(context, reading);
    const float due_v = context->expected.ohm * (s->dropped_a - reading->current_a);
    const float rise_v = reading->voltage_v - s->dropped_v;
    s->answered |= rise_v > ebb_max(GUARD_ANSWER_SHARE * due_v, clear_v) ? 1u : 0u;
    const float sag_v = ebb_guard_rest_v(guard, context->belief->mean[EBB_SOC]) - s->dropped_v;
    const float slow_v = due_v * ebb_min(s->dropped_s / SENSOR_RELAXING_S, GUARD_SETTLED_RATIO);
    const float relaxed_v = due_v + ebb_clamp(sag_v - due_v, 0.0f, slow_v);
    const bool plain =
        s->answered == 0u && relaxed_v > SENSOR_CLEAR_STEPS * ebb_max(clear_v, s->resolution_v);
    /* Two readings, so that one spike proves nothing. */
    const bool lower = ebb_max(rise_v, s->voltage_v - s->dropped_v) <
                       -ebb_max(clear_v, SENSOR_CLEAR_STEPS * s->resolution_v);
    const bool step = -rise_v > GUARD_JUMP_OF_FULL * ebb_guard_full_v(guard) + due_v;
    s->dropped_a = step && guard->held > 1u ? 0.0f : s->dropped_a; /* perhaps another pack */
    if (timed && !step && (plain || lower)) {
        set_unmetered(guard, true);
        guard->usual_a = s->dropped_a;
        s->mean_a = reading->current_a;
        s->dropped_a = 0.0f;
    }
}

void ebb_guard_watch(ebb_guard *guard, const ebb_context *context, const ebb_reading *reading) {
    ebb_guard_sensor *s = &guard->sensor;
    if (s->voltage_v > 0.0f) {
        watch_voltage(guard, context, reading);
        if (reading->guessed == 0u) {
            if (!has_fault(guard, EBB_FAULTS_OF_CURRENT | EBB_FAULTS_OF_VOLTAGE) &&
                s->same_voltages < (GUARD_HELD_SAMPLES - 1u)) {
                watch_drop(guard, context, reading);
            }
            watch_current(guard, context, reading);
            watch_sign(guard, context, reading);
        }
    } else {
        s->resolution_v = 0.5f * SENSOR_SAG_OF_FULL * reading->voltage_v;
        s->least_a = s->most_a = ebb_positive(reading->current_a);
    }
    if (reading->current_a > s->top_a) {
        s->top_a = reading->current_a;
        s->clipped = 0u;
    }
    s->mean_a += SENSOR_MEAN_GAIN * (reading->current_a - s->mean_a);
    s->trust =
        s->trust == EBB_TRUST_NO_SENSOR && reading->current_a != 0.0f ? EBB_TRUST_SENSOR : s->trust;
    s->voltage_v = reading->voltage_v;
    s->current_a = reading->current_a;
}

/* At rest or on charge, the voltage does not sink, except by relaxing from a stronger charge. A
 * current too small to be told from noise explains only a slow fall. */
static bool sags(ebb_guard *guard, const ebb_context *context, const ebb_reading *reading) {
    ebb_guard_sensor *s = &guard->sensor;
    const float soc = context->belief->mean[EBB_SOC], full_v = ebb_guard_full_v(guard);
    const float load_a = ebb_max(s->mean_a, SENSOR_MEAN_GAIN * reading->current_a);
    if (load_a > ebb_clear_load_a(context->cell)) {
        s->idle_v = s->idle_a = s->sags = 0.0f;
        return false;
    }
    const float share = reading->dt_s / (reading->dt_s + OFFSET_WINDOW_S);
    s->idle_v -=
        share * ebb_positive(s->idle_v - reading->voltage_v) + explained_v(context, reading);
    s->idle_v = ebb_max(s->idle_v, ebb_min(reading->voltage_v, ebb_guard_rest_v(guard, soc)));
    s->idle_a = ebb_min(s->idle_a * (1.0f - share), reading->current_a);
    const float relaxed_v =
        GUARD_SETTLED_RATIO * context->expected.ohm * (reading->current_a - s->idle_a);
    const bool wary = has_fault(guard, EBB_FAULT_UNMETERED) || s->trust != EBB_TRUST_SENSOR;
    const float sag_v = (wary ? GUARD_STEP_OF_FULL : SENSOR_SAG_OF_FULL) * full_v;
    return reading->voltage_v < s->idle_v - sag_v - relaxed_v;
}

/* The fault ends when the sensor shows the load that the voltage does, or neither shows any. */
static void watch_idle(ebb_guard *guard, const ebb_context *context, const ebb_reading *reading) {
    ebb_guard_sensor *s = &guard->sensor;
    const float rest_a = ebb_rest_a(context->cell), guessed_a = guard->usual_a;
    const bool sagging = sags(guard, context, reading);
    s->sags = SENSOR_SAGS_KEPT_SHARE * s->sags + (sagging ? 1.0f : 0.0f);
    if (!has_fault(guard, EBB_FAULT_UNMETERED)) {
        set_unmetered(guard, s->sags >= SENSOR_SAG_SAMPLES);
    } else if (guessed_a > rest_a && s->mean_a > ebb_max(SENSOR_BACK_SHARE * guessed_a, rest_a)) {
        set_unmetered(guard, false);
        s->idle_v = s->sags = 0.0f;
        s->trust = EBB_TRUST_SENSOR;
    } else if (!sagging && ebb_max(guessed_a, s->mean_a) < rest_a && s->trust == EBB_TRUST_LOST) {
        set_unmetered(guard, false);
    }
}

/* With too few cells in the file, a pack that is nearly spent looks full. So a voltage that has
 * stayed too high under load is remembered for as long as the pack is. */
static void watch_height(ebb_guard *guard, const ebb_context *context, const ebb_reading *reading) {
    ebb_guard_sensor *s = &guard->sensor;
    const float full_v = ebb_guard_full_v(guard), rest_a = ebb_rest_a(context->cell);
    const float drop_v =
        ebb_clamp(context->expected.ohm * reading->current_a, 0.0f, SENSOR_SAG_OF_FULL * full_v);
    const float height = (reading->voltage_v + drop_v) / full_v;
    const float drawn = ebb_drawn_soc(context->cell, reading->current_a, reading->dt_s);
    bool high[2];
    for (uint32_t k = 0; k < 2u; k++) {
        const bool above =
            height > (k == 0u ? CURVE_HIGHEST_OF_FULL : SENSOR_FAR_TOO_HIGH_OF_FULL) &&
            reading->current_a > rest_a;
        if (s->high_soc[k] < CHARGE_SETTLE_SOC && (above || drawn < 0.0f)) {
            s->high_soc[k] = ebb_positive(s->high_soc[k] + drawn);
        }
        high[k] = s->high_soc[k] >= CHARGE_SETTLE_SOC;
    }
    high[1] |= height > SENSOR_CHARGER_OF_FULL && reading->current_a > -rest_a;
    uint32_t uncounted = 0u;
    set_fault(guard, EBB_FAULT_TOO_HIGH, high[0] || high[1], &guard->counters.overvoltage);
    set_fault(guard, EBB_FAULT_FAR_TOO_HIGH, high[1], &uncounted);
}

/* From a long rest, a load takes the voltage down and a charge takes it up, however slowly. That
 * settles the sign where there are no steps to vote on. */
static void watch_direction(ebb_guard *guard, const ebb_context *context,
                            const ebb_reading *reading) {
    ebb_guard_sensor *s = &guard->sensor;
    const float current_a = reading->current_a;
    if (v_abs(current_a) < ebb_clear_load_a(context->cell)) {
        s->rest_s += reading->dt_s;
        s->rested_v =
            s->rest_s >= GUARD_STEADY_S && reading->guessed == 0u ? reading->voltage_v : 0.0f;
        s->loaded = 0u;
        return;
    }
    const bool turned = s->rest_s == 0.0f && current_a * (current_a - s->move_a) < 0.0f;
    const bool heavy = v_abs(current_a) > PRESENCE_TOPPED_C_RATE * context->cell->capacity_ah;
    s->rested_v = turned ? 0.0f : s->rested_v;
    s->rest_s = 0.0f;
    s->loaded = heavy ? ebb_one_more(s->loaded) : 0u;
    const float rise_v = reading->voltage_v - s->rested_v;
    if (s->rested_v == 0.0f || s->loaded < GUARD_HELD_SAMPLES ||
        v_abs(rise_v) <= SENSOR_CLEAR_MOVE_OF_FULL * ebb_guard_full_v(guard)) {
        return;
    }
    const bool reversed = rise_v * current_a > 0.0f;
    if (reversed != has_fault(guard, EBB_FAULT_REVERSED)) {
        s->sign_votes[0] = s->sign_votes[2] = 0.0f;
        s->sign_votes[1] = reversed ? 1.0f : -1.0f;
        set_fault(guard, EBB_FAULT_REVERSED, reversed, &guard->counters.reversed_sign);
    }
    s->rested_v = 0.0f;
}

void ebb_guard_watch_level(ebb_guard *guard, const ebb_context *context,
                           const ebb_reading *reading) {
    watch_direction(guard, context, reading);
    if (!has_fault(guard, EBB_FAULT_REVERSED | EBB_FAULT_CURRENT_STUCK | EBB_FAULT_NO_CURRENT)) {
        watch_idle(guard, context, reading);
    }
    ebb_reading righted = *reading;
    righted.current_a *= has_fault(guard, EBB_FAULT_REVERSED) ? -1.0f : 1.0f;
    watch_height(guard, context, &righted);
}

bool ebb_guard_reversed(const ebb_guard *guard, float current_a) {
    return has_fault(guard, EBB_FAULT_REVERSED) ||
           (has_fault(guard, EBB_FAULT_UNMETERED) &&
            current_a < -SENSOR_BACK_SHARE * v_abs(guard->usual_a));
}

void ebb_guard_fill_dropout(ebb_guard *guard, const ebb_context *context, ebb_reading *reading) {
    ebb_guard_sensor *s = &guard->sensor;
    const float due_v = context->expected.ohm * s->current_a;
    const bool unanswered = due_v > SENSOR_CLEAR_MOVE_OF_FULL * ebb_guard_full_v(guard) &&
                            v_abs(reading->voltage_v - s->voltage_v) < GUARD_ANSWER_SHARE * due_v;
    /* The last current may itself have been a spike. */
    const bool confirmed = guard->held == 0u && guard->counters.accepted > 1u;
    const uint32_t most = guard->clock.period_s < GUARD_HELD_S ? GUARD_HELD_SAMPLES : 1u;
    if (reading->current_a != 0.0f) {
        s->zeros = 0u;
    } else if (reading->guessed == 0u && confirmed && unanswered && s->zeros < most) {
        s->zeros++;
        reading->current_a = s->current_a;
    }
}
