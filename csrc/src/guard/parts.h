/* How the guard's parts use each other. */
#ifndef EBB_SRC_PARTS_H
#define EBB_SRC_PARTS_H

#include "guard.h"

/* Follow the source's clock. False if this time cannot be believed, or not yet. Otherwise
 * `step_s` is the time since the last one that was. */
bool ebb_guard_time(ebb_guard *guard, int64_t time_ms, float *step_s);

/* Scale to one cell: the lowest, if it is known now or was lately. A lowest cell above the mean is
 * no such thing, but one that reads dead must not be passed over in favour of the mean. False if
 * the voltages are impossible. */
bool ebb_guard_scale(const ebb_guard *guard, const ebb_cell *cell, const ebb_sample *sample,
                     ebb_screened *out);

/* Only what two reports agree on is kept for the samples that have none, and not for ever. */
void ebb_guard_read_imbalance(ebb_guard *guard, float mean_v, float min_cell_v);

/* A temperature that leaps is left out, and believed only as fast as a cell could follow it. One
 * that first shows under way, far from what was assumed, waits for a rest: the filter has put the
 * difference down to resistance, and would count it twice. */
void ebb_guard_read_temperature(ebb_guard *guard, const ebb_context *context, float temperature_c,
                                ebb_reading *reading, bool under_way);

/* A current that is no number is a fault, and then a reading to do without. From a source that has
 * never given one it is just that. False while the sample is to be dropped. */
bool ebb_guard_read_current(ebb_guard *guard, const ebb_cell *cell, ebb_reading *reading);

/* Is this the reading of an input with no pack on it? The current may be NaN. */
bool ebb_guard_absent(const ebb_guard *guard, const ebb_cell *cell, float mean_v, float current_a);

/* Does this reading show that the pack was started from a wrong one? */
bool ebb_guard_unsettle(ebb_guard *guard, const ebb_context *context, const ebb_reading *reading,
                        float step_s);

/* Does this reading show far more charge than has been counted? */
bool ebb_guard_fuller(const ebb_guard *guard, const ebb_context *context, const ebb_screened *in);

/* Count an accepted reading towards the settling. `first` if the pack was started from it. */
void ebb_guard_settle(ebb_guard *guard, const ebb_reading *reading, bool first);

/* Show the sensor watch every plausible reading, with dt_s since the one before. */
void ebb_guard_watch(ebb_guard *guard, const ebb_context *context, const ebb_reading *reading);

/* And then those that are no spike or step, to compare with the voltage of a pack at rest. */
void ebb_guard_watch_level(ebb_guard *guard, const ebb_context *context,
                           const ebb_reading *reading);

/* The voltage has stepped for good. True if that is more likely a load which the sensor missed. */
bool ebb_guard_blame_current(ebb_guard *guard, const ebb_cell *cell, bool downwards);

/* By how many samples the voltage follows the current: -1, 0 or 1. */
int32_t ebb_guard_skew(const ebb_guard *guard);

/* Seconds from one time to a later one, to within a second and up to 49 days. */
EBB_SMALL float ebb_between_s(int64_t early_ms, int64_t late_ms) {
    const uint64_t ms = (uint64_t)late_ms - (uint64_t)early_ms;
    return (float)(ms > UINT32_MAX ? UINT32_MAX : (uint32_t)ms) * 0.001f;
}

/* An exact zero that the voltage does not answer is a reading that was lost. For a few samples the
 * last current stands in. */
void ebb_guard_fill_dropout(ebb_guard *guard, const ebb_context *context, ebb_reading *reading);

#endif
