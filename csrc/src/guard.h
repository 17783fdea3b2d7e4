/* How the prognoser uses its guard, and how the guard's parts use each other. */
#ifndef EBB_SRC_GUARD_H
#define EBB_SRC_GUARD_H

#include <stdbool.h>

#include "ebb/prognoser.h"
#include "model.h"

typedef enum {
    EBB_VERDICT_ACCEPT,
    EBB_VERDICT_DROP,
    EBB_VERDICT_DISOWN,       /* accept, but forget what a failed sensor has taught the filter */
    EBB_VERDICT_BEGIN_AGAIN,  /* accept, as if the few readings before it had never come */
    EBB_VERDICT_CHECK_CHARGE, /* accept, but keep the charge only if the voltage agrees */
    EBB_VERDICT_FIND_CHARGE,  /* accept, but the count of charge is lost */
    EBB_VERDICT_NEW_PACK      /* accept, and forget the health too */
} ebb_verdict;

/* What a sample's voltage shows, whatever the verdict. */
typedef enum { EBB_SIGHT_NONE, EBB_SIGHT_ABSENT, EBB_SIGHT_PACK } ebb_sight;

/* Prepare a zeroed guard. It uses the filter's belief and block as scratch. */
void ebb_guard_init(ebb_guard *guard, ebb_filter *filter);

/* Forget the pack, but not the clock or the counters. */
void ebb_guard_forget(ebb_guard *guard);

/* Judge a sample before the filter sees it. `out` starts as zeros. It uses the filter's block as
 * scratch. */
ebb_verdict ebb_guard_screen(ebb_prognoser *prognoser, const ebb_sample *sample, ebb_screened *out);

/* Learn from how the filter fared with an accepted reading. `first` if it was started from it. */
void ebb_guard_review(ebb_guard *guard, const ebb_filter *filter, const ebb_reading *reading,
                      bool first);

/* ebb_warning flags. */
uint32_t ebb_guard_warnings(const ebb_guard *guard);

/* Have samples been refused for so long that nothing can be predicted? */
bool ebb_guard_blind(const ebb_guard *guard);

/* The cell's voltage at rest. The top tenth is left out: on some cells it is flat, then a cliff. */
float ebb_guard_rest_v(const ebb_guard *guard, float soc);

/* Follow the source's clock. False if this time cannot be believed, or not yet. Otherwise
 * `step_s` is the time since the last one that was. */
bool ebb_guard_time(ebb_guard *guard, int64_t time_ms, float *step_s);

enum {
    EBB_THERMOMETER_UNSEEN,
    EBB_THERMOMETER_BELIEVED,
    EBB_THERMOMETER_LEAPT,
    EBB_THERMOMETER_IGNORED
};

/* Scale to one cell: the lowest, if it is known now or was lately. A lowest cell above the mean is
 * no such thing, but one that reads dead must not be passed over in favour of the mean. False if
 * the voltages are impossible. */
bool ebb_guard_scale(const ebb_guard *guard, const ebb_cell *cell, const ebb_sample *sample,
                     ebb_screened *out);

/* Only what two reports agree on is kept for the samples that have none, and not for ever. */
void ebb_guard_take_imbalance(ebb_guard *guard, float mean_v, float min_cell_v);

/* A temperature that leaps is left out, and believed only as fast as a cell could follow it. One
 * that first shows under way, far from what was assumed, waits for a rest: the filter has put the
 * difference down to resistance, and would count it twice. */
void ebb_guard_take_temperature(ebb_prognoser *prognoser, float temperature_c, ebb_reading *reading,
                                bool under_way);

/* A current that is no number is a fault, and then a reading to do without. From a source that has
 * never given one it is just that. False while the sample is to be dropped. */
bool ebb_guard_take_current(ebb_guard *guard, const ebb_cell *cell, ebb_reading *reading);

/* Is this the reading of an input with no pack on it? The current may be NaN. */
bool ebb_guard_absent(const ebb_guard *guard, const ebb_cell *cell, float mean_v, float current_a);

/* Does this reading show that the pack was started from a wrong one? */
bool ebb_guard_unsettle(ebb_prognoser *prognoser, const ebb_reading *reading, float step_s);

/* Does this reading show far more charge than has been counted? */
bool ebb_guard_fuller(const ebb_prognoser *prognoser, const ebb_screened *in);

/* Count an accepted reading towards the settling. `first` if the pack was started from it. */
void ebb_guard_settle(ebb_guard *guard, const ebb_reading *reading, bool first);

static inline bool ebb_guard_settled(const ebb_guard *guard) {
    return guard->settling_s == 0.0f;
}

/* Bits of ebb_guard_sensor.faults. */
enum {
    EBB_FAULT_VOLTAGE_STUCK = 1,
    EBB_FAULT_CURRENT_STUCK = 2,
    EBB_FAULT_REVERSED = 4,
    EBB_FAULT_UNMETERED = 8,
    EBB_FAULT_FAR_TOO_HIGH = 16,
    EBB_FAULT_TOO_HIGH = 32, /* the only one that leaves both readings usable */
    EBB_FAULT_NO_CURRENT = 64,
    EBB_FAULTS_OF_VOLTAGE = EBB_FAULT_VOLTAGE_STUCK | EBB_FAULT_FAR_TOO_HIGH,
    EBB_FAULTS_OF_CURRENT =
        EBB_FAULT_CURRENT_STUCK | EBB_FAULT_REVERSED | EBB_FAULT_UNMETERED | EBB_FAULT_NO_CURRENT
};

/* ebb_guard_sensor.trust: the current has only ever read zero or nothing; it has read something;
 * it has been caught missing a load. */
enum { EBB_TRUST_NO_SENSOR, EBB_TRUST_SENSOR, EBB_TRUST_LOST };

/* Show the sensor watch every plausible reading, with dt_s since the one before. */
void ebb_guard_watch(ebb_guard *guard, const ebb_filter *filter, const ebb_reading *reading);

/* And then those that are no spike or step, to compare with the voltage of a pack at rest. */
void ebb_guard_watch_level(ebb_guard *guard, const ebb_filter *filter, const ebb_reading *reading);

/* The voltage has stepped for good. True if that is more likely a load which the sensor missed. */
bool ebb_guard_blame_current(ebb_guard *guard, const ebb_cell *cell, bool downwards);

/* By how many samples the voltage follows the current: -1, 0 or 1. */
int32_t ebb_guard_skew(const ebb_guard *guard);

/* One more, up to the most that a byte holds. */
static inline uint8_t ebb_one_more(uint8_t count) {
    return count < UINT8_MAX ? (uint8_t)(count + 1u) : count;
}

static inline float ebb_guard_full_v(const ebb_guard *guard) {
    return guard->rest_v[EBB_GUARD_CURVE_POINTS - 1];
}

/* Is there water in the cells, as there is in lead-acid? */
bool ebb_guard_aqueous(const ebb_guard *guard);

/* Seconds from one time to a later one, to within a second and up to 49 days. */
EBB_SMALL float ebb_between_s(int64_t early_ms, int64_t late_ms) {
    const uint64_t ms = (uint64_t)late_ms - (uint64_t)early_ms;
    return (float)(ms > UINT32_MAX ? UINT32_MAX : (uint32_t)ms) * 0.001f;
}

#endif
