/* The default model. docs/cell-files.md describes its parameters.
 *
 *   V = OCV(s) + bias - R_wiring i - k (R_series i + transfer(R_fast i_fast) + diffusion(R_slow
 * i_diffusion)) s = soc - surface(lag i_surface / Q)
 *
 * The currents on the right are i through three first-order lags, which are stepped exactly, so
 * no step is unstable. s is the charge at the particles' surface: it runs ahead of the bulk under
 * load and in the cold, and takes the knee of the voltage curve with it. */
#ifndef EBB_KERNELS_ECM_H
#define EBB_KERNELS_ECM_H

#include "../base/numeric.h"
#include "../tuning.h"
#include "terminal.h"

enum {
    ECM_DRAIN = 1,
    ECM_RESISTANCE,
    ECM_BIAS,
    ECM_ESTIMATED,
    ECM_FAST_A = ECM_ESTIMATED,
    ECM_MIDDLE_A,
    ECM_SLOW_A,
    ECM_AMBIENT,
    ECM_WARMING,
    ECM_WIRING,     /* ohms in series that the cell file does not have */
    ECM_FORESEEING, /* 1 in a prediction, else 0 */
    ECM_STATES
};
/* The floor of the factor on the losses. */
#define ECM_LEAST_RESISTANCE 0.1f
/* Terms of a stride: how far each lag moves, and a reciprocal. */
enum { ECM_FAST, ECM_MIDDLE, ECM_SLOW, ECM_THERMAL, ECM_SOC_PER_AS };

/* Rows are 1% of charge apart below 16% and above 96%, where the curves bend, and 4% between. */
enum { ECM_ROW_16 = 16, ECM_ROW_96 = 36 };

static inline vf ecm_place(vf soc) {
    return v_max(v_min(100.0f * soc, 25.0f * soc + 12.0f), 100.0f * soc - 60.0f);
}

/* Returns the place in the table, in rows. */
static inline vf ecm_by_soc(const ebb_ecm *p, vf soc, vf out[4]) {
    const vf place = ecm_place(soc);
    vf inside, low, cliff_v = v_splat(0.0f);
    if (v_surely_within(place, 0.0f, EBB_ECM_SOC_POINTS - 1)) {
        inside = low = place;
    } else {
        inside = v_clamp(place, 0.0f, EBB_ECM_SOC_POINTS - 1);
        low = v_min(inside, v_splat(EBB_ECM_SOC_POINTS - 2));
        /* Past either end the voltage runs away, which ends every discharge and bounds the charge.
         * It falls more steeply than it rises. */
        const vf beyond = v_min(place - inside, ECM_CLIFF_RATIO * (place - inside));
        cliff_v = v_clamp(beyond, -100.0f, 100.0f) * (0.02f * p->by_soc[ECM_ROW_16][0]);
    }
    const vu row = v_truncate(low);
    v_interpolate(p->by_soc, row, inside - v_to_float(row), out);
    out[0] += cliff_v;
    return inside;
}

/* Rows are 10 K apart, from -30 to 70 degrees Celsius. */
EBB_HOT void ecm_by_temperature(const ebb_ecm *p, vf temperature_c, vf out[4]) {
    const vf place = v_clamp(0.1f * temperature_c + 3.0f, 0.0f, EBB_ECM_TEMPERATURE_POINTS - 1);
    const vu row = v_truncate(v_min(place, v_splat(EBB_ECM_TEMPERATURE_POINTS - 2)));
    v_interpolate(p->by_temperature, row, place - v_to_float(row), out);
}

static inline vf ecm_lag(ebb_block *block, uint32_t index, uint32_t lane, vf input, float share,
                         bool keep) {
    const vf old = state(block, index, lane);
    const vf now = old + share * (input - old);
    if (keep) {
        set_state(block, index, lane, now);
    }
    return now;
}

/* Linear for small values, then like a square root. */
EBB_HOT vf ecm_bend(vf value, float rate) {
    return value / v_sqrt(1.0f + v_abs(value) * rate);
}

