#include "ecm.h"

#include "../base/numeric.h"
#include "../base/ranges.h"
#include "../tuning.h"

#define END_BISECTIONS  8u
#define REST_BISECTIONS 11u

static const ebb_range ECM_RANGES[] = {
    EBB_RANGE(ebb_ecm, by_soc, by_temperature, 0.0f, 1e6f),
    EBB_RANGE(ebb_ecm, fast_tau_s, slow_tau_s, 1e-3f, 1e6f),
    EBB_RANGE(ebb_ecm, diffusion_mix, surface_mix, 0.0f, 1.0f),
    EBB_RANGE(ebb_ecm, transfer_per_v, depletion_per_v, 0.0f, 1e6f),
    EBB_RANGE(ebb_ecm, peak_margin, peak_margin, 0.0f, 1.0f),
    EBB_RANGE(ebb_ecm, heating_k_per_w, heating_k_per_w, 0.0f, 1e6f),
    EBB_RANGE(ebb_ecm, thermal_tau_s, thermal_tau_s, 1e-3f, 1e6f),
};

static bool ecm_valid(const ebb_cell *cell) {
    return EBB_IN_RANGES(&cell->parameters.ecm, ECM_RANGES);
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
    ecm_by_soc(p, ebb_positive(soc), at);
    *ocv_v = at[0];
    return at[1] * cold[1] + at[2] * cold[2] + at[3] * cold[3];
}

/* A load that is on at the first reading may have begun just now or long ago. */
static void ecm_begin(const ebb_cell *cell, const ebb_reading *reading, ebb_belief *belief) {
    belief->root[ECM_BIAS][ECM_BIAS] = ebb_hypot(ECM_HISTORY_V, cell->uncertainty.bias_sd_v);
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
    } else if (x[EBB_SOC] > 1.0f - ECM_KNEE_AHEAD_SOC) {
        fall_v = ECM_TOP_RATIO * (ocv_v - ebb_ecm_ocv_v(cell, x[EBB_SOC] - ECM_KNEE_AHEAD_SOC));
    }
    /* The walk that holds a fading bias at a steady deviation. */
    const float flow = ebb_drawn_soc(cell, v_abs(reading->current_a), reading->dt_s);
    /* With no thermometer, the cell may be at any temperature. */
    const float unknown_v =
        reading->has_temperature != 0u ? 0.0f : ocv_v * ECM_LEAST_DRIFT_OF_VOLTAGE;
    const float novel_share = ebb_novel_a(cell, x[ECM_MIDDLE_A]) /
                              (v_abs(x[ECM_MIDDLE_A]) + cell->coverage.min_current_a + 1e-9f);
    out->process[ECM_RESISTANCE] =
        x[ECM_RESISTANCE] *
        ebb_hypot(out->process[ECM_RESISTANCE],
                  ECM_NOVEL_RESISTANCE_SD * novel_share * v_sqrt(ebb_min(flow, 1.0f)));
    const float novel_v =
        ohm *
        ebb_hypot(ECM_NOVEL_ERROR_SHARE * ebb_novel_a(cell, x[ECM_MIDDLE_A]),
                  ECM_ERROR_SHARE_PER_K * ebb_novel_k(&ebb_model_ecm, cell, x) * x[ECM_MIDDLE_A]);
    out->process[ECM_BIAS] =
        ebb_hypot(ebb_hypot(ECM_BIAS_DRIFT_RATIO * cell->uncertainty.bias_sd_v, unknown_v),
                  novel_v) *
        v_sqrt(ebb_min(2.0f * flow / ECM_BIAS_MEMORY_SOC, 1.0f));

    const float swing_v = ECM_SWING_ERROR_SHARE * ohm * (reading->current_a - x[ECM_SLOW_A]);
    const float passing_v = ebb_hypot(swing_v, ECM_KNEE_ERROR_SHARE * fall_v);
    const float informing_v = ebb_hypot(ECM_NOISE_RATIO * out->voltage_v, passing_v);
    out->voltage_v = ebb_hypot(out->voltage_v, passing_v);
    out->weight *= ebb_square(out->voltage_v / informing_v);
}

float ebb_ecm_at(const ebb_cell *cell, float soc, float at[4]) {
    return ecm_by_soc(&cell->parameters.ecm, soc, at);
}

