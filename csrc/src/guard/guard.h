/* The guard: takes a sample and what was expected of it, and gives a reading or a refusal. */
#ifndef EBB_SRC_GUARD_H
#define EBB_SRC_GUARD_H

#include <stdbool.h>

#include "../model/model.h"
#include "../tuning.h"
#include "ebb/filter.h"
#include "ebb/guard.h"

typedef enum {
    EBB_VERDICT_ACCEPT,
    EBB_VERDICT_DROP,
    EBB_VERDICT_DISCARD,      /* accept, but forget what a failed sensor has taught the filter */
    EBB_VERDICT_BEGIN_AGAIN,  /* accept, as if the few readings before it had never come */
    EBB_VERDICT_CHECK_CHARGE, /* accept, but keep the charge only if the voltage agrees */
    EBB_VERDICT_FIND_CHARGE,  /* accept, but the count of charge is lost */
    EBB_VERDICT_NEW_PACK      /* accept, and forget the health too */
} ebb_verdict;

/* What a sample's voltage shows, whatever the verdict. */
typedef enum { EBB_SIGHT_NONE, EBB_SIGHT_ABSENT, EBB_SIGHT_PACK } ebb_sight;

/* What is known of the pack as of the last accepted reading. */
typedef struct {
    const ebb_cell *cell;
    const ebb_model *model;
    const ebb_belief *belief;
    ebb_block *block; /* scratch, for trying the model on a reading */
    const ebb_reading *last;
    ebb_expectation expected;
    float drawn_soc; /* in this cycle */
    float recent_v;  /* the mean over the last moments of duty */
    int64_t time_ms;
    bool tracking;     /* the belief comes from readings */
    bool counting;     /* the voltage is no guide to the state */
    bool after_charge; /* it still shows the charger */
    bool spent;        /* the pack has reached its cut-off */
    bool drained;      /* it has been seen to discharge */
    bool gaps_idle;    /* nothing is drawn while no samples arrive */
} ebb_context;

/* Prepare a zeroed guard. */
void ebb_guard_init(ebb_guard *guard, const ebb_context *context);

/* Forget the pack, but not the clock or the counters. */
void ebb_guard_forget(ebb_guard *guard);

/* The charge has been stated, so there is no first reading to settle. */
void ebb_guard_assume(ebb_guard *guard);

/* Judge a sample before the filter sees it. `out` starts as zeros. */
ebb_verdict ebb_guard_screen(ebb_guard *guard, const ebb_context *context, const ebb_sample *sample,
                             ebb_screened *out);

/* Learn from how the filter fared with an accepted reading. `first` if it was started from it. */
void ebb_guard_review(ebb_guard *guard, const ebb_context *context, const ebb_reading *reading,
                      bool first);

/* Is this the true current with its sign turned round? */
bool ebb_guard_reversed(const ebb_guard *guard, float current_a);

/* ebb_warning flags. */
uint32_t ebb_guard_warnings(const ebb_guard *guard);

/* The cell's voltage at rest. The top tenth is left out: on some cells it is flat, then a cliff. */
float ebb_guard_rest_v(const ebb_guard *guard, float soc);

/* Its slope near `soc`, over a whole capacity. */
float ebb_guard_slope_v(const ebb_guard *guard, float soc);

enum {
    EBB_THERMOMETER_UNSEEN,
    EBB_THERMOMETER_BELIEVED,
    EBB_THERMOMETER_LEAPT,
    EBB_THERMOMETER_IGNORED
};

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

/* One more, up to the most that a byte holds. */
static inline uint8_t ebb_one_more(uint8_t count) {
    return count < UINT8_MAX ? (uint8_t)(count + 1u) : count;
}

static inline float ebb_guard_full_v(const ebb_guard *guard) {
    return guard->rest_v[EBB_GUARD_CURVE_POINTS - 1];
}

/* Is there water in the cells, as there is in lead-acid? */
static inline bool ebb_guard_aqueous(const ebb_guard *guard) {
    return ebb_guard_full_v(guard) < GUARD_AQUEOUS_V;
}

/* Have samples been refused for so long that nothing can be predicted? */
static inline bool ebb_guard_blind(const ebb_guard *guard) {
    return guard->refused_in_a_row >= GUARD_HELD_SAMPLES ||
           (guard->sensor.faults & EBB_FAULTS_OF_VOLTAGE) != 0u;
}

/* Is this current the end of the sensor's range, so that the true one may be higher? */
static inline bool ebb_guard_clipped(const ebb_guard *guard, float current_a) {
    return guard->sensor.clipped != 0u && current_a == guard->sensor.top_a;
}

#endif
