/* A sample's readings one by one: which are possible, and what stands in for the others. */
#include "../base/numeric.h"
#include "../model/currents.h"
#include "../tuning.h"
#include "parts.h"

bool ebb_guard_scale(const ebb_guard *guard, const ebb_cell *cell, const ebb_sample *sample,
                     ebb_screened *out) {
    const float low_v = GUARD_MIN_OF_CUTOFF * cell->cutoff_v;
    const float mean_v = sample->voltage_v / (float)cell->series;
    const float kept_v = guard->imbalance_samples > 0u ? guard->imbalance_v[0] : 0.0f;
    const bool dead = sample->min_cell_v > 0.0f && sample->min_cell_v < low_v;
    out->reading.voltage_v =
        ebb_within(sample->min_cell_v, low_v, mean_v) ? sample->min_cell_v : mean_v - kept_v;
    out->reading.current_a = sample->current_a / (float)cell->parallel;
    if (ebb_guard_absent(guard, cell, mean_v, out->reading.current_a)) {
        out->sight = EBB_SIGHT_ABSENT;
    } else if (ebb_within(mean_v, low_v, GUARD_MAX_OF_FULL * ebb_guard_full_v(guard))) {
        out->sight = EBB_SIGHT_PACK;
    }
    return out->sight == EBB_SIGHT_PACK && !dead;
}

void ebb_guard_read_imbalance(ebb_guard *guard, float mean_v, float min_cell_v) {
    if (ebb_within(min_cell_v, 1e-3f, mean_v)) {
        guard->imbalance_v[0] = ebb_min(mean_v - min_cell_v, guard->imbalance_v[1]);
        guard->imbalance_v[1] = mean_v - min_cell_v;
        guard->imbalance_samples = (uint16_t)ebb_min(
            (float)(guard->imbalance_samples + GUARD_IMBALANCE_SAMPLES), 65535.0f);
    } else if (guard->imbalance_samples > 0u) {
        guard->imbalance_samples--;
    }
}

void ebb_guard_read_temperature(ebb_guard *guard, const ebb_context *context, float temperature_c,
                                ebb_reading *reading, bool under_way) {
    const bool known = guard->thermometer == EBB_THERMOMETER_BELIEVED ||
                       guard->thermometer == EBB_THERMOMETER_LEAPT;
    const float move_k = temperature_c - (known ? guard->temperature_c : context->cell->ambient_c);
    const float most_k = GUARD_TEMPERATURE_K_PER_S * reading->dt_s;
    const bool leap = v_abs(move_k) > GUARD_TEMPERATURE_LEAP_K + most_k;
    if (!ebb_within(temperature_c, GUARD_MIN_TEMPERATURE_C, GUARD_MAX_TEMPERATURE_C)) {
        guard->thermometer =
            !known && ebb_finite(temperature_c) ? EBB_THERMOMETER_IGNORED : guard->thermometer;
    } else if (known && leap) {
        guard->temperature_c += ebb_clamp(move_k, -most_k, most_k);
        guard->counters.spike += guard->thermometer == EBB_THERMOMETER_BELIEVED ? 1u : 0u;
        guard->thermometer = EBB_THERMOMETER_LEAPT;
    } else if (!known && under_way && (leap || guard->thermometer == EBB_THERMOMETER_IGNORED)) {
        guard->thermometer = EBB_THERMOMETER_IGNORED;
    } else {
        guard->temperature_c = reading->temperature_c = temperature_c;
        guard->thermometer = EBB_THERMOMETER_BELIEVED;
        reading->has_temperature = 1u;
    }
}

bool ebb_guard_read_current(ebb_guard *guard, const ebb_cell *cell, ebb_reading *reading) {
    ebb_guard_sensor *s = &guard->sensor;
    const float limit_a = GUARD_MAX_C_RATE * cell->capacity_ah;
    if (ebb_within(reading->current_a, -limit_a, limit_a)) {
        s->faults &= (uint8_t)~EBB_FAULT_NO_CURRENT;
        return true;
    }
    if (v_abs(reading->current_a) > limit_a && s->trust == EBB_TRUST_NO_SENSOR) {
        s->trust = EBB_TRUST_SENSOR;
    }
    if (s->trust == EBB_TRUST_NO_SENSOR || ebb_guard_blind(guard)) {
        s->faults |= EBB_FAULT_NO_CURRENT;
    }
    reading->current_a = 0.0f;
    reading->guessed = 1u;
    return (s->faults & EBB_FAULT_NO_CURRENT) != 0u;
}
