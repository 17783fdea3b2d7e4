#include "cycle.h"

#include "../base/numeric.h"
#include "../tuning.h"
#include "charge.h"
#include "filter.h"
#include "history.h"
#include "start.h"

void ebb_cycle_clear(ebb_estimator *estimator, float soc_sd) {
    ebb_cycle *cycle = &estimator->cycle;
    *cycle = (ebb_cycle){0};
    cycle->start_soc = estimator->filter.belief.mean[EBB_SOC];
    cycle->start_sd = soc_sd;
    estimator->filter.novel_v = 0.0f;
}

/* The pack stays in sight, so the states that follow from the readings alone are kept. */
static void begin_cycle(ebb_estimator *estimator, float soc, float soc_sd) {
    ebb_filter *filter = &estimator->filter;
    float x[EBB_MAX_STATES];
    for (uint32_t i = 0; i < EBB_MAX_STATES; i++) {
        x[i] = filter->belief.mean[i];
    }
    ebb_start_at(estimator, &estimator->last, soc);
    for (uint32_t i = 0; i < EBB_MAX_STATES; i++) {
        filter->belief.mean[i] = i < EBB_MODEL(filter)->estimated ? filter->belief.mean[i] : x[i];
    }
    filter->belief.root[EBB_SOC][EBB_SOC] = soc_sd;
    ebb_filter_adopt(filter);
    ebb_cycle_clear(estimator, soc_sd);
}

static float present_sd(const ebb_estimator *estimator) {
    ebb_belief belief;
    ebb_filter_belief(&estimator->filter, &belief);
    return ebb_root_sd(&belief, EBB_SOC);
}

void ebb_cycle_drop(ebb_estimator *estimator) {
    begin_cycle(estimator, ebb_min(estimator->filter.belief.mean[EBB_SOC], 1.0f),
                present_sd(estimator));
}

/* From what the lesson has found of the charge. */
static void begin_next(ebb_estimator *estimator) {
    const ebb_memory *memory = &estimator->learned->pack;
    begin_cycle(estimator, memory->soc, ebb_max(memory->soc_sd, PACK_NET_SOC));
}

bool ebb_cycle_at_cutoff(const ebb_cycle *cycle) {
    return cycle->spent != 0u ||
           (cycle->touched_soc > 0.0f && cycle->drawn_soc < cycle->touched_soc + LESSON_KNEE_SD);
}

bool ebb_cycle_slight(const ebb_cycle *cycle) {
    return cycle->drawn_soc < LESSON_LEAST_SOC && cycle->knee.plateau_soc == 0.0f;
}

bool ebb_cycle_spent(const ebb_cycle *cycle) {
    return cycle->spent != 0u && cycle->spoiled == 0u && cycle->drawn_soc >= LESSON_LEAST_SOC;
}

static bool is_charging(const ebb_estimator *estimator) {
    return ebb_history_status(&estimator->history, estimator->filter.cell) == EBB_STATUS_CHARGING;
}

static bool has_gained(const ebb_estimator *estimator) {
    return estimator->history.duty.idle_soc < -PACK_NET_SOC;
}

ebb_turn ebb_cycle_watch(ebb_estimator *estimator, const ebb_reading *reading) {
    const ebb_filter *filter = &estimator->filter;
    const ebb_duty *duty = &estimator->history.duty;
    const ebb_cycle *cycle = &estimator->cycle;
    const bool full = ebb_charge_update(estimator, reading);
    const bool charging = is_charging(estimator), charged = charging && has_gained(estimator);
    const bool rested = cycle->spent != 0u && duty->idle_s > CHARGE_SETTLE_S;
    const bool overfull = charging && filter->belief.mean[EBB_SOC] > 1.0f;
    if (full || rested || (charged && duty->work_a > 0.0f) || overfull) {
        if (cycle->drawn_soc >= LESSON_LEAST_SOC) {
            return EBB_TURN_ENDED;
        }
        return full ? EBB_TURN_FILLED : EBB_TURN_DROPPED;
    }
    if (charging) {
        /* The next cycle starts from wherever the charge ends. */
        if (charged || cycle->drawn_soc < 0.0f) {
            ebb_cycle_clear(estimator, cycle->start_sd);
        }
        return EBB_TURN_CHARGING;
    }
    return filter->counting != 0u && ebb_cycle_spent(cycle) ? EBB_TURN_SPENT : EBB_TURN_NONE;
}

void ebb_cycle_turn(ebb_estimator *estimator, ebb_turn turn) {
    ebb_cycle *cycle = &estimator->cycle;
    if (turn <= EBB_TURN_CHARGING) {
        return;
    }
    if (turn == EBB_TURN_DROPPED) {
        ebb_cycle_drop(estimator);
    } else if (turn == EBB_TURN_FILLED) {
        begin_cycle(estimator, 1.0f, CHARGE_FULL_SD);
    } else {
        begin_next(estimator);
    }
    if (turn == EBB_TURN_SPENT) {
        cycle->spent = cycle->spoiled = 1u;
    } else if (is_charging(estimator) && has_gained(estimator)) {
        ebb_history_forget(&estimator->history);
    }
}
