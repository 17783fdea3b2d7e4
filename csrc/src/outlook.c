#include "outlook.h"

#include "health.h"
#include "model.h"
#include "numeric.h"
#include "tuning.h"

static void widen(ebb_belief *belief, uint32_t n, uint32_t state, float sd) {
    float v[EBB_MAX_ESTIMATED] = {0.0f};
    v[state] = sd;
    ebb_root_add(belief->root, n, v);
}

/* Turn pairs of columns until only the first changes the charge left, soc / drain, and return
 * by how much it does. */
static float rotate(ebb_belief *belief, const ebb_model *model) {
    const uint32_t n = model->estimated, drain = model->drain;
    const float slope =
        drain != 0u ? belief->mean[EBB_SOC] / v_max(belief->mean[drain], 0.1f) : 0.0f;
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

static float end_charge_sd(const ebb_prognoser *prognoser, const ebb_belief *belief,
                           float novel_k) {
    const ebb_cell *cell = prognoser->filter.cell;
    const uint32_t drain = prognoser->filter.model->drain;
    if (cell->uncertainty.end_charge_sd == 0.0f) {
        return 0.0f; /* the file claims an exact model, as a paper's simulation has */
    }
    const float novel_c =
        ebb_novel_a(cell, prognoser->history.recent.current_a) / cell->capacity_ah;
    const float aged = drain != 0u ? belief->mean[drain] - 1.0f : 0.0f;
    return ebb_hypot(
        ebb_hypot(cell->uncertainty.end_charge_sd, OUTLOOK_SOC_SD_PER_K * novel_k),
        ebb_hypot(OUTLOOK_SOC_SD_PER_C_RATE * novel_c, OUTLOOK_SOC_SD_PER_DRAIN * aged));
}

float ebb_prognoser_outlook(const ebb_prognoser *prognoser, ebb_belief *belief, float skew[2]) {
    const ebb_model *model = prognoser->filter.model;
    const ebb_uncertainty *u = &prognoser->filter.cell->uncertainty;
    ebb_tails tails;
    ebb_health_belief(prognoser, belief, &tails);
    const float novel_k = ebb_novel_k(model, prognoser->filter.cell, belief->mean);
    const float end_sd = end_charge_sd(prognoser, belief, novel_k);
    const float soc = v_clamp(belief->mean[EBB_SOC], 0.0f, 1.0f);
    belief->mean[EBB_SOC] -= OUTLOOK_LOST_SOC_PER_K * novel_k;
    widen(belief, model->estimated, EBB_SOC, end_sd);
    if (model->resistance != 0u) {
        widen(belief, model->estimated, model->resistance,
              ebb_hypot(u->end_resistance_sd, OUTLOOK_RESISTANCE_SD_PER_K * novel_k));
    }
    if (model->foreseeing != 0u) {
        belief->mean[model->foreseeing] = 1.0f;
    }
    const float sd = rotate(belief, model);
    skew[0] = skew[1] = 1.0f;
    if (model->drain != 0u && sd > 0.0f) {
        ebb_health_skew(&tails, belief, model->drain, end_sd, sd, skew);
    }
    return soc;
}
