/* When, within a leg, a trajectory ends. */
#ifndef EBB_KERNELS_CROSSING_H
#define EBB_KERNELS_CROSSING_H

#include "ebb/predictor.h"
#include "terminal.h"

/* How far through a leg a margin reaches zero, or 1 if it does not. */
static inline vf crossing(vf before, vf after) {
    const vf share =
        v_select(after > 0.0f, v_splat(1.0f), before / v_max(before - after, v_splat(1e-9f)));
    return v_select(before > 0.0f, v_clamp(share, 0.0f, 1.0f), v_splat(0.0f));
}

static inline uint32_t leg_start_ms(const ebb_rollout *r) {
    return r->elapsed_ms - r->leg_ms;
}

static inline void mark_ends(ebb_rollout *r, uint32_t lane, uint32_t crossed, vf share) {
    float end_s[WIDTH];
    v_store(end_s, (float)leg_start_ms(r) * 0.001f + r->stride[0].dt_s * share);
    for (uint32_t k = 0; k < WIDTH; k++) {
        if (((crossed >> k) & 1u) != 0u) {
            r->end_s[lane + k] = end_s[k];
        }
    }
}

#endif
