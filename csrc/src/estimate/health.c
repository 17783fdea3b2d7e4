#include "health.h"

#include "../base/numeric.h"
#include "../mechanisms.h"
#include "../tuning.h"
#include "filter.h"

/* Below this a deviation stands for no uncertainty at all. */
#define EXACT_SD 1e-5f
/* Of two deviations, across which the distribution is nearly straight. */
#define MEDIAN_BISECTIONS 6u

static float same_chance(const ebb_estimator *estimator) {
    if (estimator->learned->pack.capacity_sd >= 1.0f) {
        return 0.0f;
    }
    return estimator->same_pack != 0u ? 1.0f : estimator->learned->fleet.same_chance;
}

/* The cases before any evidence. */
static void prior_cases(const ebb_estimator *estimator, ebb_cases *out) {
    const ebb_memory *last = &estimator->learned->pack;
    const ebb_fleet *fleet = &estimator->learned->fleet;
    const float same = same_chance(estimator), drain = 1.0f / last->capacity_ratio;
    const float worn =
        estimator->same_pack != 0u ? HEALTH_WORN_IN_SIGHT_CHANCE : HEALTH_WORN_CHANCE;
    const ebb_normal before = {
        drain, drain * ebb_hypot(last->capacity_sd * drain, HEALTH_BETWEEN_CYCLES_SD)};
    const ebb_normal other = {fleet->drain, fleet->drain_sd};
    const ebb_normal likely = same > 0.5f ? before : other;
    const float ageing_sd = likely.mean * estimator->filter.cell->uncertainty.ageing_sd;
    *out = (ebb_cases){
        .cases = {before,
                  other,
                  {likely.mean + HEALTH_WORN_SHIFT_SD * ageing_sd, ebb_hypot(likely.sd, ageing_sd)},
                  likely},
        .chance = {(1.0f - worn) * same, (1.0f - worn) * (1.0f - same), worn},
    };
}

static ebb_normal broad_of(const ebb_cases *prior) {
    const bool same = prior->chance[EBB_SAME_PACK] > prior->chance[EBB_OTHER_PACK];
    const float other_sd =
        prior->chance[EBB_OTHER_PACK] > 0.0f ? prior->cases[EBB_OTHER_PACK].sd : 0.0f;
    return (ebb_normal){prior->cases[same ? EBB_SAME_PACK : EBB_OTHER_PACK].mean,
                        ebb_max(prior->cases[EBB_WORN_PACK].sd, other_sd)};
}

ebb_normal ebb_health_broad(const ebb_estimator *estimator) {
    ebb_cases prior;
    prior_cases(estimator, &prior);
    return broad_of(&prior);
}

float ebb_health_usual(const ebb_estimator *estimator) {
    return estimator->same_pack != 0u ? 1.0f / estimator->learned->pack.capacity_ratio
                                      : estimator->learned->fleet.drain;
}

ebb_normal ebb_health_resistance(const ebb_estimator *estimator) {
    const ebb_memory *last = &estimator->learned->pack;
    const ebb_fleet *fleet = &estimator->learned->fleet;
    const float same = same_chance(estimator);
    const float same_sd = ebb_hypot(last->resistance_sd,
                                    HEALTH_RESISTANCE_BETWEEN_CYCLES_SD * last->resistance_ratio);
    const ebb_cases prior = {
        .cases = {{last->resistance_ratio,
                   ebb_min(same_sd, estimator->filter.cell->uncertainty.resistance_sd)},
                  {fleet->resistance_ratio, fleet->resistance_sd}},
        .chance = {same, 1.0f - same},
    };
    return ebb_cases_moments(&prior);
}

/* With no thermometer, a resistance above that of earlier cycles points to the cold, which bends
 * the curve much as lost capacity does. */
static float cold_sd(const ebb_estimator *estimator) {
    const ebb_learned *learned = estimator->learned;
    const uint32_t resistance = EBB_MODEL(&estimator->filter)->resistance;
    const float ratio = estimator->filter.belief.mean[resistance] / learned->fleet.resistance_ratio;
    const bool unmeasured = estimator->last.has_temperature == 0u && resistance != 0u;
    return unmeasured && learned->uses > 0u ? HEALTH_COLD_SD * ebb_log(ebb_max(ratio, 1.0f)) : 0.0f;
}

