/* The estimator: takes a reading and what has been learned, and keeps the belief. */
#ifndef EBB_SRC_ESTIMATOR_H
#define EBB_SRC_ESTIMATOR_H

#include "cycle.h"

/* The next reading finds the state of charge anew. */
void ebb_estimator_reset(ebb_estimator *estimator, bool same_pack);

/* The pack rests at `soc`. */
void ebb_estimator_assume(ebb_estimator *estimator, float soc, float temperature_c);

/* The reading without the current sensor's offset. */
ebb_reading ebb_estimator_corrected(const ebb_estimator *estimator, const ebb_reading *reading);

/* Follow one reading, and say what it does to the cycle. The caller has any lesson drawn, and then
 * calls ebb_cycle_turn. False if the arithmetic broke down, after which a reset must follow. */
bool ebb_estimator_update(ebb_estimator *estimator, ebb_reading *reading, ebb_turn *turn);

/* The alarm has found the cut-off. */
void ebb_estimator_reach_cutoff(ebb_estimator *estimator, int64_t time_ms);

/* Count the charge over a stretch with no usable voltage, and add soc_sd to its deviation. A cycle
 * that is spent must have been ended. */
void ebb_estimator_bridge(ebb_estimator *estimator, const ebb_reading *gap, float soc_sd);

/* The sensor's offset has miscounted: add more_soc, and keep idle_share of what idling seemed to
 * draw. If that has `spoiled` what the cycle showed, it begins again. */
void ebb_estimator_recount(ebb_estimator *estimator, float more_soc, float idle_share,
                           bool spoiled);

#endif
