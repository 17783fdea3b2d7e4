#include "learner.h"

#include "../base/ranges.h"
#include "../model/currents.h"
#include "../model/ecm.h"
#include "curve.h"
#include "offset.h"

/* A value that was saved at its bound may come back this ratio beyond it. */
#define ROUNDING 1.001f

/* What is known of a kind of pack from its file alone. */
static void init_fleet(ebb_fleet *fleet, const ebb_cell *file) {
    *fleet = (ebb_fleet){
        .drain = 1.0f,
        .drain_sd = file->uncertainty.capacity_sd,
        .resistance_ratio = 1.0f,
        .resistance_sd = file->uncertainty.resistance_sd,
        .same_chance = HEALTH_SAME_CHANCE,
    };
}

void ebb_learner_init(ebb_learner *learner, const ebb_cell *file) {
    ebb_learned *learned = &learner->learned;
    learned->version = EBB_LEARNED_VERSION;
    learned->capacity_ah = file->capacity_ah;
    learned->middle_v = file->model == EBB_MODEL_ECM ? ebb_ecm_ocv_v(file, 0.5f) : 0.0f;
    learned->pack = EBB_NEW_PACK;
    init_fleet(&learned->fleet, file);
    ebb_offset_init(&learned->offset, file);
#if EBB_WITH_LEARNING
    ebb_curve_init(&learned->curve, file);
    learner->cell = *file;
#endif
}

const ebb_cell *ebb_learner_cell(ebb_learner *learner, const ebb_cell *file) {
#if EBB_WITH_LEARNING
    ebb_curve_apply(&learner->learned.curve, file, &learner->cell);
    return &learner->cell;
#else
    (void)learner;
    return file;
#endif
}

bool ebb_learner_extend(ebb_learner *learner, const ebb_cell *file, const ebb_reading *reading) {
#if EBB_WITH_LEARNING
    const bool charging = reading->guessed == 0u && reading->current_a <= -ebb_rest_a(file);
    return file->model == EBB_MODEL_ECM && !charging &&
           ebb_curve_extend(&learner->learned.curve, file, reading->voltage_v);
#else
    (void)learner, (void)file, (void)reading;
    return false;
#endif
}

static const ebb_range MEMORY_RANGES[] = {
    EBB_RANGE(ebb_memory, soc, soc, EBB_UNKNOWN, 1.0f),
    EBB_RANGE(ebb_memory, soc_sd, soc_sd, 0.0f, 1.0f),
    EBB_RANGE(ebb_memory, capacity_ratio, capacity_ratio, 0.1f, 10.0f),
    EBB_RANGE(ebb_memory, capacity_sd, capacity_sd, 0.0f, 1.0f),
    EBB_RANGE(ebb_memory, resistance_ratio, resistance_ratio, 0.1f, 10.0f),
    EBB_RANGE(ebb_memory, resistance_sd, resistance_sd, 0.0f, 1.0f),
};

bool ebb_memory_valid(const ebb_memory *memory) {
    return EBB_IN_RANGES(memory, MEMORY_RANGES);
}

void ebb_learner_restore(ebb_learner *learner, const ebb_memory *memory) {
    /* A health beyond the bounds was never a pack's, so it is not even held to them. */
    const bool possible = ebb_within(memory->capacity_ratio, 1.0f / (ROUNDING * HEALTH_MOST_DRAIN),
                                     ROUNDING * HEALTH_MOST_CAPACITY_RATIO);
    learner->learned.pack =
        possible ? *memory : (ebb_memory){memory->soc, memory->soc_sd, 1.0f, 1.0f, 1.0f, 1.0f};
    learner->bounded = possible ? 0u : 1u;
}

void ebb_learner_lose_sight(ebb_learner *learner, float drawn_soc, float soc_sd) {
    ebb_memory *memory = &learner->learned.pack;
    const bool counted = soc_sd < 1.0f && memory->soc >= 0.0f;
    memory->soc = counted ? ebb_share(memory->soc - drawn_soc) : EBB_UNKNOWN;
    memory->soc_sd = ebb_min(memory->soc_sd + soc_sd, 1.0f);
}

void ebb_learner_outlast(ebb_learner *learner) {
    ebb_learned *learned = &learner->learned;
    learned->pack.capacity_sd = ebb_max(learned->pack.capacity_sd, LESSON_TELLING_SD);
    learned->bounded += learned->bounded < UINT32_MAX ? 1u : 0u;
    learner->bounded = 1u;
}
