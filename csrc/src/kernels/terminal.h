/* What every model's kernel is written against.
 *
 * A kernel holds `current_a` for the stride, from the state in lanes lane to lane + WIDTH - 1,
 * and returns the cell as seen from its terminals afterwards. It writes the new state back only
 * if `keep` is set. A stride of zero length just observes. */
#ifndef EBB_TERMINAL_H
#define EBB_TERMINAL_H

#include "../model/model.h"
#include "lanes.h"

typedef struct {
    vf emf_v;
    vf ohm;
} terminal;

static inline vf state(const ebb_block *block, uint32_t index, uint32_t lane) {
    return v_load(&block->x[index][lane]);
}

static inline void set_state(ebb_block *block, uint32_t index, uint32_t lane, vf value) {
    v_store(&block->x[index][lane], value);
}

/* The charge after `used` has been taken from it. */
static inline vf take_charge(ebb_block *block, uint32_t lane, vf used, bool keep) {
    vf soc = state(block, EBB_SOC, lane), rest = v_load(&block->soc_rest[lane]);
    v_accumulate(&soc, &rest, -used);
    if (keep) {
        set_state(block, EBB_SOC, lane, soc);
        v_store(&block->soc_rest[lane], rest);
    }
    return soc;
}

#endif
