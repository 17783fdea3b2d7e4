#include "gauge.h"

#include "../base/numeric.h"
#include "../model/model.h"
#include "../tuning.h"

float ebb_gauge_drain(const ebb_predictor *predictor) {
    const uint32_t drain = EBB_MODEL(predictor)->drain;
    return drain != 0u ? ebb_max(predictor->belief.mean[drain], 1.0f / HEALTH_MOST_CAPACITY_RATIO)
                       : 1.0f;
}

/* The level goes on from the last one in a straight line to zero at cut-off. A change in the
 * prediction then shows as a change of pace. It rises only if it has turned out to be far too low,
 * and is never above the charge. */
static void set_level(ebb_predictor *predictor) {
    const float left = ebb_positive(predictor->belief.mean[EBB_SOC] - predictor->end_soc);
    /* What the cold is expected to withhold is missing from a full pack too. */
    const float withheld = predictor->prediction.soc - predictor->belief.mean[EBB_SOC];
    const float plain =
        ebb_min(left / ebb_max(1.0f - ebb_positive(withheld) - predictor->end_soc, 1e-3f), 1.0f);
    const float last = predictor->level[0];
    /* A passing fright, such as a young prediction's, may quicken its fall only so much. */
    const float soc = predictor->prediction.soc;
    const float ahead = ebb_max(left, LEVEL_LEAST_SHARE * ebb_min(last, soc)) + 1e-9f;
    const float even = last * (ahead / (ahead + predictor->level[1]));
    const bool wrong = last < 0.0f || even < LEVEL_WRONG_SHARE * plain - LEVEL_WRONG_MARGIN;
    predictor->prediction.level = ebb_min(wrong ? plain : even, soc);
}

void ebb_gauge_start(ebb_predictor *predictor, const ebb_gauge *gauge) {
    ebb_prediction *out = &predictor->prediction;
    predictor->level[0] = gauge->level;
    predictor->level[1] = ebb_positive(gauge->drawn_soc) * ebb_gauge_drain(predictor);
    predictor->energy = (ebb_energy){.soc = predictor->belief.mean[EBB_SOC]};
    predictor->end_s = EBB_UNKNOWN;
    set_level(predictor);
    if (out->status == EBB_STATUS_EMPTY) {
        out->level = out->remaining_wh = 0.0f;
    }
}

/* A leg's energy is its charge times its mean voltage, less the heat of a load's ripple. */
void ebb_gauge_follow(ebb_predictor *predictor) {
    const ebb_block *block = &predictor->rollout.block;
    ebb_energy *e = &predictor->energy;
    const float drop_v = block->ohm[0] * block->current_a[0] * predictor->forecast.ripple;
    const float emf_v = block->emf_v[0], soc = block->x[EBB_SOC][0];
    const float time_s = (float)predictor->rollout.elapsed_ms * 0.001f;
    const float before_v = e->time_s > 0.0f ? e->voltage_v : emf_v;
    e->given_vsoc += (e->soc - soc) * (0.5f * (before_v + emf_v) - ebb_min(drop_v, 0.5f * emf_v));
    *e = (ebb_energy){time_s, soc, emf_v, block->current_a[0], e->given_vsoc};
}

/* What the first trajectory draws from the start of its last leg. */
static float last_leg_soc(const ebb_predictor *predictor) {
    const ebb_energy *e = &predictor->energy;
    const float current_a = e->time_s > 0.0f ? e->current_a : predictor->forecast.mean_a[1];
    return ebb_drawn_soc(predictor->cell, current_a, predictor->end_s - e->time_s);
}

float ebb_gauge_drawn_soc(const ebb_predictor *predictor) {
    return (predictor->belief.mean[EBB_SOC] - predictor->energy.soc) / ebb_gauge_drain(predictor) +
           last_leg_soc(predictor);
}

void ebb_gauge_finish(ebb_predictor *predictor) {
    const ebb_cell *cell = predictor->cell;
    const ebb_energy *e = &predictor->energy;
    ebb_prediction *out = &predictor->prediction;
    if (predictor->end_s >= 0.0f) {
        const float drain = ebb_gauge_drain(predictor), ratio = predictor->charge_ratio;
        const float given_vsoc = e->given_vsoc + drain * last_leg_soc(predictor) * 0.5f *
                                                     (e->voltage_v + cell->cutoff_v);
        const float pack_ah = cell->capacity_ah * (float)(cell->series * cell->parallel) / drain;
        out->remaining_wh = ebb_clamp(ratio * given_vsoc * pack_ah, 0.0f, 1e30f);
        predictor->end_soc =
            predictor->belief.mean[EBB_SOC] - ratio * drain * ebb_gauge_drawn_soc(predictor);
        set_level(predictor);
    }
    if (out->status == EBB_STATUS_RESTING || out->status == EBB_STATUS_CHARGING) {
        out->ready_p05_s = out->rul_p05_s;
    }
}

void ebb_gauge_count(ebb_gauge *gauge, float drawn_soc, ebb_status duty, bool unused) {
    gauge->drawn_soc += drawn_soc;
    if (duty == EBB_STATUS_CHARGING || (duty == EBB_STATUS_RESTING && unused)) {
        gauge->level = EBB_UNKNOWN;
    }
}

void ebb_gauge_keep(ebb_gauge *gauge, const ebb_prediction *prediction) {
    if (prediction->level >= 0.0f) {
        gauge->level = prediction->level;
        /* What regeneration has put back must be drawn again before the level goes on down. */
        gauge->drawn_soc =
            prediction->status == EBB_STATUS_CHARGING ? 0.0f : ebb_min(gauge->drawn_soc, 0.0f);
    }
}
