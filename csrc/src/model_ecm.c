#include "kernels/ecm.h"
#include "numeric.h"
#include "tuning.h"

static bool table_valid(const float (*table)[4], uint32_t rows) {
    bool ok = true;
    for (uint32_t i = 0; i < 4u * rows; i++) {
        ok &= ebb_within(table[i / 4u][i % 4u], 0.0f, 1e6f);
    }
    return ok;
}

static bool valid(const ebb_cell *cell) {
    const ebb_ecm *p = &cell->parameters.ecm;
    const float positive[] = {p->fast_tau_s, p->middle_tau_s, p->slow_tau_s, p->thermal_tau_s};
    const float rates[] = {p->transfer_per_v, p->surface_bend, p->depletion_per_v,
                           p->heating_k_per_w};
    bool ok = table_valid(p->by_soc, EBB_ECM_SOC_POINTS);
    ok &= table_valid(p->by_temperature, EBB_ECM_TEMPERATURE_POINTS);
    ok &= ebb_within(p->diffusion_mix, 0.0f, 1.0f);
    ok &= ebb_within(p->surface_mix, 0.0f, 1.0f);
    ok &= ebb_within(p->peak_margin, 0.0f, 1.0f);
    for (uint32_t i = 0; i < sizeof positive / sizeof positive[0]; i++) {
        ok &= ebb_within(positive[i], 1e-3f, 1e6f);
        ok &= ebb_within(rates[i], 0.0f, 1e6f);
    }
    return ok;
}

static void prepare(const ebb_cell *cell, ebb_stride *stride) {
    const ebb_ecm *p = &cell->parameters.ecm;
    stride->terms[ECM_FAST] = ebb_approach(stride->dt_s / p->fast_tau_s);
    stride->terms[ECM_SLOW] = ebb_approach(stride->dt_s / p->slow_tau_s);
    stride->terms[ECM_MIDDLE] = ebb_approach(stride->dt_s / p->middle_tau_s);
    stride->terms[ECM_THERMAL] = ebb_approach(stride->dt_s / p->thermal_tau_s);
    stride->terms[ECM_SOC_PER_AS] = 1.0f / (3600.0f * cell->capacity_ah);
}

/* The loss per ampere at `soc` once every lag has settled, and the open-circuit voltage. */
static float settled_ohm(const ebb_ecm *p, const float cold[4], float soc, float *ocv_v) {
    float at[4];
    ecm_by_soc(p, v_max(soc, 0.0f), at);
    *ocv_v = at[0];
    return at[1] * cold[1] + at[2] * cold[2] + at[3] * cold[3];
}

/* A load that is on at the first reading may have begun just now or long ago. */
static void begin(const ebb_cell *cell, const ebb_reading *reading, ebb_belief *belief) {
    belief->root[ECM_BIAS][ECM_BIAS] =
        ebb_hypot(ECM_HISTORY_V, ECM_BIAS_OFFSET_RATIO * cell->uncertainty.bias_sd_v);
    belief->mean[ECM_FAST_A] = ECM_FIRST_FAST_SHARE * reading->current_a;
    belief->mean[ECM_MIDDLE_A] = ECM_FIRST_MIDDLE_SHARE * reading->current_a;
}

static void noise(const ebb_cell *cell, const ebb_reading *reading, const float *x,
                  ebb_noise *out) {
    const ebb_ecm *p = &cell->parameters.ecm;
    float cold[4], ocv_v, lower_v, fall_v = 0.0f;
    ecm_by_temperature(p, x[ECM_AMBIENT] + x[ECM_WARMING], cold);
    const float ohm = settled_ohm(p, cold, x[EBB_SOC], &ocv_v);
    if (x[EBB_SOC] < ECM_KNEE_BELOW_SOC) {
        const float lower_ohm = settled_ohm(p, cold, x[EBB_SOC] - ECM_KNEE_AHEAD_SOC, &lower_v);
        fall_v = ocv_v - lower_v + (lower_ohm - ohm) * v_abs(x[ECM_MIDDLE_A]);
    }
    /* The walk that holds a fading bias at a steady deviation. */
    const float flow = ebb_drawn_soc(cell, v_abs(reading->current_a), reading->dt_s);
    const float novel_v =
        ohm *
        ebb_hypot(ECM_NOVEL_ERROR_SHARE * ebb_novel_a(cell, x[ECM_MIDDLE_A]),
                  ECM_ERROR_SHARE_PER_K * ebb_novel_k(&ebb_model_ecm, cell, x) * x[ECM_MIDDLE_A]);
    out->process[ECM_BIAS] =
        ebb_hypot(ECM_BIAS_DRIFT_RATIO * cell->uncertainty.bias_sd_v, novel_v) *
        v_sqrt(v_min(2.0f * flow / ECM_BIAS_MEMORY_SOC, 1.0f));

    const float swing_v = ECM_SWING_ERROR_SHARE * ohm * (reading->current_a - x[ECM_SLOW_A]);
    const float passing_v = ebb_hypot(swing_v, ECM_KNEE_ERROR_SHARE * fall_v);
    const float informing_v = ebb_hypot(ECM_NOISE_RATIO * out->voltage_v, passing_v);
    out->voltage_v = ebb_hypot(out->voltage_v, passing_v);
    out->weight *= ebb_square(out->voltage_v / informing_v);
}

const ebb_model ebb_model_ecm = {
    .states = ECM_STATES,
    .estimated = ECM_ESTIMATED,
    .drain = ECM_DRAIN,
    .resistance = ECM_RESISTANCE,
    .ambient = ECM_AMBIENT,
    .warming = ECM_WARMING,
    .foreseeing = ECM_FORESEEING,
    .valid = valid,
    .prepare = prepare,
    .begin = begin,
    .noise = noise,
};
