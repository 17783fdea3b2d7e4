#include "esc.h"
#include "../../base/numeric.h"

#if EBB_WITH_ESC

/* Uncertainty about G and gamma as shares of the file's values, and their walk over one discharge.
 */
#define GAIN_SD  0.3f
#define GAMMA_SD 0.3f

static bool esc_valid(const ebb_cell *cell) {
    const ebb_esc *p = &cell->parameters.esc;
    bool ok = ebb_within(p->r_ohm, 0.0f, 1e6f);
    ok &= ebb_within(p->hysteresis_v, 0.0f, 1e3f);
    ok &= ebb_within(p->gamma, 0.0f, 1e4f);
    ok &= ebb_within(p->charge_efficiency, 0.1f, 1.0f);
    for (uint32_t k = 0; k < EBB_ESC_SOC_POINTS; k++) {
        ok &= ebb_within(p->ocv_v[k][0], 1e-3f, 1e3f);
    }
    for (uint32_t j = 0; j < EBB_ESC_LAGS; j++) {
        ok &= ebb_within(p->lags[j][0], 1e-3f, 1e6f);
        ok &= ebb_within(p->lags[j][1], 0.0f, 1e6f);
    }
    return ok;
}

static void esc_prepare(const ebb_cell *cell, ebb_stride *stride) {
    for (uint32_t j = 0; j < EBB_ESC_LAGS; j++) {
        stride->terms[j] = ebb_approach(stride->dt_s / cell->parameters.esc.lags[j][0]);
    }
}

/* Whether the pack was last charged or discharged is not known, so h may be anywhere. */
static void esc_begin(const ebb_cell *cell, const ebb_reading *reading, ebb_belief *belief) {
    (void)cell;
    belief->mean[ESC_GAIN] = belief->mean[ESC_GAMMA] = 1.0f;
    belief->root[ESC_GAIN][ESC_GAIN] = GAIN_SD;
    belief->root[ESC_GAMMA][ESC_GAMMA] = GAMMA_SD;
    belief->root[ESC_HYSTERESIS][ESC_HYSTERESIS] = 1.0f / EBB_SQRT3;
    belief->root[ESC_LAG_A][ESC_LAG_A] = v_abs(reading->current_a);
    belief->mean[ESC_STATES - 1u] = 0.5f * reading->current_a;
}

static void esc_noise(const ebb_cell *cell, const ebb_reading *reading, const float *x,
                      ebb_noise *out) {
    (void)x;
    const float root_flow = v_sqrt(ebb_drawn_soc(cell, v_abs(reading->current_a), reading->dt_s));
    out->process[ESC_GAIN] = GAIN_SD * root_flow;
    out->process[ESC_GAMMA] = GAMMA_SD * root_flow;
}

const ebb_model ebb_model_esc = {
    .states = ESC_STATES,
    .estimated = ESC_ESTIMATED,
    .drain = ESC_DRAIN,
    .resistance = ESC_RESISTANCE,
    .valid = esc_valid,
    .prepare = esc_prepare,
    .begin = esc_begin,
    .noise = esc_noise,
};

#endif
