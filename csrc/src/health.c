#include "health.h"

#include "filter.h"
#include "numeric.h"
#include "tuning.h"

#define BISECTIONS 14u

/* The two cases before any evidence. Returns the chance of the second. */
static float cases(const ebb_cell *cell, const ebb_memory *prior, ebb_normal out[2]) {
    const ebb_uncertainty *u = &cell->uncertainty;
    const float drain = 1.0f / prior->capacity_ratio;
    const bool known = prior->capacity_sd < 1.0f && u->ageing_sd > 0.0f;
    const float sd =
        known ? ebb_hypot(prior->capacity_sd * drain, HEALTH_BETWEEN_RUNS_SD) : u->capacity_sd;
    const float ageing_sd = known ? HEALTH_USED_AGEING_SHARE * u->ageing_sd : u->ageing_sd;
    out[0] = (ebb_normal){drain, drain * sd};
    out[1] = (ebb_normal){drain * (1.0f + HEALTH_AGED_SHIFT_SD * ageing_sd),
                          drain * ebb_hypot(sd, ageing_sd)};
    return known ? HEALTH_USED_CHANCE : HEALTH_AGED_CHANCE;
}

ebb_normal ebb_health_broad(const ebb_cell *cell, const ebb_memory *prior) {
    ebb_normal both[2];
    (void)cases(cell, prior, both);
    return (ebb_normal){both[0].mean, both[1].sd};
}

bool ebb_health_learned(const ebb_prognoser *prognoser, const ebb_belief *belief) {
    const uint32_t drain = prognoser->filter.model->drain;
    const ebb_normal broad = ebb_health_broad(prognoser->filter.cell, &prognoser->prior);
    return drain != 0u && ebb_root_sd(belief, drain) < HEALTH_LEARNED_SHARE * broad.sd;
}

static float quantile(const ebb_normal both[2], float second, float share) {
    float reach = v_abs(both[1].mean - both[0].mean) + 2.0f * v_max(both[0].sd, both[1].sd);
    float at = both[0].mean;
    for (uint32_t pass = 0; pass < BISECTIONS; pass++) {
        const float below = (1.0f - second) * ebb_normal_cdf((at - both[0].mean) / both[0].sd) +
                            second * ebb_normal_cdf((at - both[1].mean) / both[1].sd);
        reach *= 0.5f;
        at += below < share ? reach : -reach;
    }
    return at;
}

/* Divide the broad prior out of the filter's result, and multiply each case in. */
static void weigh(const ebb_prognoser *prognoser, ebb_normal found, ebb_tails *tails) {
    const ebb_normal broad = ebb_health_broad(prognoser->filter.cell, &prognoser->prior);
    const float prior_precision = 1.0f / ebb_square(broad.sd);
    const float precision = v_max(1.0f / ebb_square(found.sd) - prior_precision, 0.0f);
    /* The evidence is exp(pull * d - precision * d^2 / 2) at a distance d from the broad mean. */
    const float pull = (found.mean - broad.mean) * (precision + prior_precision);
    const float chance = cases(prognoser->filter.cell, &prognoser->prior, tails->drain);
    float log_odds = ebb_log(chance / (1.0f - chance));
    for (uint32_t k = 0; k < 2u; k++) {
        ebb_normal *drain = &tails->drain[k];
        const float d = drain->mean - broad.mean, slope = pull - precision * d;
        const float gain = 1.0f + precision * ebb_square(drain->sd);
        const float variance = ebb_square(drain->sd) / gain;
        const float fit =
            d * (pull - 0.5f * precision * d) + 0.5f * (slope * slope * variance - ebb_log(gain));
        log_odds += k == 0u ? -fit : fit;
        *drain = (ebb_normal){drain->mean + slope * variance, v_sqrt(variance)};
    }
    tails->aged = 1.0f / (1.0f + ebb_exp(-log_odds));
}

void ebb_health_belief(const ebb_prognoser *prognoser, ebb_belief *belief, ebb_tails *tails) {
    const ebb_model *model = prognoser->filter.model;
    const ebb_uncertainty *u = &prognoser->filter.cell->uncertainty;
    const uint32_t drain = model->drain, n = model->estimated;
    ebb_tails own = {0};
    ebb_tails *t = tails != NULL ? tails : &own;
    ebb_filter_belief(&prognoser->filter, belief);
    *t = (ebb_tails){.aged = -1.0f};
    const ebb_normal found = {belief->mean[drain], ebb_root_sd(belief, drain)};
    if (drain == 0u || v_min(v_min(u->ageing_sd, u->capacity_sd), found.sd) < 1e-5f) {
        return;
    }
    weigh(prognoser, found, t);
    const float apart = t->drain[1].mean - t->drain[0].mean;
    const float sd =
        v_sqrt((1.0f - t->aged) * (ebb_square(t->drain[0].sd) + t->aged * apart * apart) +
               t->aged * ebb_square(t->drain[1].sd));
    const float median = quantile(t->drain, t->aged, 0.5f);

    /* Every state follows the drain by its regression on it, and keeps the rest of its doubt. */
    float along[EBB_MAX_ESTIMATED] = {0.0f}, rest[EBB_MAX_ESTIMATED][EBB_MAX_ESTIMATED] = {{0.0f}};
    for (uint32_t i = 0; i < n; i++) {
        for (uint32_t j = 0; j <= drain; j++) {
            along[i] += belief->root[i][j] * belief->root[drain][j] / ebb_square(found.sd);
        }
        belief->mean[i] += along[i] * (median - found.mean);
    }
    for (uint32_t j = 0; j < n; j++) {
        float column[EBB_MAX_ESTIMATED];
        for (uint32_t i = 0; i < n; i++) {
            column[i] = belief->root[i][j] - along[i] * belief->root[drain][j];
        }
        ebb_root_add(rest, n, column);
    }
    t->soc_by_drain = along[EBB_SOC];
    t->soc_sd = v_abs(rest[EBB_SOC][EBB_SOC]);
    for (uint32_t i = 0; i < n; i++) {
        along[i] *= sd;
    }
    ebb_root_add(rest, n, along);
    ebb_root_set(belief, n, rest);
}

void ebb_health_skew(const ebb_tails *tails, const ebb_belief *belief, uint32_t drain, float end_sd,
                     float sd, float skew[2]) {
    if (tails->aged < 0.0f) {
        return;
    }
    const float slope =
        tails->soc_by_drain - belief->mean[EBB_SOC] / v_max(belief->mean[drain], 0.1f);
    const float other_sd = ebb_hypot(tails->soc_sd, end_sd) + 1e-6f;
    ebb_normal left[2];
    for (uint32_t k = 0; k < 2u; k++) {
        left[k] = (ebb_normal){slope * (tails->drain[k].mean - belief->mean[drain]),
                               ebb_hypot(slope * tails->drain[k].sd, other_sd)};
    }
    skew[0] = v_max(-quantile(left, tails->aged, 0.05f), 0.0f) / (EBB_Z95 * sd);
    const float upper = v_max(quantile(left, tails->aged, 0.95f), 1e-6f);
    const float familiar = v_min(ebb_square(HEALTH_FAMILIAR_SOC / upper), 1.0f);
    skew[1] = (1.0f - HEALTH_UPPER_PULL_SHARE * familiar * familiar) * upper / (EBB_Z95 * sd);
}
