/* Repeats at a steady current, with no noise and no limits, are most of the work at a fixed step.
 * With one model and nothing else in the loop, the processor overlaps one leg with the next. */
#ifndef EBB_KERNELS_CONSTANT_CURRENT_H
#define EBB_KERNELS_CONSTANT_CURRENT_H

#include "crossing.h"
#include "models.h"

#if EBB_WITH_VECTOR /* small processors gain nothing from it */
typedef terminal model_kernel(const ebb_cell *, const ebb_stride *, ebb_block *, uint32_t, vf,
                              bool);

static inline vf margin(const ebb_cell *cell, const ebb_rollout *r, uint32_t lane) {
    const vf drop_v = v_load(&r->block.ohm[lane]) * v_load(&r->amps[0][lane]);
    return v_load(&r->block.emf_v[lane]) - drop_v - cell->cutoff_v;
}

static inline terminal step_brief_daigle(const ebb_cell *cell, const ebb_stride *stride,
                                         ebb_block *block, uint32_t lane, vf current_a, bool keep) {
    return daigle_circuit(cell, stride, block, lane, current_a, keep, DAIGLE_BRIEF);
}

static inline terminal step_flat_daigle(const ebb_cell *cell, const ebb_stride *stride,
                                        ebb_block *block, uint32_t lane, vf current_a, bool keep) {
    return daigle_circuit(cell, stride, block, lane, current_a, keep, DAIGLE_BRIEF_AND_FLAT);
}

static inline bool all_flat(const ebb_stride *stride, const ebb_rollout *r, uint32_t span) {
    vf deepest = v_splat(-1.0f);
    V_UNROLLED
    for (uint32_t lane = 0; lane < span; lane += WIDTH) {
        deepest = v_max(daigle_depth(stride, &r->block, lane, v_load(&r->amps[0][lane])), deepest);
    }
    return v_bitmask(deepest > stride->terms[DAIGLE_FLAT_DEPTH]) == 0u;
}

/* Run the first `span` lanes for up to `legs`, while none ends and the kernel applies. */
static inline uint32_t cruise_with(model_kernel *model, uint32_t span,
                                   const ebb_cell *restrict cell, ebb_rollout *restrict r,
                                   uint32_t lanes, uint32_t legs) {
    const ebb_stride stride = r->stride[0];
    ebb_block *block = &r->block;
    vf before_v[EBB_LANES / WIDTH] = {0};
    uint32_t alive = lanes, done = 0u;
    /* With every test at the loop's end, the compiler can lift out what does not change. */
    const bool flat = model == step_flat_daigle;
    if (legs == 0u || (flat && !all_flat(&stride, r, span))) {
        return 0u;
    }
    do {
        V_UNROLLED
        for (uint32_t lane = 0; lane < span; lane += WIDTH) {
            if (WIDTH == 1u && ((lanes >> lane) & 1u) == 0u) {
                continue;
            }
            const vf current_a = v_load(&r->amps[0][lane]);
            const terminal now = model(cell, &stride, block, lane, current_a, true);
            before_v[lane / WIDTH] = margin(cell, r, lane);
            v_store(&block->emf_v[lane], now.emf_v);
            v_store(&block->ohm[lane], now.ohm);
            alive &= ~((v_bitmask(margin(cell, r, lane) > 0.0f) ^ ebb_first_lanes(WIDTH)) << lane);
        }
    } while (++done < legs && alive == lanes && (!flat || all_flat(&stride, r, span)));
    r->repeats -= done;
    r->elapsed_ms += done * r->leg_ms;
    const uint32_t ended = lanes & ~alive;
    for (uint32_t lane = 0; (ended >> lane) != 0u; lane += WIDTH) {
        const uint32_t crossed = (ended >> lane) & ebb_first_lanes(WIDTH);
        if (crossed != 0u) {
            mark_ends(r, lane, crossed, crossing(before_v[lane / WIDTH], margin(cell, r, lane)));
        }
    }
    return ended;
}

static inline bool can_cruise(const ebb_cell *cell, const ebb_rollout *r) {
    bool plain = cell->model == EBB_MODEL_ECM ||
                 (cell->model == EBB_MODEL_DAIGLE && daigle_is_brief(&r->stride[0]));
#if EBB_WITH_LIMITS
    plain &= r->limited == 0u;
#endif
#if EBB_WITH_SAMPLING
    plain &= r->noisy == 0u;
#endif
    for (uint32_t lane = 0; lane < EBB_LANES; lane += WIDTH) {
        plain &= v_bitmask(v_load(&r->watts[0][lane]) != 0.0f) == 0u;
    }
    return plain;
}

static inline uint32_t cruise_over(uint32_t span, const ebb_cell *restrict cell,
                                   ebb_rollout *restrict r, uint32_t lanes, uint32_t legs) {
    if (EBB_WITH_DAIGLE == 0 || cell->model != EBB_MODEL_DAIGLE) {
        return cruise_with(step_ecm, span, cell, r, lanes, legs);
    }
    const uint32_t repeats = r->repeats;
    const uint32_t ended = cruise_with(step_flat_daigle, span, cell, r, lanes, legs);
    return ended != 0u ? ended
                       : cruise_with(step_brief_daigle, span, cell, r, lanes,
                                     legs - (repeats - r->repeats));
}

V_INTERLEAVED V_LOOP __attribute__((noinline)) static uint32_t
cruise(const ebb_cell *restrict cell, ebb_rollout *restrict r, uint32_t lanes, uint32_t legs) {
    return WIDTH > 1u && lanes <= ebb_first_lanes(EBB_LANES / 2u)
               ? cruise_over(EBB_LANES / 2u, cell, r, lanes, legs)
               : cruise_over(EBB_LANES, cell, r, lanes, legs);
}
#endif

#endif
