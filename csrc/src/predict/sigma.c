/* The sigma-point predictor: one trajectory at the mean, and two at +-sqrt(3) deviations along
 * each axis of the state and of the load. For one axis these are Daigle's three points with
 * kappa = 2; for more, each axis's mean shift and variance add up, so no weight is negative. */
#include "../base/numeric.h"
#include "../tuning.h"
#include "correction.h"
#include "gauge.h"
#include "predictor.h"

static uint32_t sigma_count(const ebb_predictor_config *config, const ebb_model *model,
                            const ebb_load *load) {
    (void)config;
    return 2u * (model->estimated + ebb_load_family_of(load)->axes(load)) + 1u;
}

static void sigma_place(ebb_predictor *predictor, uint32_t index, uint32_t lane) {
    if (index == 0u) {
        return;
    }
    const uint32_t axis = (index - 1u) / 2u, up = (index - 1u) % 2u;
    const uint32_t states = EBB_MODEL(predictor)->estimated;
    const float z = up != 0u ? EBB_SQRT3 : -EBB_SQRT3;
    if (axis < states) {
        ebb_block_shift(&predictor->rollout.block, EBB_MODEL(predictor), &predictor->belief, lane,
                        axis, axis == 0u ? z * predictor->skew[up] : z);
        if (axis == 0u && EBB_MODEL(predictor)->bias != 0u) {
            predictor->rollout.block.x[EBB_MODEL(predictor)->bias][lane] += predictor->anchor_v[up];
        }
    } else {
        predictor->rollout.z[axis - states][lane] = z;
    }
}

static void sigma_collect(ebb_predictor *predictor, uint32_t index, float end_s) {
    predictor->sigma_end_s[index] = end_s;
}

/* The 5% or 95% point, `share` of the way from the centre to a sigma point. Time left is nearly
 * inverse in the load, so the step is taken in 1 / time where that matters, over a range of load,
 * and wherever it is the more cautious, towards an earlier end. */
static float part_way(float centre_s, float end_s, bool range) {
    const float share = range ? 0.9f : EBB_Z95 / EBB_SQRT3;
    if ((range || end_s < centre_s) && centre_s > 0.0f) {
        return centre_s * end_s / (share * centre_s + (1.0f - share) * end_s);
    }
    return centre_s + share * (end_s - centre_s);
}

/* Let the score correct a claim that has both bounds, and make it one that can be scored in turn.
 */
static void settle_claim(ebb_predictor *predictor, ebb_claim *claim) {
#if EBB_WITH_LEARNING
    const float charge_soc = claim->charge_soc = ebb_gauge_drawn_soc(predictor);
    if (claim->median_s > 0.0f && charge_soc > 0.0f) {
        const bool learned = predictor->load.kind == EBB_LOAD_LEARNED;
        ebb_correct(&predictor->score, predictor->drawn_soc, learned, claim);
        predictor->charge_ratio = claim->charge_soc / charge_soc;
        predictor->prediction.basis =
            learned && predictor->standby == 0u ? ebb_claim_basis(claim) : 0u;
    }
#else
    (void)predictor, (void)claim;
#endif
}

static float whole_reach(const ebb_claim *claim, uint32_t side) {
    return ebb_hypot(
        ebb_hypot(claim->reach[EBB_CHARGE_ERROR][side], claim->reach[EBB_LOAD_ERROR][side]),
        SIGMA_PAD_SHARE);
}

static void sigma_finish(ebb_predictor *predictor) {
    const float *ends = predictor->sigma_end_s;
    const float horizon_s = (float)predictor->horizon_ms * 0.001f;
    const float centre_s = ends[0] < 0.0f ? horizon_s : ends[0];
    const bool uniform = ebb_load_family_of(&predictor->load)->uniform;
    float shift_s = 0.0f, variance = 0.0f;
    ebb_claim claim = {.median_s = centre_s};
    bool censored = ends[0] < 0.0f;
    for (uint32_t axis = 0; 2u * axis + 1u < predictor->trajectories; axis++) {
        const bool range = uniform && axis >= EBB_MODEL(predictor)->estimated;
        float off_s[2], earlier = 0.0f, later = 0.0f;
        for (uint32_t side = 0; side < 2u; side++) {
            const float raw_s = ends[1u + 2u * axis + side];
            const float end_s = raw_s < 0.0f ? horizon_s : raw_s;
            const float bound_s = part_way(centre_s, end_s, range);
            censored |= raw_s < 0.0f;
            off_s[side] = end_s - centre_s;
            earlier = ebb_max(centre_s - bound_s, earlier);
            later = ebb_max(bound_s - centre_s, later);
        }
        const float axis_shift_s = (off_s[0] + off_s[1]) / 6.0f;
        shift_s += axis_shift_s;
        variance += (ebb_square(off_s[0]) + ebb_square(off_s[1])) / 6.0f - ebb_square(axis_shift_s);
        /* Early shifts combine as factors, which keeps the bound above zero. */
        float *reach =
            claim
                .reach[axis == EBB_MODEL(predictor)->estimated ? EBB_LOAD_ERROR : EBB_CHARGE_ERROR];
        reach[0] = ebb_hypot(reach[0], ebb_log(1.0f - earlier / ebb_max(centre_s, 1e-3f)));
        reach[1] = ebb_hypot(reach[1], later / ebb_max(centre_s, 1e-3f));
    }
    ebb_prediction *out = &predictor->prediction;
    if (!censored) {
        settle_claim(predictor, &claim);
        out->rul_p95_s = claim.median_s + ebb_max(claim.median_s, 1e-3f) * whole_reach(&claim, 1u);
        out->rul_mean_s = ebb_positive(claim.median_s + shift_s);
        out->rul_sd_s = v_sqrt(ebb_positive(variance));
    }
    out->rul_p50_s = ends[0] < 0.0f ? EBB_UNKNOWN : claim.median_s;
    if (ends[0] >= 0.0f || whole_reach(&claim, 0u) > 1.001f * SIGMA_PAD_SHARE) {
        out->rul_p05_s = claim.median_s * ebb_exp(-whole_reach(&claim, 0u));
    }
}

/* Two halves of normal distributions through the three quantiles. */
static float chance(const ebb_predictor *predictor, float duration_s) {
    const ebb_prediction *out = &predictor->prediction;
    if (out->rul_p50_s < 0.0f) {
        /* The median is past the horizon, so only a lower limit on the chance is known. */
        const float horizon_s = (float)predictor->horizon_ms * 0.001f;
        if (duration_s > horizon_s + 0.001f) {
            return EBB_UNKNOWN;
        }
        return duration_s <= out->rul_p05_s || out->rul_p05_s < 0.0f ? 0.95f : 0.5f;
    }
    const bool later = duration_s > out->rul_p50_s && out->rul_p95_s >= 0.0f;
    const float reach_s = later ? out->rul_p95_s - out->rul_p50_s : out->rul_p50_s - out->rul_p05_s;
    return ebb_normal_cdf(EBB_Z95 * (out->rul_p50_s - duration_s) / ebb_max(reach_s, 1e-3f));
}

const ebb_predictor_method ebb_predictor_sigma = {.count = sigma_count,
                                                  .place = sigma_place,
                                                  .collect = sigma_collect,
                                                  .finish = sigma_finish,
                                                  .chance = chance};
