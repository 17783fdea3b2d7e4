#include "outlook.h"

#include "guard.h"
#include "history.h"
#include "knee.h"
#include "model_ecm.h"
#include "numeric.h"
#include "tuning.h"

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

static float end_charge_sd(const ebb_prognoser *prognoser, const ebb_belief *belief,
                           float first_drain, float novel_k) {
    const ebb_cell *cell = prognoser->filter.cell;
    const uint32_t drain = EBB_MODEL(&prognoser->filter)->drain;
    if (cell->uncertainty.end_charge_sd == 0.0f) {
        return 0.0f; /* the file claims an exact model, as a paper's simulation has */
    }
    const float novel_c =
        ebb_novel_a(cell, prognoser->history.recent.current_a) / cell->capacity_ah;
    const float aged = drain != 0u ? belief->mean[drain] / first_drain - 1.0f : 0.0f;
    return ebb_hypot(
        ebb_hypot(cell->uncertainty.end_charge_sd, OUTLOOK_SOC_SD_PER_K * novel_k),
        ebb_hypot(OUTLOOK_SOC_SD_PER_C_RATE * novel_c, OUTLOOK_SOC_SD_PER_DRAIN * aged));
}

/* Each case's doubt about the drain, as the doubt about the charge that would leave as much. */
static void charge_left(const ebb_standing *standing, const ebb_belief *belief, uint32_t drain,
                        ebb_cases *left) {
    const ebb_health *health = &standing->health;
    const float soc = belief->mean[EBB_SOC];
    const float slope = health->soc_by_drain - soc / ebb_max(belief->mean[drain], 0.1f);
    const float other_sd = ebb_hypot(health->soc_sd, standing->end_sd) + 1e-6f;
    *left = health->drain;
    for (uint32_t k = 0; k < EBB_CASES; k++) {
        ebb_normal *one = &left->cases[k];
        *one = (ebb_normal){soc + slope * (one->mean - belief->mean[drain]),
                            ebb_hypot(slope * one->sd, other_sd)};
    }
}

/* What the bias must gain for the state `to` to show the voltage that `from` does now. */
static float keep_voltage(const ebb_prognoser *prognoser, const float *from, const float *to) {
    const ebb_cell *cell = prognoser->filter.cell;
    ebb_strain strain;
    (void)ebb_ecm_strain(cell, from, from[ECM_FAST_A], &strain);
    return ebb_ecm_strained_v(cell, from, &strain, from[EBB_SOC]) + from[ECM_BIAS] -
           ebb_ecm_strained_v(cell, to, &strain, to[EBB_SOC]) - to[ECM_BIAS];
}

/* Change the belief's charge, and not the voltage that it shows now. */
static void move_to(const ebb_prognoser *prognoser, ebb_belief *belief, float soc) {
    float *x = belief->mean;
    if (EBB_MODEL(&prognoser->filter) == &ebb_model_ecm) {
        const float moved[ECM_ESTIMATED] = {soc, x[ECM_DRAIN], x[ECM_RESISTANCE], x[ECM_BIAS]};
        x[ECM_BIAS] += keep_voltage(prognoser, x, moved);
    }
    x[EBB_SOC] = soc;
}

static bool has_cases(const ebb_standing *standing) {
    return standing->health.drain.cases[EBB_WORN_PACK].sd > 0.0f;
}

