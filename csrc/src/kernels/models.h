#ifndef EBB_KERNELS_MODELS_H
#define EBB_KERNELS_MODELS_H

#include "../optional/models/acuna.h"
#include "../optional/models/daigle.h"
#include "../optional/models/esc.h"
#include "../optional/models/saha.h"
#include "ecm.h"

/* One step of the cell's model, which ebb_cell_check has found to be in this build. */
static inline terminal step_model(const ebb_cell *cell, const ebb_stride *stride, ebb_block *block,
                                  uint32_t lane, vf current_a, bool keep) {
    terminal out;
    switch (cell->model) {
#if EBB_WITH_DAIGLE
    case EBB_MODEL_DAIGLE:
        out = step_daigle(cell, stride, block, lane, current_a, keep);
        break;
#endif
#if EBB_WITH_ACUNA
    case EBB_MODEL_ACUNA:
        out = step_acuna(cell, stride, block, lane, current_a, keep);
        break;
#endif
#if EBB_WITH_SAHA
    case EBB_MODEL_SAHA:
        out = step_saha(cell, stride, block, lane, current_a, keep);
        break;
#endif
#if EBB_WITH_ESC
    case EBB_MODEL_ESC:
        out = step_esc(cell, stride, block, lane, current_a, keep);
        break;
#endif
    default:
        out = step_ecm(cell, stride, block, lane, current_a, keep);
        break;
    }
    if (keep) {
        v_store(&block->current_a[lane], current_a);
        v_store(&block->emf_v[lane], out.emf_v);
        v_store(&block->ohm[lane], out.ohm);
    }
    return out;
}

#endif
