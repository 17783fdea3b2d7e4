/* A pack on its charger. No discharge model holds there, so the charge is counted until the charger
 * says by its taper that the pack is full. */
#ifndef EBB_CHARGE_H
#define EBB_CHARGE_H

#include <stdbool.h>

#include "../base/inlining.h"
#include "ebb/estimator.h"

/* Follow a reading that the history has taken. True while the pack is held at full. */
bool ebb_charge_update(ebb_estimator *estimator, const ebb_reading *reading);

/* Whether the voltage still shows the charger more than the charge. */
EBB_SMALL bool ebb_charge_settling(const ebb_charge *charge) {
    return charge->settle_s > 0.0f && charge->settle_soc > 0.0f;
}

/* Seconds until full from `soc`, at the present current and through the taper. */
float ebb_charge_time_s(const ebb_estimator *estimator, float soc, float drain);

#endif
