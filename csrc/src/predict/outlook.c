#include "outlook.h"

#include "../base/numeric.h"
#include "../estimate/history.h"
#include "../model/ecm.h"
#include "../tuning.h"

/* Turn pairs of columns until only the first changes the charge left, soc / drain, and return
 * by how much it does. */
static float rotate(ebb_belief *belief, const ebb_model *model) {
    const uint32_t n = model->estimated, drain = model->drain;
    const float slope =
        drain != 0u ? belief->mean[EBB_SOC] / ebb_max(belief->mean[drain], 0.1f) : 0.0f;
    for (uint32_t j = 1; j < n; j++) {
        const float first = belief->root[EBB_SOC][0] - slope * belief->root[drain][0];
        const float other = belief->root[EBB_SOC][j] - slope * belief->root[drain][j];
        const float length = ebb_hypot(first, other);
        for (uint32_t i = 0; i < n && length > 0.0f; i++) {
            const float a = belief->root[i][0], b = belief->root[i][j];
            belief->root[i][0] = (first * a + other * b) / length;
            belief->root[i][j] = (first * b - other * a) / length;
        }
    }
    return belief->root[EBB_SOC][0] - slope * belief->root[drain][0];
}

/* What the bias must gain for the state `to` to show the voltage that `from` does now. Above full
 * the model's voltage runs away, and a bias that made up for that would end the discharge early. */
static float keep_voltage(const ebb_present *present, const float *from, const float *to) {
    const ebb_cell *cell = present->filter->cell;
    ebb_strain strain;
    (void)ebb_ecm_strain(cell, from, from[ECM_FAST_A], &strain);
    const float to_soc = ebb_min(to[EBB_SOC], ebb_max(from[EBB_SOC], 1.0f));
    return ebb_ecm_strained_v(cell, from, &strain, from[EBB_SOC]) + from[ECM_BIAS] -
           ebb_ecm_strained_v(cell, to, &strain, to_soc) - to[ECM_BIAS];
}

/* Move the belief to the weakest cell's charge, which must not change the voltage that it shows. */
static void follow_posterior(const ebb_present *present, float *x) {
    const ebb_posterior *posterior = &present->posterior;
    const float moved[ECM_ESTIMATED] = {posterior->soc[1], x[ECM_DRAIN], x[ECM_RESISTANCE],
                                        x[ECM_BIAS]};
    x[EBB_SOC] = posterior->filtered_soc;
    /* A filter that has missed the knee has not caught up with the voltage either. */
    x[ECM_BIAS] += keep_voltage(present, x, moved) + posterior->knee_chance * posterior->residual_v;
    x[EBB_SOC] = posterior->soc[1];
}

/* The resistance at cut-off may differ from the present one. The voltage that the pack shows now is
 * known all the same, so the bias makes up the difference, and gives way to it as it fades. */
static void widen_resistance(const ebb_present *present, ebb_belief *belief) {
    const ebb_model *model = EBB_MODEL(present->filter);
    const float *x = belief->mean;
    float column[EBB_MAX_ESTIMATED] = {0.0f};
    column[model->resistance] =
        x[model->resistance] * present->filter->cell->uncertainty.end_resistance_sd;
    if (model == &ebb_model_ecm) {
        const float moved[ECM_ESTIMATED] = {
            x[EBB_SOC], x[ECM_DRAIN], x[ECM_RESISTANCE] + column[ECM_RESISTANCE], x[ECM_BIAS]};
        column[ECM_BIAS] = keep_voltage(present, x, moved);
    }
    ebb_root_add(belief->root, model->estimated, column);
}

/* Neither of the first axis's sigma points may differ from the voltage that the pack shows now. */
static void anchor_points(const ebb_present *present, ebb_predictor *predictor) {
    const ebb_belief *belief = &predictor->belief;
    for (uint32_t up = 0; up < 2u; up++) {
        const float z = (up != 0u ? EBB_SQRT3 : -EBB_SQRT3) * predictor->skew[up];
        float point[ECM_ESTIMATED];
        for (uint32_t i = 0; i < ECM_ESTIMATED; i++) {
            point[i] = belief->mean[i] + z * belief->root[i][0];
        }
        predictor->anchor_v[up] = keep_voltage(present, belief->mean, point);
    }
}

/* The further deviation of the charge left, under a stated load that lies further from the cell
 * file's currents than the load so far. A file may claim an exact model, as a paper's has. */
static float stated_load_sd(const ebb_present *present, float stated_a) {
    const ebb_cell *cell = present->filter->cell;
    const float further = ebb_square(ebb_novel_c_rate(cell, stated_a, stated_a)) -
                          ebb_square(present->posterior.novel_c_rate);
    const bool widen = stated_a > 0.0f && cell->uncertainty.end_charge_sd > 0.0f;
    return widen ? OUTLOOK_SOC_SD_PER_C_RATE * v_sqrt(ebb_positive(further)) : 0.0f;
}

float ebb_outlook(const ebb_present *present, float stated_a, ebb_predictor *predictor) {
    const ebb_model *model = EBB_MODEL(present->filter);
    const ebb_cell *cell = present->filter->cell;
    const bool tables = model == &ebb_model_ecm;
    ebb_belief *belief = &predictor->belief;
    const ebb_posterior *posterior = &present->posterior;
    const float soc = ebb_share(belief->mean[EBB_SOC]);
    if (tables && ebb_has_cases(posterior)) {
        follow_posterior(present, belief->mean);
    }
    const float novel_k = ebb_novel_k(model, cell, belief->mean);
    const float load_a = ebb_positive(ebb_history_mean_a(present->history));
    predictor->end_soc = tables ? ebb_ecm_end_soc(cell, belief->mean, load_a) : 0.0f;
    /* What lies ahead differs from the present by less, the nearer it is. */
    const float ahead = ebb_share((soc - predictor->end_soc) / OUTLOOK_FAR_SOC);
    belief->mean[EBB_SOC] -= OUTLOOK_LOST_SOC_PER_K * novel_k * ahead;
    const float load_sd = stated_load_sd(present, stated_a);
    ebb_root_widen(belief, model->estimated, EBB_SOC, ebb_hypot(posterior->end_sd, load_sd));
    if (model->resistance != 0u) {
        widen_resistance(present, belief);
    }
    if (model->foreseeing != 0u) {
        belief->mean[model->foreseeing] = 1.0f;
    }
    const float sd = rotate(belief, model);
    predictor->skew[0] = predictor->skew[1] = 1.0f;
    predictor->anchor_v[0] = predictor->anchor_v[1] = 0.0f;
    if (ebb_has_cases(posterior) && sd > 0.0f) {
        for (uint32_t up = 0; up < 2u; up++) {
            const float side_sd = (posterior->soc[up + 1u] - posterior->soc[up]) / EBB_Z95;
            predictor->skew[up] = ebb_hypot(side_sd, load_sd) / sd;
        }
        /* A point that was stretched to a pack of boundless capacity would never end. */
        const float spare = belief->mean[model->drain] - 1.0f / HEALTH_MOST_CAPACITY_RATIO;
        const float reach = -EBB_SQRT3 * belief->root[model->drain][0];
        predictor->skew[1] =
            ebb_min(predictor->skew[1], ebb_max(spare / ebb_max(reach, 1e-6f), 1.0f));
        if (tables) {
            anchor_points(present, predictor);
        }
    }
    return soc;
}