float ebb_ecm_ocv_v(const ebb_cell *cell, float soc) {
    float at[4];
    ebb_ecm_at(cell, soc, at);
    return at[0];
}

float ebb_ecm_rise_v(const ebb_cell *cell, float low_soc, float high_soc) {
    return ebb_ecm_ocv_v(cell, high_soc) - ebb_ecm_ocv_v(cell, low_soc);
}

float ebb_ecm_rest_soc(const ebb_cell *cell, float ocv_v) {
    float soc = 0.55f, reach = 0.275f;
    for (uint32_t pass = 0; pass < REST_BISECTIONS; pass++) {
        soc += ebb_ecm_ocv_v(cell, soc) > ocv_v ? -reach : reach;
        reach *= 0.5f;
    }
    return soc;
}

float ebb_ecm_strain(const ebb_cell *cell, const float *x, float current_a, ebb_strain *strain) {
    const ebb_ecm *p = &cell->parameters.ecm;
    const float middle_a = x[ECM_MIDDLE_A], slower_a = x[ECM_SLOW_A] - middle_a;
    float cold[4], at[4];
    ecm_by_temperature(p, x[ECM_AMBIENT] + x[ECM_WARMING], cold);
    const float surface_soc = ebb_drawn_soc(cell, middle_a + p->surface_mix * slower_a, cold[0]);
    strain->lag_soc = ecm_bend(surface_soc, p->surface_bend);
    ebb_ecm_at(cell, x[EBB_SOC] - strain->lag_soc, at);
    const float diffusion_a = cold[3] * (middle_a + p->diffusion_mix * slower_a);
    strain->amps[0] = cold[1] * current_a;
    strain->amps[1] = ecm_bend(cold[2] * x[ECM_FAST_A], at[2] * p->transfer_per_v);
    strain->amps[2] = diffusion_a * (1.0f + v_abs(at[3] * diffusion_a) * p->depletion_per_v);
    return at[1] + at[2] + at[3];
}

float ebb_ecm_strained_v(const ebb_cell *cell, const float *x, const ebb_strain *strain,
                         float soc) {
    float at[4];
    ebb_ecm_at(cell, soc - strain->lag_soc, at);
    const float loss_v =
        at[1] * strain->amps[0] + at[2] * strain->amps[1] + at[3] * strain->amps[2];
    return at[0] - ecm_sag_v(&cell->parameters.ecm, soc, x[ECM_DRAIN]) -
           v_max(x[ECM_RESISTANCE], ECM_LEAST_RESISTANCE) * loss_v;
}

float ebb_ecm_end_soc(const ebb_cell *cell, const float *x, float current_a) {
    float steady[ECM_STATES], soc = 0.5f, reach = 0.25f;
    ebb_strain strain;
    for (uint32_t i = 0; i < ECM_STATES; i++) {
        steady[i] = i >= ECM_FAST_A && i <= ECM_SLOW_A ? current_a : x[i];
    }
    (void)ebb_ecm_strain(cell, steady, current_a, &strain);
    const float least_v = cell->cutoff_v + x[ECM_WIRING] * current_a - x[ECM_BIAS];
    for (uint32_t pass = 0; pass < END_BISECTIONS; pass++) {
        soc += ebb_ecm_strained_v(cell, x, &strain, soc) > least_v ? -reach : reach;
        reach *= 0.5f;
    }
    return soc;
}

const ebb_model ebb_model_ecm = {
    .states = ECM_STATES,
    .estimated = ECM_ESTIMATED,
    .drain = ECM_DRAIN,
    .resistance = ECM_RESISTANCE,
    .bias = ECM_BIAS,
    .ambient = ECM_AMBIENT,
    .warming = ECM_WARMING,
    .foreseeing = ECM_FORESEEING,
    .valid = ecm_valid,
    .prepare = prepare,
    .begin = ecm_begin,
    .noise = noise,
};

float ebb_strain_a(const ebb_cell *cell, const ebb_strain *strain, float soc) {
    float at[4];
    ebb_ecm_at(cell, soc - strain->lag_soc, at);
    return (at[1] * strain->amps[0] + at[2] * strain->amps[1] + at[3] * strain->amps[2]) /
           (at[1] + at[2] + at[3] + 1e-12f);
}
