/* Failures that no single reading shows. Each test rests on physics that holds for every cell,
 * and takes from the cell file only the rough size of things. Voltages are shares of a full cell's.
 */
#include "guard.h"
#include "history.h"
#include "model.h"
#include "numeric.h"
#include "tuning.h"

static void set_fault(ebb_guard *guard, uint32_t fault, bool present, uint32_t *counter) {
    *counter += present && (guard->sensor.faults & fault) == 0u ? 1u : 0u;
    guard->sensor.faults = present ? guard->sensor.faults | fault : guard->sensor.faults & ~fault;
}

static bool has_fault(const ebb_guard *guard, uint32_t fault) {
    return (guard->sensor.faults & fault) != 0u;
}

/* The top tenth is left out: on some cells it is flat and then a cliff. */
static float rest_v(const ebb_guard *guard, float soc) {
    const float place = v_clamp(10.0f * soc, 0.0f, 8.999f);
    const uint32_t row = (uint32_t)place;
    return guard->rest_v[row] +
           (place - (float)row) * (guard->rest_v[row + 1u] - guard->rest_v[row]);
}

/* A charger may hold the voltage still, so only discharge counts against it. */
static void watch_voltage(ebb_guard *guard, const ebb_filter *filter, const ebb_reading *reading) {
    ebb_guard_sensor *s = &guard->sensor;
    const float move_v = v_abs(reading->voltage_v - s->voltage_v);
    const float load_a = v_max(reading->current_a, 0.0f), full_v = ebb_guard_full_v(guard);
    if (move_v > 0.0f) {
        s->resolution_v = v_min(s->resolution_v, move_v);
        s->same_voltages = 0u;
        s->same_voltage_s = s->same_voltage_soc = 0.0f;
        s->least_a = s->most_a = load_a;
        set_fault(guard, EBB_FAULT_VOLTAGE_STUCK, false, &guard->counters.stuck);
        return;
    }
    s->same_voltage_s += reading->dt_s;
    if (load_a > ebb_rest_a(filter->cell)) {
        s->same_voltage_soc += ebb_drawn_soc(filter->cell, load_a, reading->dt_s);
    }
    s->least_a = v_min(s->least_a, load_a);
    s->most_a = v_max(s->most_a, load_a);
    if (++s->same_voltages >= SENSOR_STUCK_SAMPLES && s->same_voltage_s >= SENSOR_STUCK_S) {
        const float soc =
            v_clamp(filter->belief.mean[EBB_SOC], SENSOR_STUCK_LOW_SOC, SENSOR_STUCK_HIGH_SOC);
        const float fall_v = rest_v(guard, soc) - rest_v(guard, soc - s->same_voltage_soc);
        const float missed_v =
            v_max(fall_v, SENSOR_STUCK_OHM_SHARE * filter->expected.ohm * (s->most_a - s->least_a));
        if (missed_v > v_clamp(SENSOR_MISSED_STEPS * s->resolution_v,
                               SENSOR_LEAST_MISSED_OF_FULL * full_v,
                               SENSOR_MOST_MISSED_OF_FULL * full_v)) {
            set_fault(guard, EBB_FAULT_VOLTAGE_STUCK, true, &guard->counters.stuck);
        }
    }
}