void ebb_prognoser_standing(const ebb_prognoser *prognoser, ebb_belief *belief,
                            ebb_standing *standing) {
    const ebb_model *model = EBB_MODEL(&prognoser->filter);
    ebb_health_belief(prognoser, belief, &standing->health);
    const float novel_k = ebb_novel_k(model, prognoser->filter.cell, belief->mean);
    const float soc = belief->mean[EBB_SOC];
    standing->end_sd = end_charge_sd(prognoser, belief, standing->health.broad.mean, novel_k);
    standing->filtered_soc = standing->soc[0] = standing->soc[1] = standing->soc[2] = soc;
    standing->knee_chance = 0.0f;
    if (!has_cases(standing)) {
        return;
    }
    ebb_cases left;
    /* One cell of a string can give out at any time, though hardly at once. */
    const float depth = ebb_share(prognoser->pack.use.drawn_soc / HEALTH_WEAK_CELL_SOC);
    const float weak = prognoser->filter.cell->series > 1u
                           ? HEALTH_WEAK_CELL_CHANCE * ebb_square(depth * depth)
                           : 0.0f;
    charge_left(standing, belief, model->drain, &left);
    standing->knee_chance = ebb_knee_quantiles(&prognoser->pack.use, &left, weak, standing->soc);
    belief->mean[EBB_SOC] = standing->soc[1];
}

/* The knee has changed the belief's charge, which must not change the voltage that it shows. */
static void follow_knee(const ebb_prognoser *prognoser, const ebb_standing *standing,
                        ebb_belief *belief) {
    const ebb_use *use = &prognoser->pack.use;
    belief->mean[EBB_SOC] = standing->filtered_soc;
    move_to(prognoser, belief, standing->soc[1]);
    /* A filter that has missed the knee has not caught up with the voltage either. */
    belief->mean[ECM_BIAS] += standing->knee_chance * use->knee.residual_v +
                              OUTLOOK_MISFIT_SHARE * (1.0f - standing->knee_chance) * use->misfit_v;
}

/* Neither of the first axis's sigma points may differ from the voltage that the pack shows now. */
static void anchor(const ebb_prognoser *prognoser, ebb_predictor *predictor) {
    const ebb_belief *belief = &predictor->belief;
    for (uint32_t up = 0; up < 2u; up++) {
        const float z = (up != 0u ? EBB_SQRT3 : -EBB_SQRT3) * predictor->skew[up];
        float point[ECM_ESTIMATED];
        for (uint32_t i = 0; i < ECM_ESTIMATED; i++) {
            point[i] = belief->mean[i] + z * belief->root[i][0];
        }
        predictor->anchor_v[up] = keep_voltage(prognoser, belief->mean, point);
    }
}

/* Where the cut-off lies on a flat stretch, the few millivolts by which the voltage will yet stray
 * from the model are worth a good deal of charge. */
static float plateau_sd(const ebb_cell *cell, float end_soc) {
    const float rise_v =
        ebb_ecm_rise_v(cell, end_soc - OUTLOOK_SLOPE_SOC, end_soc + OUTLOOK_SLOPE_SOC);
    const float stray_v = ebb_hypot(OUTLOOK_STRAY_SHARE * cell->uncertainty.bias_sd_v,
                                    OUTLOOK_STRAY_OF_CUTOFF * cell->cutoff_v);
    return ebb_min(stray_v * 2.0f * OUTLOOK_SLOPE_SOC / ebb_max(rise_v, 1e-6f),
                   OUTLOOK_MOST_STRAY_SOC);
}

/* Cells seldom fade alike, so a loss that shows in a string's voltage is larger in its weakest
 * cell. The cold takes from all alike, and cells with water in them level each other out at every
 * full charge. */
static float uneven_soc(const ebb_prognoser *prognoser, float left_soc) {
    const ebb_filter *filter = &prognoser->filter;
    const float drain = filter->belief.mean[EBB_MODEL(filter)->drain];
    const float novel_k = ebb_novel_k(EBB_MODEL(filter), filter->cell, filter->belief.mean);
    const float usual = ebb_health_usual(&prognoser->pack) + OUTLOOK_LOST_SOC_PER_K * novel_k;
    const float excess = ebb_clamp(OUTLOOK_UNEVEN_RATIO * (drain - usual), 0.0f,
                                   OUTLOOK_UNEVEN_SD * prognoser->pack.learned.fleet.drain_sd);
    return ebb_guard_aqueous(&prognoser->guard)
               ? 0.0f
               : ebb_min(excess / (drain + excess), OUTLOOK_WEAKEST_SHARE * ebb_positive(left_soc));
}

