/* Which of a model's estimated entries are its parameters, for the filters that treat them apart.
 */
#ifndef EBB_FILTERS_PARAMETERS_H
#define EBB_FILTERS_PARAMETERS_H

#include "../models/esc.h"
#include "../models/saha.h"
#include "ebb/filter.h"

/* The entries that hold the `chosen` ebb_parameter flags, as a bit mask. */
static inline uint32_t ebb_parameter_entries(const ebb_filter *filter, uint32_t chosen) {
    const uint32_t model = filter->cell->model;
    const uint32_t entries[] = {filter->model->drain, filter->model->resistance,
                                model == EBB_MODEL_ESC ? ESC_GAIN : 0u,
                                model == EBB_MODEL_ESC ? ESC_GAMMA : 0u};
    uint32_t mask = model == EBB_MODEL_SAHA ? ((chosen / EBB_ALPHA1) & 31u) << SAHA_ALPHA : 0u;
    for (uint32_t k = 0; k < sizeof entries / sizeof entries[0]; k++) {
        mask |= ((chosen >> k) & 1u) << entries[k];
    }
    return mask & ~1u; /* entry 0 stands for a parameter that the model lacks */
}

static inline bool ebb_has(uint32_t mask, uint32_t entry) {
    return ((mask >> entry) & 1u) != 0u;
}

#endif
