#include "charge.h"

#include "../base/numeric.h"
#include "../model/ecm.h"
#include "../tuning.h"
#include "history.h"

static float end_a(const ebb_estimator *estimator) {
    return ebb_min(CHARGE_END_C_RATE * estimator->filter.cell->capacity_ah,
                   CHARGE_END_OF_PEAK * estimator->charge.peak_a);
}

static float height_of(const ebb_estimator *estimator) {
    const ebb_filter *filter = &estimator->filter;
    return EBB_MODEL(filter) == &ebb_model_ecm
               ? estimator->last.voltage_v / ebb_ecm_ocv_v(filter->cell, 1.0f)
               : 0.0f;
}

/* A low current at a high voltage is the end of a charge if the count roughly agrees. A voltage
 * that no resting pack has is a float charger's, whatever a small current seems to say. */
static bool is_full(const ebb_estimator *estimator, const ebb_reading *reading) {
    const ebb_filter *filter = &estimator->filter;
    const ebb_charge *charge = &estimator->charge;
    const float charging_a = -ebb_min(estimator->history.slow_a, reading->current_a);
    if (estimator->history.duty.idle_s == 0.0f || charging_a < -ebb_most_offset_a(filter->cell)) {
        return false;
    }
    const float most_soc = filter->belief.mean[EBB_SOC] + CHARGE_COUNT_SLACK_SOC +
                           FILTER_OUTLIER_SD * ebb_root_sd(&filter->belief, EBB_SOC);
    const bool tapered = charging_a < ebb_max(end_a(estimator), ebb_rest_a(filter->cell));
    return tapered && most_soc > 1.0f &&
           height_of(estimator) >
               (charge->peak_a > 0.0f ? CHARGE_FULL_OF_FULL : CHARGE_FLOAT_OF_FULL);
}

bool ebb_charge_update(ebb_estimator *estimator, const ebb_reading *reading) {
    const ebb_cell *cell = estimator->filter.cell;
    ebb_charge *charge = &estimator->charge;
    const float drawn = ebb_drawn_soc(cell, reading->current_a, reading->dt_s);
    const float charging_a = -estimator->history.slow_a;
    const bool charging =
        ebb_history_status(&estimator->history, estimator->filter.cell) == EBB_STATUS_CHARGING;
    if (charging) {
        charge->held_v = charge->taper_soc > 0.0f ? charge->held_v : reading->voltage_v;
        charge->peak_a = ebb_max(charge->peak_a, charging_a);
        charge->taper_soc =
            charging_a > CHARGE_STEADY_SHARE * charge->peak_a ? 0.0f : charge->taper_soc - drawn;
    }
    const bool full = is_full(estimator, reading);
    if (full && charging && charge->full == 0u) {
        /* A current that falls exponentially puts in its fall times its time constant. */
        const float taper_s =
            charge->taper_soc / ebb_drawn_soc(cell, charge->peak_a - charging_a, 1.0f);
        charge->taper_s = ebb_clamp(taper_s, 0.0f, CHARGE_LONGEST_TAPER_S);
    }
    charge->full |= full ? 1u : 0u;
    if (charging || full) {
        charge->settle_s = CHARGE_SETTLE_S;
        charge->settle_soc = CHARGE_SETTLE_SOC;
    } else {
        charge->settle_s -= reading->dt_s;
        charge->settle_soc -= drawn;
        if (!ebb_charge_settling(charge)) {
            *charge = (ebb_charge){0};
        }
    }
    return full;
}

float ebb_charge_time_s(const ebb_estimator *estimator, float soc, float drain) {
    const ebb_charge *charge = &estimator->charge;
    const float now_a =
        ebb_max(-ebb_min(estimator->history.slow_a, estimator->history.last_a), 1e-9f);
    const float last_a = ebb_max(end_a(estimator), ebb_rest_a(estimator->filter.cell));
    const float learned_s = estimator->learned->vehicle.taper_s;
    const float taper_s = learned_s > 0.0f ? learned_s : CHARGE_TAPER_S;
    if (charge->full != 0u) {
        return 0.0f;
    }
    const float left_as = 3600.0f * estimator->filter.cell->capacity_ah * (1.0f - soc) / drain;
    /* Once the charger holds its voltage, at full or at a limit of its own, the current says more
     * than the count does. */
    const float eased_v = estimator->filter.expected.ohm * (charge->peak_a - now_a);
    const bool held =
        v_abs(estimator->last.voltage_v - charge->held_v) < CHARGE_HELD_SHARE * eased_v;
    const bool tapering =
        charge->taper_soc > 0.0f && (held || height_of(estimator) > CHARGE_FULL_OF_FULL);
    const float steady_s =
        tapering ? 0.0f : ebb_positive(left_as - taper_s * ebb_positive(now_a - last_a)) / now_a;
    return steady_s + taper_s * ebb_log(ebb_max(now_a / last_a, 1.0f));
}
