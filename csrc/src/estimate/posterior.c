/* The one belief about the end: a distribution of the charge that the weakest cell has left. The
 * pack's health and its weakest cell make the prior, and the knee and the voltage's trend are the
 * evidence. The prediction, and through it the level and the alarm, read its three quantiles, and
 * so does the lesson. */
#include "posterior.h"

#include "../base/numeric.h"
#include "../mechanisms.h"
#include "../model/ecm.h"
#include "../tuning.h"
#include "health.h"
#include "history.h"
#include "knee.h"

static float end_charge_sd(const ebb_cell *cell, float novel_k, float novel_c_rate) {
    if (cell->uncertainty.end_charge_sd == 0.0f) {
        return 0.0f; /* the file claims an exact model, as a paper's simulation has */
    }
    return ebb_hypot(ebb_hypot(cell->uncertainty.end_charge_sd, OUTLOOK_SOC_SD_PER_K * novel_k),
                     OUTLOOK_SOC_SD_PER_C_RATE * novel_c_rate);
}

/* How much less charge a string's weakest cell has left than the string. Cells seldom fade alike,
 * so a loss that shows in the sum of their voltages is larger in one of them. But the cold takes
 * from all alike, cells with water in them level each other out at every full charge, and a cut-off
 * high on the curve comes before any cell's knee. */
static float weakest_lack_soc(const ebb_estimator *estimator, float soc, float end_soc,
                              float known_drain, float novel_k) {
    const ebb_cell *cell = estimator->filter.cell;
    if (!USE_WEAKEST_CELL || cell->series == 1u || cell->model != EBB_MODEL_ECM ||
        ebb_ecm_ocv_v(cell, 1.0f) < GUARD_AQUEOUS_V) {
        return 0.0f;
    }
    const float drain = estimator->filter.belief.mean[ECM_DRAIN];
    const float shown = drain - known_drain - OUTLOOK_LOST_SOC_PER_K * novel_k;
    const float excess = ebb_clamp(HEALTH_UNEVEN_RATIO * shown, 0.0f,
                                   HEALTH_UNEVEN_SD * estimator->learned->fleet.drain_sd);
    const float most_soc = HEALTH_WEAKEST_SHARE * ebb_positive(soc - end_soc);
    const float low = 1.0f - ebb_square(ebb_share(end_soc / LESSON_PLATEAU_SOC));
    return low * ebb_min(excess / (drain + excess), most_soc);
}

/* The prior: for each case of the pack's health, the charge that its weakest cell has left. The
 * uncertainty about a case's drain counts as that about the charge which would leave as much. A
 * pack that has stayed in sight has shown its weakest cell already, unless it has since worn. */
static void charge_left(const ebb_estimator *estimator, const ebb_posterior *posterior,
                        const ebb_belief *belief, float lack_soc, ebb_cases *left) {
    const ebb_health *health = &posterior->health;
    const float soc = belief->mean[EBB_SOC];
    const float drain = belief->mean[EBB_MODEL(&estimator->filter)->drain];
    const float slope = health->soc_by_drain - soc / ebb_max(drain, 0.1f);
    const float other_sd = ebb_hypot(health->soc_sd, posterior->end_sd) + 1e-6f;
    *left = health->drain;
    for (uint32_t k = 0; k < EBB_CASES; k++) {
        ebb_normal *one = &left->cases[k];
        const float lack = estimator->same_pack == 0u || k == EBB_WORN_PACK ? lack_soc : 0.0f;
        *one = (ebb_normal){
            soc + slope * (one->mean - drain) - lack,
            ebb_hypot(ebb_hypot(slope * one->sd, other_sd), HEALTH_WEAKEST_SD_SHARE * lack)};
    }
}

/* The voltage is the last witness. If it outruns the model where no prior expects a knee, that uses
 * up its height above the cut-off too, and the two rates add. The trend may steepen or ease. */
static void follow_trend(const ebb_estimator *estimator, float end_soc, ebb_posterior *posterior) {
    const float height_v =
        ebb_max(estimator->last.voltage_v - estimator->filter.cell->cutoff_v, KNEE_LEAST_NOISE_V);
    const float trend_v = (1.0f - posterior->knee_chance) * estimator->cycle.knee.trend_v;
    for (uint32_t q = 0; q < 3u && USE_TREND && trend_v > 0.0f; q++) {
        const float left_soc = ebb_positive(posterior->soc[q] - end_soc);
        const float fall_v = (1.0f + KNEE_TREND_SHARE * (1.0f - (float)q)) * trend_v * left_soc;
        posterior->soc[q] -= left_soc * fall_v / (height_v + fall_v);
    }
}

void ebb_estimator_posterior(const ebb_estimator *estimator, ebb_belief *belief,
                             ebb_posterior *posterior) {
    const ebb_model *model = EBB_MODEL(&estimator->filter);
    ebb_health_belief(estimator, belief, &posterior->health);
    const float novel_k = ebb_novel_k(model, estimator->filter.cell, belief->mean);
    const float soc = belief->mean[EBB_SOC];
    posterior->novel_c_rate =
        ebb_novel_c_rate(estimator->filter.cell, estimator->history.recent.current_a,
                         ebb_history_mean_a(&estimator->history));
    posterior->end_sd = end_charge_sd(estimator->filter.cell, novel_k, posterior->novel_c_rate);
    posterior->filtered_soc = posterior->soc[0] = posterior->soc[1] = posterior->soc[2] = soc;
    posterior->knee_chance = 0.0f;
    posterior->residual_v = estimator->cycle.knee.residual_v;
    posterior->usual_drain = ebb_health_usual(estimator);
    if (!ebb_has_cases(posterior)) {
        return;
    }
    ebb_cases left;
    /* One cell of a string can also give out with no sign at any time, though hardly at once. */
    const float depth =
        ebb_share(estimator->cycle.drawn_soc * belief->mean[model->drain] / HEALTH_WEAK_CELL_SOC);
    const float anywhere = estimator->filter.cell->series > 1u
                               ? HEALTH_WEAK_CELL_CHANCE * ebb_square(depth * depth)
                               : 0.0f;
    const float known_drain = ebb_max(posterior->usual_drain, posterior->health.broad.mean);
    const float load_a = ebb_positive(ebb_history_mean_a(&estimator->history));
    const float end_soc = model == &ebb_model_ecm
                              ? ebb_ecm_end_soc(estimator->filter.cell, belief->mean, load_a)
                              : 0.0f;
    const float lack_soc = weakest_lack_soc(estimator, soc, end_soc, known_drain, novel_k);
    charge_left(estimator, posterior, belief, lack_soc, &left);
    posterior->knee_chance = ebb_knee_quantiles(&estimator->cycle, &left, anywhere, posterior->soc);
    /* The state of charge is that of the string as a whole, until its knee shows. */
    belief->mean[EBB_SOC] =
        posterior->soc[1] +
        (1.0f - posterior->knee_chance) * ebb_clamp(soc - posterior->soc[1], 0.0f, lack_soc);
    follow_trend(estimator, end_soc, posterior);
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
