#include "saha.h"
#include "../../base/numeric.h"
#include "../../model/currents.h"

#if EBB_WITH_SAHA

/* The voltage's own walk over a whole discharge, in units of the cell file's slow error. */
#define DROP_WALK 10.0f

static bool saha_valid(const ebb_cell *cell) {
    const ebb_saha *p = &cell->parameters.saha;
    bool ok = ebb_within(p->e0_v, 1e-3f, 1e3f);
    ok &= ebb_within(p->r_ohm, 0.0f, 1e6f);
    ok &= ebb_within(p->alpha1_v, 0.0f, 1e3f);
    ok &= ebb_within(p->alpha2_s, 1e-3f, 1e9f);
    ok &= ebb_within(p->alpha3_v, 1e-30f, 1e3f);
    ok &= ebb_within(p->alpha4_per_s, 1e-9f, 1e3f);
    ok &= ebb_within(p->alpha5_v_per_s, -1e3f, 1e3f);
    ok &= ebb_within(p->alpha_sd, 0.0f, 1.0f);
    ok &= ebb_within(p->current_a, 1e-9f, 1e9f);
    ok &= p->clock <= EBB_SAHA_TIME;
    return ok;
}

static void saha_prepare(const ebb_cell *cell, ebb_stride *stride) {
    const ebb_saha *p = &cell->parameters.saha;
    stride->terms[SAHA_FULL_S] = 3600.0f * cell->capacity_ah / p->current_a;
    stride->terms[SAHA_REST_A] = ebb_rest_a(cell);
}

static void saha_begin(const ebb_cell *cell, const ebb_reading *reading, ebb_belief *belief) {
    belief->mean[SAHA_LAST_A] = reading->current_a;
    belief->root[SAHA_DROP_V][SAHA_DROP_V] = cell->uncertainty.bias_sd_v;
    for (uint32_t j = SAHA_ALPHA; j < SAHA_ESTIMATED; j++) {
        belief->mean[j] = 1.0f;
        belief->root[j][j] = cell->parameters.saha.alpha_sd;
    }
}

/* Over a whole discharge each parameter walks as far again as it was uncertain at the start. */
static void saha_noise(const ebb_cell *cell, const ebb_reading *reading, const float *x,
                       ebb_noise *out) {
    const ebb_uncertainty *u = &cell->uncertainty;
    /* No state stands for the resistance, so uncertainty about it enters at each change of current.
     */
    const float step_v =
        u->resistance_sd * cell->parameters.saha.r_ohm * (reading->current_a - x[SAHA_LAST_A]);
    const float root_flow = v_sqrt(ebb_drawn_soc(cell, v_abs(reading->current_a), reading->dt_s));
    out->process[SAHA_DROP_V] = ebb_hypot(DROP_WALK * u->bias_sd_v * root_flow, step_v);
    for (uint32_t j = SAHA_ALPHA; j < SAHA_ESTIMATED; j++) {
        out->process[j] = cell->parameters.saha.alpha_sd * root_flow;
    }
}

const ebb_model ebb_model_saha = {
    .states = SAHA_STATES,
    .estimated = SAHA_ESTIMATED,
    .valid = saha_valid,
    .prepare = saha_prepare,
    .begin = saha_begin,
    .noise = saha_noise,
};

#endif
