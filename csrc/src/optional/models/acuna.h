/* The energy-based model of Acuna and Orchard (2017), Eqs. 70 to 73. Its "charge" is the share of
 * the deliverable energy that is left. */
#ifndef EBB_MODELS_ACUNA_H
#define EBB_MODELS_ACUNA_H

#include "../../kernels/terminal.h"

enum { ACUNA_RESISTANCE = 1, ACUNA_STATES };
/* Terms of a stride. */
enum { ACUNA_SOC_PER_W, ACUNA_EXP_BETA };

/* v_L + (v_0 - v_L) e^(gamma (x-1)) + alpha v_L (x-1) + (1-alpha) v_L (e^-beta - e^(-beta sqrt x))
 */
static inline vf acuna_ocv(const ebb_acuna *p, const ebb_stride *stride, vf soc) {
    const vf x = v_clamp(soc, -1.0f, 1.25f);
    const vf knee = stride->terms[ACUNA_EXP_BETA] - v_exp(-p->beta * v_sqrt(v_clamp(x, 0, 2)));
    /* The equation ends at empty. Past it the voltage runs away, which ends every discharge. */
    const vf beyond = 2.0f * v_min(x, v_splat(0.0f));
    return (p->v_0_v - p->v_l_v) * v_exp(p->gamma * (x - 1.0f)) +
           p->v_l_v * (1.0f + p->alpha * (x - 1.0f) + (1.0f - p->alpha) * knee + beyond);
}

static inline terminal step_acuna(const ebb_cell *cell, const ebb_stride *stride, ebb_block *block,
                                  uint32_t lane, vf current_a, bool keep) {
    const ebb_acuna *p = &cell->parameters.acuna;
    const vf ohm = p->impedance_ohm * v_max(state(block, ACUNA_RESISTANCE, lane), v_splat(0.1f));
    const vf soc_per_v = current_a * stride->terms[ACUNA_SOC_PER_W];
    /* Without a floor, a collapsed voltage would give energy back. */
    const vf floor_v = v_splat(0.25f * cell->cutoff_v);

    /* x -= V i dt / E_crit, by Heun's method, so that long steps keep their accuracy. */
    const vf soc = state(block, EBB_SOC, lane);
    const vf before_v = v_max(acuna_ocv(p, stride, soc) - ohm * current_a, floor_v);
    const vf emf_v = acuna_ocv(p, stride, soc - soc_per_v * before_v);
    const vf after_v = v_max(emf_v - ohm * current_a, floor_v);
    (void)take_charge(block, lane, soc_per_v * (0.5f * (before_v + after_v)), keep);
    return (terminal){emf_v, ohm};
}

#endif
