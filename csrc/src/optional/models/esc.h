/* Plett's enhanced self-correcting model, as in Chen (2013), section 4.1.
 *
 *   V = OCV(c) - sum of G_j z_j - R i - M h
 *
 * Each z_j is the current through a first-order lag, and h moves towards the sign of the current
 * as charge flows. Both are stepped exactly. Efficiency over capacity, R, G and gamma are states,
 * as ratios to the cell file's values. */
#ifndef EBB_MODELS_ESC_H
#define EBB_MODELS_ESC_H

#include "../../kernels/terminal.h"

enum {
    ESC_DRAIN = 1,
    ESC_RESISTANCE,
    ESC_GAIN,
    ESC_GAMMA,
    ESC_HYSTERESIS,
    ESC_LAG_A, /* the slowest lag is estimated; the others soon forget their start */
    ESC_ESTIMATED,
    ESC_STATES = ESC_LAG_A + EBB_ESC_LAGS
};

/* The points are 1% of charge apart up to 10% and from 98%, and 4% apart between. */
static inline vf esc_ocv(const ebb_esc *p, vf soc) {
    const vf place = v_max(v_min(100.0f * soc, 25.0f * soc + 7.5f), 100.0f * soc - 66.0f);
    const vf inside = v_clamp(place, 0.0f, EBB_ESC_SOC_POINTS - 1);
    float lanes[WIDTH];
    v_store(lanes, inside);
    for (uint32_t k = 0; k < WIDTH; k++) {
        const int32_t row =
            lanes[k] < EBB_ESC_SOC_POINTS - 2 ? (int32_t)lanes[k] : EBB_ESC_SOC_POINTS - 2;
        const float low_v = p->ocv_v[row][0];
        lanes[k] = low_v + (lanes[k] - (float)row) * (p->ocv_v[row + 1][0] - low_v);
    }
    /* Past either end the voltage runs away, which ends every discharge and bounds the charge. */
    return v_load(lanes) + v_clamp(place - inside, -100.0f, 100.0f) * (0.02f * p->ocv_v[20][0]);
}

static inline terminal step_esc(const ebb_cell *cell, const ebb_stride *stride, ebb_block *block,
                                uint32_t lane, vf current_a, bool keep) {
    const ebb_esc *p = &cell->parameters.esc;
    const vf efficiency = v_select(current_a < 0.0f, v_splat(p->charge_efficiency), v_splat(1.0f));
    const vf used = efficiency * current_a * stride->soc_per_a * state(block, ESC_DRAIN, lane);
    const vf soc = take_charge(block, lane, used, keep);

    /* h = e h + (1 - e) sgn(i), with e = exp(-|eta i gamma dt / C|) */
    const vf gamma = p->gamma * v_max(state(block, ESC_GAMMA, lane), v_splat(0.1f));
    const vf sign = v_select(current_a < 0.0f, v_splat(-1.0f), v_splat(1.0f));
    const vf old_h = state(block, ESC_HYSTERESIS, lane);
    const vf h = old_h + (1.0f - v_exp(-v_abs(used) * gamma)) * (sign - old_h);
    vf lags_v = v_splat(0.0f);
    for (uint32_t j = 0; j < EBB_ESC_LAGS; j++) {
        const vf old_a = state(block, ESC_LAG_A + j, lane);
        const vf lag_a = old_a + stride->terms[j] * (current_a - old_a);
        lags_v += p->lags[j][1] * lag_a;
        if (keep) {
            set_state(block, ESC_LAG_A + j, lane, lag_a);
        }
    }
    if (keep) {
        set_state(block, ESC_HYSTERESIS, lane, h);
    }
    const vf gain = v_max(state(block, ESC_GAIN, lane), v_splat(0.0f));
    return (terminal){esc_ocv(p, soc) - gain * lags_v - p->hysteresis_v * h,
                      p->r_ohm * v_max(state(block, ESC_RESISTANCE, lane), v_splat(0.1f))};
}

#endif
