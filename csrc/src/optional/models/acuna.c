#include "acuna.h"
#include "../../base/numeric.h"

#if EBB_WITH_ACUNA

static bool acuna_valid(const ebb_cell *cell) {
    const ebb_acuna *p = &cell->parameters.acuna;
    bool ok = ebb_within(p->v_0_v, 1e-3f, 1e3f);
    ok &= ebb_within(p->v_l_v, 1e-3f, 1e3f);
    ok &= ebb_within(p->alpha, 0.0f, 1.0f);
    ok &= ebb_within(p->beta, 0.0f, 1e3f);
    ok &= ebb_within(p->gamma, 0.0f, 50.0f);
    ok &= ebb_within(p->e_crit_j, 1e-3f, 1e12f);
    ok &= ebb_within(p->impedance_ohm, 0.0f, 1e6f);
    return ok;
}

static void acuna_prepare(const ebb_cell *cell, ebb_stride *stride) {
    stride->terms[ACUNA_SOC_PER_W] = stride->dt_s / cell->parameters.acuna.e_crit_j;
    stride->terms[ACUNA_EXP_BETA] = ebb_exp(-cell->parameters.acuna.beta);
}

/* No state stands for the capacity, so uncertainty about it enters the charge as energy is drawn.
 */
static void acuna_noise(const ebb_cell *cell, const ebb_reading *reading, const float *x,
                        ebb_noise *out) {
    (void)x;
    const ebb_uncertainty *u = &cell->uncertainty;
    const float flow = ebb_drawn_soc(cell, v_abs(reading->current_a), reading->dt_s);
    out->process[EBB_SOC] =
        ebb_hypot(out->process[EBB_SOC], ebb_hypot(u->capacity_sd, u->ageing_sd) * v_sqrt(flow));
}

const ebb_model ebb_model_acuna = {
    .states = ACUNA_STATES,
    .estimated = ACUNA_STATES,
    .resistance = ACUNA_RESISTANCE,
    .valid = acuna_valid,
    .prepare = acuna_prepare,
    .noise = acuna_noise,
};

#endif