/* Divide the broad prior out of the filter's result, and multiply each case in. */
static void weigh_cases(const ebb_estimator *estimator, ebb_normal found, ebb_health *health) {
    ebb_cases *all = &health->drain;
    const ebb_normal broad = health->broad;
    const float prior_precision = 1.0f / ebb_square(broad.sd);
    float precision = ebb_positive(1.0f / ebb_square(found.sd) - prior_precision);
    /* The evidence is exp(pull * d - precision * d^2 / 2) at a distance d from the broad mean. */
    float pull = (found.mean - broad.mean) * (precision + prior_precision);
    /* A flatter curve looks like a larger pack, so a gain is uncertain by as much as itself. */
    const float gain_sd = ebb_clamp(-pull / (precision + 1e-6f), 0.0f, HEALTH_MOST_GAIN_SD);
    const float kept =
        1.0f / (1.0f + precision * (gain_sd * gain_sd + ebb_square(cold_sd(estimator))));
    pull *= kept;
    precision *= kept;
    float fit[EBB_CASES], total = 0.0f;
    /* If the voltage misleads, it points anywhere about the likely case, which then stands. */
    const ebb_normal likely = all->cases[EBB_MISLED];
    all->cases[EBB_MISLED].sd = HEALTH_MISLED_SD * likely.mean;
    const bool plausible = estimator->last.has_temperature != 0u && found.mean > likely.mean;
    all->chance[EBB_MISLED] = (plausible ? HEALTH_MISLED_LOSS_ODDS : HEALTH_MISLED_ODDS) *
                              ebb_share(estimator->filter.belief.mean[EBB_SOC] / HEALTH_MISLED_SOC);
    for (uint32_t k = 0; k < EBB_CASES; k++) {
        ebb_normal *drain = &all->cases[k];
        const float d = drain->mean - broad.mean, slope = pull - precision * d;
        const float gain = 1.0f + precision * ebb_square(drain->sd);
        const float variance = ebb_square(drain->sd) / gain;
        fit[k] = d * (pull - 0.5f * precision * d) + 0.5f * slope * slope * variance;
        all->chance[k] /= v_sqrt(gain);
        *drain = (ebb_normal){drain->mean + slope * variance, v_sqrt(variance) + EXACT_SD};
    }
    all->cases[EBB_MISLED] = (ebb_normal){likely.mean, likely.sd + EXACT_SD};
    /* Relative to the worn case, which always has a chance. */
    for (uint32_t k = 0; k < EBB_CASES; k++) {
        all->chance[k] *= ebb_exp(ebb_clamp(fit[k] - fit[EBB_WORN_PACK], -30.0f, 30.0f));
        total += all->chance[k];
    }
    for (uint32_t k = 0; k < EBB_CASES; k++) {
        all->chance[k] /= total;
    }
    health->precision = precision;
}

void ebb_health_belief(const ebb_estimator *estimator, ebb_belief *belief, ebb_health *health) {
    const ebb_model *model = EBB_MODEL(&estimator->filter);
    const ebb_uncertainty *u = &estimator->filter.cell->uncertainty;
    const uint32_t drain = model->drain, n = model->estimated;
    ebb_filter_belief(&estimator->filter, belief);
    *health = (ebb_health){0};
    prior_cases(estimator, &health->drain);
    health->broad = broad_of(&health->drain);
    const ebb_normal found = {belief->mean[drain], ebb_root_sd(belief, drain)};
    if (!USE_HEALTH_CASES || drain == 0u ||
        ebb_min(ebb_min(u->ageing_sd, u->capacity_sd), found.sd) < EXACT_SD) {
        health->drain = (ebb_cases){0};
        return;
    }
    weigh_cases(estimator, found, health);
    const ebb_normal all = ebb_cases_moments(&health->drain);
    const float middle = ebb_cases_quantile(&health->drain, 0.5f, all.mean - all.sd,
                                            all.mean + all.sd, MEDIAN_BISECTIONS);
    const float median = ebb_clamp(middle, 1.0f / HEALTH_MOST_CAPACITY_RATIO, HEALTH_MOST_DRAIN);

    /* Every state follows the drain by its regression on it, and keeps the rest of its uncertainty.
     * The root is triangular, so its columns past the drain's own hold none of the drain. */
    float along[EBB_MAX_ESTIMATED] = {0.0f}, rest[EBB_MAX_ESTIMATED][EBB_MAX_ESTIMATED];
    for (uint32_t i = 0; i < n; i++) {
        for (uint32_t j = 0; j <= drain; j++) {
            along[i] += belief->root[i][j] * belief->root[drain][j] / ebb_square(found.sd);
        }
        for (uint32_t j = 0; j <= drain; j++) {
            rest[j][i] = belief->root[i][j] - along[i] * belief->root[drain][j];
        }
        belief->mean[i] += along[i] * (median - found.mean);
    }
    for (uint32_t j = 0; j <= drain; j++) {
        for (uint32_t i = j; i < n; i++) {
            belief->root[i][j] = 0.0f;
        }
    }
    for (uint32_t j = 0; j <= drain; j++) {
        ebb_root_add(belief->root, n, rest[j]);
    }
    health->soc_by_drain = along[EBB_SOC];
    health->soc_sd = v_abs(belief->root[EBB_SOC][EBB_SOC]);
    for (uint32_t i = 0; i < n; i++) {
        along[i] *= all.sd;
    }
    ebb_root_add(belief->root, n, along);
}
