/* The empirical discharge curve of Saha and Goebel (2011), Eqs. 29 to 33.
 *
 *   E(t) = E0 - R i - a1 exp(-a2 / t) - a3 exp(a4 t) + a5 t
 *
 * The voltage is a state that follows the curve's slope, so a change of parameters bends what is
 * to come and causes no jump. The states hold a1 to a5 as ratios to the cell file's. */
#ifndef EBB_MODELS_SAHA_H
#define EBB_MODELS_SAHA_H

#include "../../kernels/terminal.h"

enum {
    SAHA_DROP_V = 1, /* below E0 - R i */
    SAHA_ALPHA,
    SAHA_ESTIMATED = SAHA_ALPHA + 5,
    SAHA_TIME_S = SAHA_ESTIMATED,
    SAHA_STARTED, /* 0 until the first step, while the charge still gives the time and the drop */
    SAHA_LAST_A,
    SAHA_STATES
};
/* Terms of a stride. */
enum { SAHA_FULL_S, SAHA_REST_A };

static inline vf saha_drop(const vf alpha[5], vf time_s) {
    const vf t = v_max(time_s, v_splat(1e-3f));
    const vf depletion_v = v_min(alpha[2] * v_exp(alpha[3] * t), v_splat(1e4f));
    return alpha[0] * v_exp(-alpha[1] / t) + depletion_v - alpha[4] * t;
}

static inline terminal step_saha(const ebb_cell *cell, const ebb_stride *stride, ebb_block *block,
                                 uint32_t lane, vf current_a, bool keep) {
    const ebb_saha *p = &cell->parameters.saha;
    const float *terms = stride->terms;
    const float filed[5] = {p->alpha1_v, p->alpha2_s, p->alpha3_v, p->alpha4_per_s,
                            p->alpha5_v_per_s};
    vf alpha[5];
    for (uint32_t j = 0; j < 5u; j++) {
        alpha[j] = filed[j] * v_clamp(state(block, SAHA_ALPHA + j, lane), 0.05f, 20.0f);
    }
    /* t is how long the fitted current takes to draw the charge used, or else the time on load. */
    const vf started = state(block, SAHA_STARTED, lane);
    vf old_s = (1.0f - state(block, EBB_SOC, lane)) * terms[SAHA_FULL_S];
    const vf soc = take_charge(block, lane, current_a * stride->soc_per_a, keep);
    vf now_s = (1.0f - soc) * terms[SAHA_FULL_S];
    if (p->clock == EBB_SAHA_TIME) {
        old_s = v_select(started > 0.5f, state(block, SAHA_TIME_S, lane), old_s);
        now_s = v_select(current_a > terms[SAHA_REST_A], old_s + stride->dt_s, old_s);
    }
    const vf drop_v = state(block, SAHA_DROP_V, lane) +
                      (saha_drop(alpha, now_s) - started * saha_drop(alpha, old_s));
    if (keep && stride->dt_s > 0.0f) {
        set_state(block, SAHA_DROP_V, lane, drop_v);
        set_state(block, SAHA_TIME_S, lane, now_s);
        set_state(block, SAHA_LAST_A, lane, current_a);
        set_state(block, SAHA_STARTED, lane, v_splat(1.0f));
    }
    return (terminal){p->e0_v - drop_v, v_splat(p->r_ohm)};
}

#endif
