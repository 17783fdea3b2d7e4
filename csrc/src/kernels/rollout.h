/* One step of a prediction: find the current, step the model, look for the first crossing. */
#ifndef EBB_KERNELS_ROLLOUT_H
#define EBB_KERNELS_ROLLOUT_H

#include "constant_current.h"
#include "crossing.h"
#include "load_current.h"
#include "models.h"

#if EBB_WITH_SAMPLING
/* Lanes of the same stream get the same random numbers. */
static inline void disturb(ebb_rollout *r, uint32_t lane, vf current_a) {
    const vf stream = v_load(&r->noise_stream[lane]);
    const vu key = v_hash(v_truncate(stream) + r->noise_key) + 2u * leg_start_ms(r);
    const vf scale = v_select(stream > 0.0f, v_splat(V_PER_BYTE_SD), v_splat(0.0f));
    vu bits = key;
    for (uint32_t i = 0; i < r->noisy; i++) {
        bits = i % 4u == 0u ? v_hash(key + i / 4u) : bits >> 8;
        const vf sd = v_sqrt(r->noise_variance[0][i] + r->noise_variance[1][i] * v_abs(current_a));
        set_state(&r->block, i, lane, state(&r->block, i, lane) + v_byte(bits) * scale * sd);
    }
}
#endif

#if EBB_WITH_LIMITS
/* How far the charge and the temperature are from their limits. */
static inline void headroom(const ebb_rollout *r, uint32_t lane, vf room[2]) {
    room[0] = state(&r->block, EBB_SOC, lane) - v_load(&r->min_soc[lane]);
    room[1] = r->max_temperature_c -
              (state(&r->block, r->ambient, lane) + state(&r->block, r->warming, lane));
}
#endif

static inline uint32_t roll_once(const ebb_cell *cell, ebb_rollout *r, uint32_t lanes) {
    const uint32_t peak = r->peaking;
    uint32_t ended = 0u;
    for (uint32_t lane = 0; (lanes >> lane) != 0u; lane += WIDTH) {
        if (((lanes >> lane) & ebb_first_lanes(WIDTH)) == 0u) {
            continue;
        }
        const terminal old = {v_load(&r->block.emf_v[lane]), v_load(&r->block.ohm[lane])};
        const vf watts = v_load(&r->watts[peak][lane]);
        vf current_a = v_load(&r->amps[peak][lane]);
        if (v_bitmask(watts != 0.0f) != 0u) {
            current_a = v_select(watts != 0.0f, draw(cell, old, current_a, watts), current_a);
        }
#if EBB_WITH_LIMITS
        const uint32_t limits = r->limited != 0u && peak == 0u ? 2u : 0u;
        vf before[2] = {v_splat(0.0f), v_splat(0.0f)}, after[2];
        if (limits != 0u) {
            headroom(r, lane, before);
        }
#endif
#if EBB_WITH_SAMPLING
        if (r->noisy != 0u && peak == 0u) {
            disturb(r, lane, current_a);
        }
#endif
        const terminal now =
            step_model(cell, &r->stride[peak], &r->block, lane, current_a, peak == 0u);
        const vf after_v = now.emf_v - now.ohm * current_a - cell->cutoff_v;
        vf before_v = old.emf_v - old.ohm * current_a - cell->cutoff_v;
        if (peak != 0u) {
            before_v = v_load(&r->peak_margin_v[lane]);
            v_store(&r->peak_margin_v[lane], after_v);
        }
        uint32_t alive = v_bitmask(after_v > 0.0f) & v_bitmask(before_v >= 0.0f);
#if EBB_WITH_LIMITS
        if (limits != 0u) {
            headroom(r, lane, after);
            alive &= v_bitmask(v_min(after[0], after[1]) > 0.0f);
        }
#endif
        const uint32_t crossed = ~alive & (lanes >> lane) & ebb_first_lanes(WIDTH);
        if (crossed != 0u) {
            vf share = crossing(before_v, after_v);
#if EBB_WITH_LIMITS
            for (uint32_t k = 0; k < limits; k++) {
                share = v_min(share, crossing(before[k], after[k]));
            }
#endif
            mark_ends(r, lane, crossed, share);
            ended |= crossed << lane;
        }
    }
    return ended;
}

static ebb_extremes extremes(const ebb_cell *cell, const ebb_rollout *r) {
    const float per_volt = 1.0f / cell->cutoff_v;
    vf soc = v_splat(1.0f), current_a = v_splat(1e-12f);
    for (uint32_t lane = 0; (r->live >> lane) != 0u; lane += WIDTH) {
        if (((r->live >> lane) & ebb_first_lanes(WIDTH)) == 0u) {
            continue;
        }
        const vmask live = (((r->live >> lane) >> v_lane_index()) & 1u) != 0u;
        const vf draw_a = v_load(&r->amps[0][lane]) + v_load(&r->watts[0][lane]) * per_volt;
        soc = v_select(live, v_min(state(&r->block, EBB_SOC, lane), soc), soc);
        current_a = v_select(live, v_max(v_abs(draw_a), current_a), current_a);
    }
    return (ebb_extremes){v_least(soc), -v_least(-current_a)};
}

V_LOOP static uint32_t roll(const ebb_cell *cell, ebb_rollout *r, uint32_t lanes, uint32_t more) {
    for (uint32_t leg = 0;; leg++) {
        const uint32_t ended = roll_once(cell, r, lanes);
        if (ended != 0u || leg == more) {
            return ended;
        }
#if EBB_WITH_VECTOR
        if (leg == 0u && can_cruise(cell, r)) {
            return cruise(cell, r, lanes, more);
        }
#endif
        r->repeats--;
        r->elapsed_ms += r->leg_ms;
    }
}

#endif
