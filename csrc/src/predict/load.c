/* The table of loads, and the stated ones: constant and planned. */
#include "load.h"
#include "../base/numeric.h"
#include "../model/currents.h"
#include "../model/model.h"
#include "../tuning.h"

const ebb_load_family *ebb_load_family_of(const ebb_load *load) {
    switch (load->kind) {
    case EBB_LOAD_LEARNED:
        return &ebb_load_learned;
    case EBB_LOAD_CONSTANT:
        return &ebb_load_constant;
    case EBB_LOAD_PROFILE:
        return &ebb_load_profile;
#if EBB_WITH_LOAD_FAMILIES
    case EBB_LOAD_POLYNOMIAL:
        return &ebb_load_polynomial;
    case EBB_LOAD_BLOCKS:
        return &ebb_load_blocks;
    case EBB_LOAD_CHOICE:
        return &ebb_load_choice;
#endif
#if EBB_WITH_MARKOV
    case EBB_LOAD_MARKOV:
        return &ebb_load_markov;
    case EBB_LOAD_LEARNED_MARKOV:
        return &ebb_load_learned_markov;
#endif
    default:
        return NULL;
    }
}

void ebb_load_set(ebb_predictor *predictor, uint32_t lane, float level) {
    const ebb_cell *cell = predictor->cell;
    if (predictor->load.unit == EBB_WATTS) {
        predictor->rollout.watts[0][lane] = level / (float)(cell->series * cell->parallel);
    } else {
        predictor->rollout.amps[0][lane] = level / (float)cell->parallel;
    }
}

/* Of a long plan only some points are looked at, so that starting stays quick. */
float ebb_load_highest_a(const ebb_predictor *predictor) {
    const ebb_load *load = &predictor->load;
    const ebb_cell *cell = predictor->cell;
    const ebb_load_point *points = predictor->points;
    const ebb_load_part *parts = predictor->points;
    const bool planned = load->kind == EBB_LOAD_PROFILE;
    const uint32_t count = load->kind == EBB_LOAD_POLYNOMIAL ? 1u : load->point_count;
    const uint32_t stride = 1u + count / STATUS_PLAN_POINTS;
    float level = load->high;
    for (uint32_t k = 0; k < count; k += stride) {
        const bool over = planned && points[k].time_ms <= predictor->plan_ms;
        level = ebb_max(over ? 0.0f : planned ? points[k].level : parts[k].high, level);
    }
    const float volts = STATUS_WORKING_OF_CUTOFF * cell->cutoff_v * (float)cell->series;
    return level / ((float)cell->parallel * (load->unit == EBB_WATTS ? volts : 1.0f));
}

/* A charger stops at full. The mixture has no trajectories whose charge would show that. */
static void stop_charging(ebb_predictor *predictor) {
    ebb_rollout *r = &predictor->rollout;
    const uint32_t live = predictor->trajectories != 0u ? r->live : 0u;
    for (uint32_t rest = live; rest != 0u; rest &= rest - 1u) {
        const uint32_t lane = ebb_lowest_lane(rest);
        if (r->block.x[EBB_SOC][lane] >= 1.0f && r->amps[0][lane] + r->watts[0][lane] < 0.0f) {
            r->amps[0][lane] = r->watts[0][lane] = 0.0f;
        }
    }
}

static bool constant_valid(const ebb_load *load) {
    return ebb_within(load->low, -EBB_MAX_LEVEL, load->high) && load->high <= EBB_MAX_LEVEL;
}

static uint32_t constant_axes(const ebb_load *load) {
    return load->high > load->low ? 1u : 0u;
}

static uint32_t constant_level(ebb_predictor *predictor) {
    const ebb_load *load = &predictor->load;
    const float middle = 0.5f * (load->low + load->high);
    const float sd = (load->high - load->low) * (0.5f / EBB_SQRT3);
    for (uint32_t lane = 0; lane < EBB_LANES && predictor->rollout.elapsed_ms == 0u; lane++) {
        ebb_load_set(predictor, lane, middle + sd * predictor->rollout.z[0][lane]);
    }
    if (load->low < 0.0f) {
        stop_charging(predictor);
    }
    return EBB_FOR_EVER_MS;
}

const ebb_load_family ebb_load_constant = {
    .uniform = true, .valid = constant_valid, .axes = constant_axes, .level = constant_level};

static bool profile_valid(const ebb_load *load) {
    return load->point_count > 0u;
}

static uint32_t profile_axes(const ebb_load *load) {
    (void)load;
    return 0u;
}

/* A leg moves on by at most so many points. If more go back in time, the load stays as it was for a
 * millisecond, or one step could take any amount of work. */
#define MOST_PASSED 2u

static uint32_t profile_level(ebb_predictor *predictor) {
    ebb_rollout *r = &predictor->rollout;
    const ebb_load_point *points = predictor->points;
    const uint32_t last = predictor->load.point_count - 1u;
    const int64_t now_ms = (int64_t)((uint64_t)predictor->plan_ms + r->elapsed_ms);
    uint32_t point = r->point < last ? r->point : last;
    for (uint32_t stride = r->elapsed_ms == 0u ? 1u << 31 : 0u; stride != 0u; stride >>= 1) {
        const uint32_t next = point + stride;
        point = next <= last && points[next].time_ms <= now_ms ? next : point;
    }
    for (uint32_t k = 0; k < MOST_PASSED && point < last && points[point].time_ms <= now_ms; k++) {
        point++;
    }
    r->point = point;
    if (point < last && points[point].time_ms <= now_ms) {
        return 1u;
    }
    /* A level that is not a number counts as the heaviest load: it can only make the answer early.
     */
    const float level = ebb_max(ebb_min(points[point].level, EBB_MAX_LEVEL), -EBB_MAX_LEVEL);
    ebb_load_set(predictor, 0u, level);
    const float amps = r->amps[0][0], watts = r->watts[0][0];
    for (uint32_t lane = 1; lane < EBB_LANES && (r->live >> lane) != 0u; lane++) {
        r->amps[0][lane] = amps;
        r->watts[0][lane] = watts;
    }
    if (level < 0.0f) {
        stop_charging(predictor);
    }
    const uint64_t hold_ms = (uint64_t)points[point].time_ms - (uint64_t)now_ms;
    return hold_ms < EBB_FOR_EVER_MS ? (uint32_t)hold_ms : EBB_FOR_EVER_MS;
}

/* Every point may turn the pack round, to run from empty to full or back. */
static uint64_t profile_legs(const ebb_load *load, uint32_t horizon_ms) {
    const uint32_t swings = 2u + horizon_ms / ROLLOUT_SWING_MS;
    return (uint64_t)ROLLOUT_SWING_LEGS * (load->point_count < swings ? load->point_count : swings);
}

const ebb_load_family ebb_load_profile = {
    .valid = profile_valid, .axes = profile_axes, .level = profile_level, .legs = profile_legs};