/* A steady current is no fault. One that stands while the voltage leaps up and down is. */
static void watch_current(ebb_guard *guard, const ebb_filter *filter, const ebb_reading *reading) {
    ebb_guard_sensor *s = &guard->sensor;
    if (reading->current_a != s->current_a) {
        s->liveliness +=
            SENSOR_LIVELINESS_GAIN * (1.0f / (float)(s->same_currents + 1u) - s->liveliness);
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
        (frozen ? SENSOR_FROZEN_SWING_MOVES * SENSOR_CLEAR_MOVE_OF_FULL : SENSOR_SWING_OF_FULL) *
        ebb_guard_full_v(guard);
    const float swing_v = v_max(least_v, SENSOR_SWING_SD * filter->cell->uncertainty.voltage_sd_v);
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

bool ebb_guard_blame_current(ebb_guard *guard) {
    const ebb_guard_sensor *s = &guard->sensor;
    /* Many sensors show an exact zero at rest, which is when packs are changed. */
    const bool stuck = s->same_currents >= SENSOR_BLAME_SAMPLES &&
                       s->liveliness > SENSOR_LIVELY_SHARE && s->current_a != 0.0f;
    set_fault(guard, EBB_FAULT_CURRENT_STUCK, stuck, &guard->counters.stuck);
    return stuck;
}

/* More load lowers the voltage, on every cell and at every temperature. */
static void watch_sign(ebb_guard *guard, const ebb_filter *filter, const ebb_reading *reading) {
    ebb_guard_sensor *s = &guard->sensor;
    const float move_v = reading->voltage_v - s->voltage_v;
    const float move_a = reading->current_a - s->current_a;
    const float clear_v = SENSOR_CLEAR_MOVE_OF_FULL * ebb_guard_full_v(guard);
    if (v_abs(move_v) > clear_v && v_abs(move_a) * filter->expected.ohm > clear_v) {
        s->sign_votes +=
            SENSOR_SIGN_GAIN * ((move_v * move_a > 0.0f ? 1.0f : -1.0f) - s->sign_votes);
        const float limit = has_fault(guard, EBB_FAULT_REVERSED) ? 0.0f : SENSOR_SIGN_LIMIT;
        set_fault(guard, EBB_FAULT_REVERSED, s->sign_votes > limit, &guard->counters.reversed_sign);
    }
}

void ebb_guard_watch(ebb_guard *guard, const ebb_filter *filter, const ebb_reading *reading) {
    ebb_guard_sensor *s = &guard->sensor;
    if (s->voltage_v > 0.0f) {
        watch_voltage(guard, filter, reading);
        watch_current(guard, filter, reading);
        watch_sign(guard, filter, reading);
    } else {
        s->resolution_v = 0.5f * SENSOR_MOST_MISSED_OF_FULL * reading->voltage_v;
        s->least_a = s->most_a = v_max(reading->current_a, 0.0f);
    }
    s->voltage_v = reading->voltage_v;
    s->current_a = reading->current_a;
}

/* At rest or on charge, the voltage does not sink, except by relaxing from a stronger charge. */
static void watch_idle(ebb_guard *guard, const ebb_filter *filter, const ebb_reading *reading) {
    ebb_guard_sensor *s = &guard->sensor;
    if (reading->current_a > ebb_rest_a(filter->cell)) {
        s->idle_v = s->idle_a = 0.0f;
    } else {
        const float level_v = rest_v(guard, filter->belief.mean[EBB_SOC]);
        const float share = reading->dt_s / (reading->dt_s + SENSOR_SAG_MEMORY_S);
        s->idle_v -= share * v_max(s->idle_v - reading->voltage_v, 0.0f);
        s->idle_v = v_max(s->idle_v, v_min(reading->voltage_v, level_v));
        s->idle_a = v_min(s->idle_a * (1.0f - share), reading->current_a);
    }
    const float sag_v = SENSOR_SAG_OF_FULL * ebb_guard_full_v(guard);
    const float relaxed_v =
        SENSOR_RELAXATION_RATIO * filter->expected.ohm * (reading->current_a - s->idle_a);
    const float most_v = has_fault(guard, EBB_FAULT_UNMETERED) ? SENSOR_SAG_CLEARED_SHARE * sag_v
                                                               : sag_v + relaxed_v;
    set_fault(guard, EBB_FAULT_UNMETERED, reading->voltage_v < s->idle_v - most_v,
              &guard->counters.unmetered);
}

/* With too few cells in the file, a pack that is nearly spent looks full. So a voltage that has
 * stayed too high under load is remembered for as long as the pack is. */
static void watch_height(ebb_guard *guard, const ebb_filter *filter, const ebb_reading *reading) {
    ebb_guard_sensor *s = &guard->sensor;
    const float full_v = ebb_guard_full_v(guard), rest_a = ebb_rest_a(filter->cell);
    const float drop_v =
        v_clamp(filter->expected.ohm * reading->current_a, 0.0f, SENSOR_SAG_OF_FULL * full_v);
    const float height = (reading->voltage_v + drop_v) / full_v;
    const float drawn = ebb_drawn_soc(filter->cell, reading->current_a, reading->dt_s);
    bool high[2];
    for (uint32_t k = 0; k < 2u; k++) {
        const bool above = height > (k == 0u ? SENSOR_HIGH_OF_FULL : SENSOR_FAR_TOO_HIGH_OF_FULL) &&
                           reading->current_a > rest_a;
        if (s->high_soc[k] < SENSOR_SURFACE_SOC && (above || drawn < 0.0f)) {
            s->high_soc[k] = v_max(s->high_soc[k] + drawn, 0.0f);
        }
        high[k] = s->high_soc[k] >= SENSOR_SURFACE_SOC;
    }
    high[1] |= height > SENSOR_FAR_TOO_HIGH_OF_FULL && reading->current_a > -rest_a;
    uint32_t uncounted = 0u;
    set_fault(guard, EBB_FAULT_TOO_HIGH, high[0] || high[1], &guard->counters.overvoltage);
    set_fault(guard, EBB_FAULT_FAR_TOO_HIGH, high[1], &uncounted);
}

void ebb_guard_watch_level(ebb_guard *guard, const ebb_filter *filter, const ebb_reading *reading) {
    if (!has_fault(guard, EBB_FAULT_REVERSED | EBB_FAULT_CURRENT_STUCK)) {
        watch_idle(guard, filter, reading);
    }
    watch_height(guard, filter, reading);
}