/* A string's knee is that of its weakest cell, which the sum of their voltages does not show. So
 * until it has begun, the median lies nearer the 5% point, and takes that some way along. A cut-off
 * high on the curve comes first. */
static void allow_for_weakest(const ebb_prognoser *prognoser, ebb_standing *standing,
                              float end_soc) {
    float *soc = standing->soc;
    const float low = 1.0f - ebb_square(ebb_share(end_soc / OUTLOOK_KNEE_SOC));
    const float share = low * (1.0f - standing->knee_chance);
    const float lost_soc = share * uneven_soc(prognoser, soc[1] - end_soc);
    /* A knee that has been seen was the weakest cell's already. */
    const float unseen_sd =
        ebb_positive(prognoser->filter.cell->uncertainty.end_charge_sd - CURVE_END_SD);
    soc[1] -=
        share * ebb_min(OUTLOOK_WEAKEST_SD * unseen_sd, OUTLOOK_WEAKEST_SHARE * (soc[1] - soc[0]));
    soc[0] -= lost_soc * lost_soc / (lost_soc + soc[1] - soc[0] + 1e-9f);
    soc[1] -= lost_soc;
}

float ebb_prognoser_outlook(const ebb_prognoser *prognoser, ebb_predictor *predictor) {
    const ebb_model *model = EBB_MODEL(&prognoser->filter);
    const ebb_cell *cell = prognoser->filter.cell;
    const bool tables = model == &ebb_model_ecm;
    ebb_belief *belief = &predictor->belief;
    ebb_standing standing;
    ebb_prognoser_standing(prognoser, belief, &standing);
    if (tables && has_cases(&standing)) {
        follow_knee(prognoser, &standing, belief);
    }
    const float novel_k = ebb_novel_k(model, cell, belief->mean);
    const float soc = ebb_share(belief->mean[EBB_SOC]);
    const float load_a = ebb_positive(ebb_history_mean_a(&prognoser->history));
    predictor->end_soc = tables ? ebb_ecm_end_soc(cell, belief->mean, load_a) : 0.0f;
    /* What lies ahead differs from the present by less, the nearer it is. */
    const float ahead =
        ebb_clamp((soc - predictor->end_soc) / OUTLOOK_FAR_SOC, OUTLOOK_NEAR_SHARE, 1.0f);
    if (cell->series > 1u && has_cases(&standing)) {
        allow_for_weakest(prognoser, &standing, predictor->end_soc);
        move_to(prognoser, belief, standing.soc[1]);
    }
    belief->mean[EBB_SOC] -= OUTLOOK_LOST_SOC_PER_K * novel_k * ahead;
    ebb_root_widen(belief, model->estimated, EBB_SOC, standing.end_sd);
    if (model->resistance != 0u) {
        const float sd =
            ebb_hypot(cell->uncertainty.end_resistance_sd, OUTLOOK_RESISTANCE_SD_PER_K * novel_k);
        ebb_root_widen(belief, model->estimated, model->resistance,
                       sd * belief->mean[model->resistance] * v_sqrt(ahead));
    }
    if (model->foreseeing != 0u) {
        belief->mean[model->foreseeing] = 1.0f;
    }
    const float sd = rotate(belief, model);
    predictor->skew[0] = predictor->skew[1] = 1.0f;
    predictor->anchor_v[0] = predictor->anchor_v[1] = 0.0f;
    if (has_cases(&standing) && sd > 0.0f) {
        const float flat_sd = tables ? plateau_sd(cell, predictor->end_soc) : 0.0f;
        for (uint32_t up = 0; up < 2u; up++) {
            predictor->skew[up] =
                ebb_hypot((standing.soc[up + 1u] - standing.soc[up]) / EBB_Z95, flat_sd) / sd;
        }
        if (tables) {
            anchor(prognoser, predictor);
        }
    }
    return soc;
}
