/* The current sensor's scale, which the voltage can disprove. A wrong shunt value, a second pack
 * behind the same shunt, or a reading stuck from the start makes the count of charge run at a pace
 * that no capacity within its bounds explains. */
#ifndef EBB_SRC_SCALE_H
#define EBB_SRC_SCALE_H

#include "ebb/estimator.h"

/* After each reading. Returns the factor that the current needs, which is 1 until it is sure. */
float ebb_scale_check(ebb_estimator *estimator);

/* Between cycles. A second pack may leave as it came, and a scale that is too small makes answers
 * late, so that must be shown again in each cycle. */
static inline void ebb_scale_relax(ebb_estimator *estimator) {
    estimator->current_scale = estimator->current_scale < 1.0f ? 1.0f : estimator->current_scale;
}

#endif
