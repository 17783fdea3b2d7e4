/* Saving and restoring all that has been learned. */
#include "base/numeric.h"
#include "base/ranges.h"
#include "estimate/cycle.h"
#include "layout.h"
#include "learn/learner.h"
#include "life.h"
#include "tuning.h"

#if EBB_WITH_LEARNING

_Static_assert(sizeof(ebb_learned) == EBB_LEARNED_BYTES, "a change of layout needs a new version");

static uint32_t learned_checksum(const ebb_learned *learned) {
    return ebb_hash_words(EBB_HASH_START, learned, offsetof(ebb_learned, checksum));
}

/* Version 1 has neither the vehicle's last member nor the score. */
#define VERSION_1_HEAD offsetof(ebb_learned, vehicle.swing_s)
#define VERSION_1_BODY (VERSION_1_HEAD + sizeof(ebb_curve))

/* Copy stored bytes into the present version. False if they are damaged, or of a later one. */
static bool read_learned(const ebb_learned *stored, size_t size, ebb_learned *learned) {
    const unsigned char *from = (const unsigned char *)stored;
    unsigned char *to = (unsigned char *)learned;
    const bool whole = size == sizeof *learned;
    if (!whole && size != VERSION_1_BODY + sizeof(uint32_t)) {
        return false;
    }
    const size_t body = whole ? offsetof(ebb_learned, checksum) : VERSION_1_BODY;
    const size_t added = whole ? 0u : sizeof(float);
    *learned = (ebb_learned){0};
    for (size_t k = 0; k < body; k++) {
        to[k < VERSION_1_HEAD ? k : k + added] = from[k];
    }
    const bool known = learned->version == (whole ? EBB_LEARNED_VERSION : 1u);
    learned->version = EBB_LEARNED_VERSION;
    return known && EBB_WORD_AT(from + body) == ebb_hash_words(EBB_HASH_START, stored, body);
}

static const ebb_range LEARNED_RANGES[] = {
    EBB_RANGE(ebb_learned, fleet.uses, fleet.uses, 0.0f, 1e6f),
    EBB_RANGE(ebb_learned, fleet.drain, fleet.drain, 0.1f, 10.0f),
    EBB_RANGE(ebb_learned, fleet.drain_sd, fleet.drain_sd, 0.0f, 1.0f),
    EBB_RANGE(ebb_learned, fleet.resistance_ratio, fleet.resistance_ratio, 0.05f, 20.0f),
    EBB_RANGE(ebb_learned, fleet.resistance_sd, fleet.same_chance, 0.0f, 1.0f),
    EBB_RANGE(ebb_learned, vehicle, vehicle, 0.0f, 1e9f),
    EBB_RANGE(ebb_learned, vehicle.power_share, vehicle.power_share, 0.0f, 1.0f),
    EBB_RANGE(ebb_learned, curve.ocv_v, curve.passes, 0.0f, 1e6f),
    EBB_RANGE(ebb_learned, curve.ohm_ratio, curve.ohm_ratio, 0.0f, 100.0f),
    EBB_RANGE(ebb_learned, curve.load_a, curve.load_a, -1e9f, 1e9f),
    EBB_RANGE(ebb_learned, curve.min_temperature_c, curve.min_temperature_c, -273.0f, 1e3f),
    EBB_RANGE(ebb_learned, curve.voltage_sd_v, curve.voltage_sd_v, 1e-5f, 1.0f),
    EBB_RANGE(ebb_learned, curve.bias_sd_v, curve.end_charge_sd, 0.0f, 1.0f),
    EBB_RANGE(ebb_learned, score.errors, score.errors, -1e3f, 1e3f),
    EBB_RANGE(ebb_learned, score.late_share, score.late_share, -1.0f, 1.0f),
};

bool ebb_learned_valid(const ebb_learned *learned) {
    const float most_a = learned->capacity_ah;
    return ebb_memory_valid(&learned->pack) && EBB_IN_RANGES(learned, LEARNED_RANGES) &&
           ebb_within(learned->offset.current_a, -most_a, most_a) &&
           ebb_within(learned->offset.sd_a, 0.0f, most_a) &&
           (learned->vehicle.uses == 0.0f || learned->vehicle.mean_a > 0.0f);
}

ebb_result ebb_prognoser_save_learned(const ebb_prognoser *prognoser, ebb_learned *learned) {
    *learned = prognoser->learner.learned;
    (void)ebb_life_learn(prognoser, learned);
    learned->checksum = learned_checksum(learned);
    return EBB_OK;
}

EBB_OWN_FRAME ebb_result adopt_learned(ebb_learned *own, const ebb_learned *stored, size_t size) {
    ebb_learned learned = {0};
    if (!read_learned(stored, size, &learned) || !ebb_learned_valid(&learned)) {
        return EBB_BAD_VALUE;
    }
    if (!(v_abs(learned.capacity_ah - own->capacity_ah) <= LEARNED_SAME_SHARE * own->capacity_ah &&
          v_abs(learned.middle_v - own->middle_v) <= LEARNED_SAME_SHARE * own->middle_v)) {
        return EBB_BAD_CELL;
    }
    *own = learned;
    return EBB_OK;
}

ebb_result ebb_prognoser_restore_learned(ebb_prognoser *prognoser, const ebb_learned *learned,
                                         size_t size) {
    ebb_learned *own = &prognoser->learner.learned;
    const ebb_result result = adopt_learned(own, learned, size);
    if (result != EBB_OK) {
        return result;
    }
    prognoser->estimator.phase = EBB_PHASE_UNKNOWN; /* so that the present cycle teaches nothing */
    ebb_life_apply(prognoser);
    return ebb_prognoser_restore(prognoser, &own->pack);
}

#endif
