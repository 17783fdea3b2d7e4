#include "posterior.h"

#include "../base/numeric.h"
#include "../tuning.h"
#include "health.h"
#include "history.h"
#include "knee.h"

static float end_charge_sd(const ebb_estimator *estimator, const ebb_belief *belief,
                           float first_drain, float novel_k) {
    const ebb_cell *cell = estimator->filter.cell;
    const uint32_t drain = EBB_MODEL(&estimator->filter)->drain;
    if (cell->uncertainty.end_charge_sd == 0.0f) {
        return 0.0f; /* the file claims an exact model, as a paper's simulation has */
    }
    /* Above the file's currents the losses grow with the excess. Below them, what a cell holds
     * back is let go with each halving of the load, so a factor of e there counts as 1C does here.
     */
    const float load_a = estimator->history.recent.current_a;
    const float mean_a = ebb_history_mean_a(&estimator->history);
    const float lighter =
        mean_a > 0.0f ? ebb_positive(ebb_log(cell->coverage.min_current_a / mean_a)) : 0.0f;
    const float novel_c = ebb_max(ebb_novel_a(cell, load_a) / cell->capacity_ah, lighter);
    const float aged = drain != 0u ? belief->mean[drain] / first_drain - 1.0f : 0.0f;
    return ebb_hypot(
        ebb_hypot(cell->uncertainty.end_charge_sd, OUTLOOK_SOC_SD_PER_K * novel_k),
        ebb_hypot(OUTLOOK_SOC_SD_PER_C_RATE * novel_c, OUTLOOK_SOC_SD_PER_DRAIN * aged));
}

/* Each case's uncertainty about the drain, as the uncertainty about the charge that would leave as
 * much. */
static void charge_left(const ebb_posterior *posterior, const ebb_belief *belief, uint32_t drain,
                        ebb_cases *left) {
    const ebb_health *health = &posterior->health;
    const float soc = belief->mean[EBB_SOC];
    const float slope = health->soc_by_drain - soc / ebb_max(belief->mean[drain], 0.1f);
    const float other_sd = ebb_hypot(health->soc_sd, posterior->end_sd) + 1e-6f;
    *left = health->drain;
    for (uint32_t k = 0; k < EBB_CASES; k++) {
        ebb_normal *one = &left->cases[k];
        *one = (ebb_normal){soc + slope * (one->mean - belief->mean[drain]),
                            ebb_hypot(slope * one->sd, other_sd)};
    }
}

void ebb_estimator_posterior(const ebb_estimator *estimator, ebb_belief *belief,
                             ebb_posterior *posterior) {
    const ebb_model *model = EBB_MODEL(&estimator->filter);
    ebb_health_belief(estimator, belief, &posterior->health);
    const float novel_k = ebb_novel_k(model, estimator->filter.cell, belief->mean);
    const float soc = belief->mean[EBB_SOC];
    posterior->end_sd = end_charge_sd(estimator, belief, posterior->health.broad.mean, novel_k);
    posterior->filtered_soc = posterior->soc[0] = posterior->soc[1] = posterior->soc[2] = soc;
    posterior->knee_chance = 0.0f;
    posterior->residual_v = estimator->cycle.knee.residual_v;
    posterior->usual_drain = ebb_health_usual(estimator);
    if (!ebb_has_cases(posterior)) {
        return;
    }
    ebb_cases left;
    /* One cell of a string can give out at any time, though hardly at once. */
    const float depth = ebb_share(estimator->cycle.drawn_soc / HEALTH_WEAK_CELL_SOC);
    const float weak = estimator->filter.cell->series > 1u
                           ? HEALTH_WEAK_CELL_CHANCE * ebb_square(depth * depth)
                           : 0.0f;
    charge_left(posterior, belief, model->drain, &left);
    posterior->knee_chance = ebb_knee_quantiles(&estimator->cycle, &left, weak, posterior->soc);
    belief->mean[EBB_SOC] = posterior->soc[1];
}

void ebb_belief_summarise(const ebb_model *model, const ebb_belief *belief, ebb_memory *memory) {
    memory->soc = ebb_share(belief->mean[EBB_SOC]);
    memory->soc_sd = ebb_min(ebb_root_sd(belief, EBB_SOC), 1.0f);
    if (model->drain != 0u) {
        const float ratio = 1.0f / ebb_clamp(belief->mean[model->drain],
                                             1.0f / HEALTH_MOST_CAPACITY_RATIO, HEALTH_MOST_DRAIN);
        memory->capacity_ratio = ratio;
        memory->capacity_sd = ebb_min(ebb_root_sd(belief, model->drain) * ratio * ratio, 1.0f);
    }
    if (model->resistance != 0u) {
        memory->resistance_ratio = ebb_clamp(belief->mean[model->resistance], ECM_LEAST_RESISTANCE,
                                             HEALTH_MOST_RESISTANCE_RATIO);
        memory->resistance_sd = ebb_min(ebb_root_sd(belief, model->resistance), 1.0f);
    }
}
