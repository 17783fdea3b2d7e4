/* Is there a pack, and has its voltage arrived? An input with no pack reads zero or a few volts of
 * leakage, and one that has just been connected may take seconds to reach the pack's voltage. */
#include "../base/numeric.h"
#include "../model/currents.h"
#include "../tuning.h"
#include "parts.h"

/* A load that still draws has a pack, and then it is the voltage's sensor that has failed. */
bool ebb_guard_absent(const ebb_guard *guard, const ebb_cell *cell, float mean_v, float current_a) {
    const bool working = guard->usual_a > ebb_clear_load_a(cell);
    const float most_a =
        working ? GUARD_GONE_SHARE * guard->usual_a : PRESENCE_NOISE_C_RATE * cell->capacity_ah;
    const float low_v = GUARD_MIN_OF_CUTOFF * cell->cutoff_v;
    const bool fallen = guard->pack_v == 0.0f ||
                        mean_v * (float)cell->series < PRESENCE_ABSENT_SHARE * guard->pack_v;
    return fallen && ebb_within(mean_v, -low_v, PRESENCE_ABSENT_SHARE * cell->cutoff_v) &&
           !(current_a > most_a);
}

bool ebb_guard_unsettle(ebb_guard *guard, const ebb_context *context, const ebb_reading *reading,
                        float step_s) {
    const float full_v = ebb_guard_full_v(guard);
    const float eased_a =
        ebb_positive(guard->first_a - reading->current_a) + ebb_positive(-reading->current_a);
    const float rise_v =
        reading->voltage_v - guard->first_v - GUARD_SETTLED_RATIO * context->expected.ohm * eased_a;
    if (!ebb_guard_settled(guard) && rise_v > GUARD_STEP_OF_FULL * full_v) {
        const bool wild = guard->counters.accepted == 1u && rise_v > GUARD_JUMP_OF_FULL * full_v;
        guard->counters.spike += wild ? 1u : 0u;
        return true;
    }
    /* Or the first current was wild: it has gone, and the voltage has not noticed. */
    const float due_v = context->expected.ohm * (guard->first_a - reading->current_a);
    if (guard->counters.accepted == 1u && due_v > GUARD_STEP_OF_FULL * full_v &&
        reading->voltage_v - guard->first_v < GUARD_ANSWER_SHARE * due_v) {
        guard->largest_a = guard->sensor.mean_a = 0.0f;
        return true;
    }
    /* A port that opens in mid-line cuts digits off the first time. A later step shows that. */
    const bool second_or_third = guard->counters.accepted <= 2u;
    const float first_s = guard->counters.accepted == 1u ? reading->dt_s : context->last->dt_s;
    return second_or_third && first_s > ebb_max(GUARD_HELD_S, CLOCK_LEAP_PERIODS * step_s) &&
           context->last->current_a > ebb_rest_a(context->cell);
}

/* Unless it is being charged, a cell is never far above its voltage at rest. One that is has been
 * charged or changed unseen, and no filter would move that far by itself. It takes less to show
 * that where it is likely: across a gap, and after a charge, which nothing but the count follows.
 */
bool ebb_guard_fuller(const ebb_guard *guard, const ebb_context *context, const ebb_screened *in) {
    const ebb_reading *reading = &in->reading;
    const bool likely =
        !context->after_charge && (in->gap_s > 0.0f || context->drawn_soc < LESSON_LEAST_SOC);
    const float soc = ebb_positive(context->belief->mean[EBB_SOC]) +
                      (likely ? PRESENCE_REFILLED_SOC : PRESENCE_FULLER_SOC);
    /* A load holds the voltage down, and so stands in for the margin. */
    const float drop_v = likely ? context->expected.ohm * ebb_positive(reading->current_a) : 0.0f;
    /* On a flat curve the margin is half the charge, and a spent pack that was left is replaced. */
    const float step = context->spent && in->gap_s > 0.0f ? 0.0f : GUARD_STEP_OF_FULL;
    const float margin_v = ebb_positive(step * ebb_guard_full_v(guard) - drop_v);
    const bool topped = !ebb_guard_aqueous(guard) &&
                        reading->voltage_v > CHARGE_FULL_OF_FULL * ebb_guard_full_v(guard);
    const float charging_a =
        (topped ? PRESENCE_TOPPED_C_RATE : CHARGE_END_C_RATE) * context->cell->capacity_ah;
    const float least_a = likely ? reading->current_a : ebb_min(reading->current_a, guard->usual_a);
    return least_a > -charging_a && soc < 1.0f &&
           reading->voltage_v > ebb_guard_rest_v(guard, soc) + margin_v;
}

void ebb_guard_settle(ebb_guard *guard, const ebb_reading *reading, bool first) {
    if (first) {
        guard->first_v = reading->voltage_v;
        guard->first_a = reading->current_a;
    }
    guard->settling_s = first ? PRESENCE_SETTLE_S : ebb_positive(guard->settling_s - reading->dt_s);
}
