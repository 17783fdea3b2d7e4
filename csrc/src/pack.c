/* What happens to a pack other than readings: it is set up, saved, restored, lost and swapped. */
#include "pack.h"

#include "curve.h"
#include "filter.h"
#include "history.h"
#include "lesson.h"
#include "model_ecm.h"
#include "numeric.h"
#include "offset.h"
#include "outlook.h"
#include "prognoser.h"
#include "ranges.h"
#include "start.h"
#include "tuning.h"
#include "use.h"

/* A value that was saved at its bound may come back this ratio beyond it. */
#define ROUNDING 1.001f

static const ebb_memory NEW_PACK = {EBB_UNKNOWN, 0.0f, 1.0f, 1.0f, 1.0f, 1.0f};

/* The next reading finds the charge anew. */
static void start_again(ebb_prognoser *prognoser, bool same_pack) {
    ebb_pack *pack = &prognoser->pack;
    prognoser->phase = EBB_PHASE_UNKNOWN;
    pack->same_pack = same_pack && pack->learned.pack.capacity_sd < 1.0f ? 1u : 0u;
    pack->level = EBB_UNKNOWN;
    pack->charge = (ebb_charge){0};
    pack->window = (ebb_offset_window){0};
    ebb_use_clear(prognoser, 1.0f);
    ebb_history_clear(&prognoser->history);
}

static void end_use(ebb_prognoser *prognoser) {
    if (ebb_use_end(prognoser)) {
        ebb_use_curve(prognoser);
    }
}

void ebb_pack_init(ebb_prognoser *prognoser) {
    const ebb_cell *file = prognoser->filter.file;
    ebb_learned *learned = &prognoser->pack.learned;
    learned->version = EBB_LEARNED_VERSION;
    learned->capacity_ah = file->capacity_ah;
    learned->middle_v = file->model == EBB_MODEL_ECM ? ebb_ecm_ocv_v(file, 0.5f) : 0.0f;
    learned->pack = NEW_PACK;
    ebb_fleet_init(&learned->fleet, file);
    ebb_offset_init(&learned->offset, file);
#if EBB_WITH_LEARNING
    ebb_curve_init(&learned->curve, file);
    prognoser->pack.cell = *file;
#endif

    ebb_use_curve(prognoser);
    start_again(prognoser, false);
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

bool ebb_pack_restore(ebb_prognoser *prognoser, const ebb_memory *memory) {
    ebb_memory given = memory != NULL ? *memory : NEW_PACK;
    if (!ebb_memory_valid(&given)) {
        return false;
    }
    end_use(prognoser);
    /* A health beyond the bounds was never a pack's, so it is not even held to them. */
    const bool possible = ebb_within(given.capacity_ratio, 1.0f / (ROUNDING * HEALTH_MOST_DRAIN),
                                     ROUNDING * HEALTH_MOST_CAPACITY_RATIO);
    if (!possible) {
        given = (ebb_memory){given.soc, given.soc_sd, 1.0f, 1.0f, 1.0f, 1.0f};
    }
    prognoser->pack.bounded = possible ? 0u : 1u;
    prognoser->pack.learned.pack = given;
    start_again(prognoser, false);
    return true;
}

ebb_result ebb_prognoser_know_pack(ebb_prognoser *prognoser) {
    if (prognoser->phase != EBB_PHASE_UNKNOWN) {
        return EBB_BAD_VALUE;
    }
    start_again(prognoser, true);
    return EBB_OK;
}

ebb_result ebb_prognoser_save(const ebb_prognoser *prognoser, ebb_memory *memory) {
    ebb_review review;
    ebb_lesson_review(prognoser, &review);
    ebb_lesson_memory(prognoser, &review, memory);
    return EBB_OK;
}

void ebb_pack_summary(const ebb_prognoser *prognoser, ebb_memory *memory) {
    *memory = prognoser->pack.learned.pack;
    if (prognoser->phase != EBB_PHASE_UNKNOWN) {
        ebb_belief belief;
        ebb_standing standing;
        ebb_prognoser_standing(prognoser, &belief, &standing);
        ebb_lesson_summarise(EBB_MODEL(&prognoser->filter), &belief, memory);
    }
}

void ebb_pack_assume(ebb_prognoser *prognoser, float soc, float temperature_c) {
    end_use(prognoser);
    prognoser->last = (ebb_reading){.temperature_c = temperature_c, .has_temperature = 1u};
    prognoser->filter.expected = (ebb_expectation){0};
    prognoser->phase = EBB_PHASE_ASSUMED;
    prognoser->pace = EBB_PACE_USUAL;
    prognoser->pack.level = EBB_UNKNOWN;
    ebb_start_at(&prognoser->filter, &prognoser->pack, &prognoser->last, soc);
    ebb_filter_adopt(&prognoser->filter);
    ebb_use_clear(prognoser, 0.0f);
}

void ebb_pack_swap(ebb_prognoser *prognoser) {
    prognoser->pack.learned.pack = NEW_PACK;
    start_again(prognoser, false);
}

void ebb_pack_disown(ebb_prognoser *prognoser) {
    prognoser->pack.learned.pack.soc = EBB_UNKNOWN;
    start_again(prognoser, prognoser->pack.same_pack != 0u);
}

void ebb_pack_recheck(ebb_prognoser *prognoser, float drawn_soc, float doubt_soc) {
    ebb_memory *memory = &prognoser->pack.learned.pack;
    const bool counted = doubt_soc < 1.0f && memory->soc >= 0.0f;
    memory->soc = counted ? ebb_share(memory->soc - drawn_soc) : EBB_UNKNOWN;
    memory->soc_sd = ebb_min(memory->soc_sd + doubt_soc, 1.0f);
    start_again(prognoser, false);
}
