#include "daigle.h"
#include "../../base/numeric.h"

#if EBB_WITH_DAIGLE

static bool daigle_valid(const ebb_cell *cell) {
    const ebb_daigle *p = &cell->parameters.daigle;
    const float positive[] = {p->c_b_f,  p->r_s_ohm,   p->r_p_ohm,
                              p->c_cp_f, p->r_cp0_ohm, p->q_max_c};
    bool ok = ebb_within(p->r_cp1_ohm, 0.0f, 1e3f);
    ok &= ebb_within(p->r_cp2, 0.0f, 50.0f);
    for (uint32_t i = 0; i < sizeof positive / sizeof positive[0]; i++) {
        ok &= ebb_within(positive[i], 1e-6f, 1e9f);
    }
    return ok;
}

static void daigle_prepare(const ebb_cell *cell, ebb_stride *stride) {
    const ebb_daigle *p = &cell->parameters.daigle;
    const float c_max_c = 3600.0f * cell->capacity_ah;
    stride->terms[DAIGLE_EMPTY_V] = (p->q_max_c - c_max_c) / p->c_b_f;
    stride->terms[DAIGLE_V_PER_SOC] = c_max_c / p->c_b_f;
    stride->terms[DAIGLE_LEAK_S] = 1.0f / p->r_p_ohm;
    const float flat =
        ebb_log(1e-5f * p->r_cp0_ohm / (p->r_cp1_ohm + 1e-30f)) / (p->r_cp2 + 1e-30f);
    stride->terms[DAIGLE_FLAT_DEPTH] = v_clamp(flat, -1.0f, DAIGLE_MAX_DEPTH);
    stride->terms[DAIGLE_DECAY_OHM] = -EBB_LOG2_E * stride->dt_s / p->c_cp_f;
    /* The brief form cubes the time constant in steps, which must therefore stay below 1e12. */
    const float most_ohm =
        p->r_cp0_ohm + p->r_cp1_ohm * v_exp2(EBB_LOG2_E * p->r_cp2 * DAIGLE_MAX_DEPTH);
    const bool brief =
        ebb_within(stride->dt_s, 1e-12f * most_ohm * p->c_cp_f, p->r_cp0_ohm * p->c_cp_f);
    stride->terms[DAIGLE_BRIEF_PER_OHM] = brief ? p->c_cp_f / stride->dt_s : 0.0f;
}

/* The load may have begun just now or long ago, so the pair is anywhere from empty to settled. */
static void daigle_begin(const ebb_cell *cell, const ebb_reading *reading, ebb_belief *belief) {
    const float half_v = 0.5f * reading->current_a * cell->parameters.daigle.r_cp0_ohm;
    belief->mean[DAIGLE_V_CP] = half_v;
    belief->root[DAIGLE_V_CP][DAIGLE_V_CP] = v_abs(half_v);
}

const ebb_model ebb_model_daigle = {
    .states = DAIGLE_STATES,
    .estimated = DAIGLE_STATES,
    .drain = DAIGLE_DRAIN,
    .resistance = DAIGLE_RESISTANCE,
    .valid = daigle_valid,
    .prepare = daigle_prepare,
    .begin = daigle_begin,
};

#endif