/* A worn cell's voltage sags by this much at half charge, */
static inline vf ecm_deepest_sag_v(const ebb_ecm *p, vf drain) {
    const float rise_v = p->by_soc[ECM_ROW_96][0] - p->by_soc[ECM_ROW_16][0];
    return (ECM_SAG_PER_DRAIN * rise_v) * (drain - 1.0f);
}

/* and elsewhere by this share of that: a parabola, cut off at zero. */
static inline vf ecm_sag_share(vf soc) {
    const vf half = (soc + soc) * (1.0f - soc);
    return half + v_abs(half);
}

static inline vf ecm_sag_v(const ebb_ecm *p, vf soc, vf drain) {
    return ecm_deepest_sag_v(p, drain) * ecm_sag_share(soc);
}

/* The bias fades as charge flows. A prediction counts on only part of the rise that this gives a
 * voltage that is too low, since its cause may well stay. */
static inline vf ecm_fade(vf bias_v, vf used_soc, vf foreseeing) {
    const vf faded_v = bias_v / (1.0f + v_abs(used_soc) * (1.0f / ECM_BIAS_MEMORY_SOC));
    return faded_v + foreseeing * ECM_IGNORED_RISE_SHARE * v_min(bias_v - faded_v, v_splat(0.0f));
}

static inline terminal step_ecm(const ebb_cell *cell, const ebb_stride *stride, ebb_block *block,
                                uint32_t lane, vf current_a, bool keep) {
    const ebb_ecm *p = &cell->parameters.ecm;
    const float *terms = stride->terms;
    const vf used = current_a * stride->soc_per_a, drain = state(block, ECM_DRAIN, lane);
    const vf soc = take_charge(block, lane, used * drain, keep);
    const vf fast_a = ecm_lag(block, ECM_FAST_A, lane, current_a, terms[ECM_FAST], keep);
    const vf middle_a = ecm_lag(block, ECM_MIDDLE_A, lane, current_a, terms[ECM_MIDDLE], keep);
    const vf slow_a = ecm_lag(block, ECM_SLOW_A, lane, current_a, terms[ECM_SLOW], keep);
    const vf foreseeing = state(block, ECM_FORESEEING, lane);
    const vf bias_v = ecm_fade(state(block, ECM_BIAS, lane), used, foreseeing);

    vf cold[4], at[4];
    ecm_by_temperature(p, state(block, ECM_AMBIENT, lane) + state(block, ECM_WARMING, lane), cold);
    const vf surface_a = middle_a + p->surface_mix * (slow_a - middle_a);
    const vf scale = v_max(state(block, ECM_RESISTANCE, lane), v_splat(ECM_LEAST_RESISTANCE));
    const vf lag_soc = ecm_bend(cold[0] * surface_a * terms[ECM_SOC_PER_AS], p->surface_bend);
    ecm_by_soc(p, soc - lag_soc, at);
    const vf ohm = scale * at[1] * cold[1], fast_ohm = at[2] * cold[2];
    const vf linear_v = at[3] * cold[3] * (middle_a + p->diffusion_mix * (slow_a - middle_a));
    const vf pairs_v = scale * (ecm_bend(fast_ohm * fast_a, p->transfer_per_v) +
                                linear_v * (1.0f + v_abs(linear_v) * p->depletion_per_v));
    if (keep) {
        const vf heat_w = current_a * (pairs_v + ohm * current_a * stride->ripple);
        const vf settled_k = v_clamp(p->heating_k_per_w * heat_w, -200.0f, 200.0f);
        (void)ecm_lag(block, ECM_WARMING, lane, settled_k, terms[ECM_THERMAL], true);
        set_state(block, ECM_BIAS, lane, bias_v);
    }
    /* The first of many peaks to reach cut-off is the one that the model flatters most, and it
     * may lie between samples. So a prediction takes every peak to be somewhat deeper. */
    const vf peak_v =
        foreseeing * p->peak_margin * (ohm + fast_ohm) * v_max(current_a - slow_a, v_splat(0.0f));
    return (terminal){at[0] + bias_v - ecm_sag_v(p, soc, drain) - pairs_v - peak_v,
                      ohm + state(block, ECM_WIRING, lane)};
}

#endif
