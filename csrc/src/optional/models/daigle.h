/* The circuit of Daigle, Saxena and Goebel (2012), section 4.1. */
#ifndef EBB_MODELS_DAIGLE_H
#define EBB_MODELS_DAIGLE_H

#include "../../kernels/terminal.h"

enum { DAIGLE_V_CP = 1, DAIGLE_DRAIN, DAIGLE_RESISTANCE, DAIGLE_STATES };
/* Terms of a stride. */
enum {
    DAIGLE_EMPTY_V,
    DAIGLE_V_PER_SOC,
    DAIGLE_LEAK_S,
    DAIGLE_FLAT_DEPTH,   /* R_CP is constant down to here, within 1e-5 of itself */
    DAIGLE_DECAY_OHM,    /* -dt / C_CP, as an exponent of 2 */
    DAIGLE_BRIEF_PER_OHM /* C_CP / dt if the step is within the pair's time constant, else 0 */
};

/* R_CP stops growing this far down. */
#define DAIGLE_MAX_DEPTH 1.5f

/* What the caller knows of a step. It saves work, and changes no bit of the result. */
typedef enum { DAIGLE_LONG, DAIGLE_BRIEF, DAIGLE_BRIEF_AND_FLAT } daigle_case;

static inline bool daigle_is_brief(const ebb_stride *stride) {
    return stride->terms[DAIGLE_BRIEF_PER_OHM] > 0.0f;
}

/* How far the pair moves towards its input in a step: 1 - exp(-dt / (R_CP C_CP)). Euler's method
 * would diverge at steps over 2.8 s. */
static inline vf daigle_share(const float *terms, vf r_cp, bool brief) {
    if (brief) {
        /* The [3/3] Pade form in u = R_CP C_CP / dt >= 1 is within 7 parts in a million. */
        const vf u = terms[DAIGLE_BRIEF_PER_OHM] * r_cp, u2 = u * u;
        return (u2 + 1.0f / 60.0f) / ((u + 0.5f) * u2 + (0.1f * u + 1.0f / 120.0f));
    }
    return 1.0f - v_exp2(v_max(terms[DAIGLE_DECAY_OHM] / r_cp, v_splat(-60.0f)));
}

/* The part of i_b that does not depend on the state. */
static inline vf daigle_steady_a(const ebb_stride *stride, vf current_a) {
    return current_a + stride->terms[DAIGLE_EMPTY_V] * stride->terms[DAIGLE_LEAK_S];
}

/* 1 - SOC half way through the step. Taking the steady current for i_b lets the exponential start
 * before i_b is known. */
static inline vf daigle_depth(const ebb_stride *stride, const ebb_block *block, uint32_t lane,
                              vf current_a) {
    const vf soc_per_a = state(block, DAIGLE_DRAIN, lane) * stride->soc_per_a;
    return (1.0f + daigle_steady_a(stride, current_a) * (0.5f * soc_per_a)) -
           state(block, EBB_SOC, lane);
}

static inline terminal daigle_circuit(const ebb_cell *cell, const ebb_stride *stride,
                                      ebb_block *block, uint32_t lane, vf current_a, bool keep,
                                      daigle_case known) {
    const ebb_daigle *p = &cell->parameters.daigle;
    const float *terms = stride->terms;
    const vf old_cp_v = state(block, DAIGLE_V_CP, lane), old_soc = state(block, EBB_SOC, lane);
    const vf soc_per_a = state(block, DAIGLE_DRAIN, lane) * stride->soc_per_a;

    /* R_CP = R_CP0 + R_CP1 exp(R_CP2 (1 - SOC)) */
    const vf depth = known == DAIGLE_BRIEF_AND_FLAT
                         ? v_splat(terms[DAIGLE_FLAT_DEPTH])
                         : v_clamp(daigle_depth(stride, block, lane, current_a),
                                   terms[DAIGLE_FLAT_DEPTH], DAIGLE_MAX_DEPTH);
    const vf r_cp = p->r_cp0_ohm + p->r_cp1_ohm * v_exp2((EBB_LOG2_E * p->r_cp2) * depth);

    /* i_b = i + (V_b - V_CP) / R_p, with V_b = q_b / C_b */
    const vf i_b = daigle_steady_a(stride, current_a) +
                   (terms[DAIGLE_V_PER_SOC] * old_soc - old_cp_v) * terms[DAIGLE_LEAK_S];
    const vf soc = take_charge(block, lane, i_b * soc_per_a, keep);
    const vf cp_v =
        old_cp_v + (i_b * r_cp - old_cp_v) * daigle_share(terms, r_cp, known != DAIGLE_LONG);
    if (keep) {
        set_state(block, DAIGLE_V_CP, lane, cp_v);
    }
    /* V = V_b - V_CP - R_s i */
    return (terminal){terms[DAIGLE_EMPTY_V] + terms[DAIGLE_V_PER_SOC] * soc - cp_v,
                      p->r_s_ohm * state(block, DAIGLE_RESISTANCE, lane)};
}

static inline terminal step_daigle(const ebb_cell *cell, const ebb_stride *stride, ebb_block *block,
                                   uint32_t lane, vf current_a, bool keep) {
    return daigle_circuit(cell, stride, block, lane, current_a, keep,
                          daigle_is_brief(stride) ? DAIGLE_BRIEF : DAIGLE_LONG);
}

#endif
