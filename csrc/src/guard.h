/* How the prognoser uses its guard, and how the guard's parts use each other. */
#ifndef EBB_SRC_GUARD_H
#define EBB_SRC_GUARD_H

#include <stdbool.h>

#include "ebb/prognoser.h"
#include "model.h"

typedef enum {
    EBB_VERDICT_ACCEPT,
    EBB_VERDICT_DROP,
    EBB_VERDICT_DISOWN,       /* drop, and forget what the failed sensor has taught the filter */
    EBB_VERDICT_CHECK_CHARGE, /* accept, but keep the charge only if the voltage agrees */
    EBB_VERDICT_FIND_CHARGE,  /* accept, but the count of charge is lost */
    EBB_VERDICT_NEW_PACK      /* accept, and forget the health too */
} ebb_verdict;

/* A sample as the guard passes it on. */
typedef struct {
    ebb_reading reading;
    int64_t time_ms; /* on a clock that never restarts */
    float mean_a; /* the likely current since the last reading; across a gap, not the reading's */
    float doubt_soc; /* the deviation that a gap adds to the charge */
} ebb_screened;

/* Prepare a zeroed guard. It uses the filter's belief and block as scratch. */
void ebb_guard_init(ebb_guard *guard, ebb_filter *filter);

/* Step the filter's mean alone, leaving the result in the first lane of its block. */
void ebb_guard_step_mean(ebb_filter *filter, float current_a, float dt_s);

/* Forget the pack, but not the clock or the counters. */
void ebb_guard_forget(ebb_guard *guard);

/* Judge a sample before the filter sees it. It uses the filter's block as scratch. */
ebb_verdict ebb_guard_screen(ebb_prognoser *prognoser, const ebb_sample *sample, ebb_screened *out);

/* Learn from how the filter fared with an accepted reading. Returns a deviation to add to the
 * charge, which is zero while the model fits. */
float ebb_guard_review(ebb_guard *guard, const ebb_filter *filter, const ebb_reading *reading);

/* EBB_STATUS_OK, EBB_STATUS_MODEL_MISMATCH or EBB_STATUS_SENSOR_FAULT. */
ebb_status ebb_guard_status(const ebb_guard *guard);

/* Follow the source's clock. False if this time cannot be believed, or not yet. Otherwise
 * `step_s` is the time since the last one that was. */
bool ebb_guard_time(ebb_guard *guard, int64_t time_ms, float *step_s);

/* Bits of ebb_guard_sensor.faults. */
enum {
    EBB_FAULT_VOLTAGE_STUCK = 1,
    EBB_FAULT_CURRENT_STUCK = 2,
    EBB_FAULT_REVERSED = 4,
    EBB_FAULT_UNMETERED = 8,
    EBB_FAULT_FAR_TOO_HIGH = 16,
    EBB_FAULT_TOO_HIGH = 32 /* the only one that leaves the readings usable */
};

/* Show the sensor watch every plausible reading, with dt_s since the one before. */
void ebb_guard_watch(ebb_guard *guard, const ebb_filter *filter, const ebb_reading *reading);

/* And then those that are no spike or step, to compare with the voltage of a pack at rest. */
void ebb_guard_watch_level(ebb_guard *guard, const ebb_filter *filter, const ebb_reading *reading);

/* The voltage has stepped for good. True if that is more likely a load which the sensor missed. */
bool ebb_guard_blame_current(ebb_guard *guard);

static inline float ebb_guard_full_v(const ebb_guard *guard) {
    return guard->rest_v[EBB_GUARD_CURVE_POINTS - 1];
}

/* Seconds from one time to a later one, to within a second and up to 49 days. */
static inline float ebb_between_s(int64_t early_ms, int64_t late_ms) {
    const uint64_t ms = (uint64_t)late_ms - (uint64_t)early_ms;
    return (float)(ms > UINT32_MAX ? UINT32_MAX : (uint32_t)ms) * 0.001f;
}

#endif
