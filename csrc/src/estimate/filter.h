/* What a filter must provide. */
#ifndef EBB_SRC_FILTER_H
#define EBB_SRC_FILTER_H

#include <stddef.h>

#include "../kernels/kernels.h"
#include "ebb/filter.h"

typedef struct {
    /* Bytes needed. NULL for none. */
    size_t (*workspace)(const ebb_filter_config *config);
    /* Take filter->belief as the starting point. NULL if that is all the state there is. */
    void (*adopt)(ebb_filter *filter);
    /* Step to the reading and correct by its voltage. Leaves belief.mean and `expected` current. */
    void (*update)(ebb_filter *filter, const ebb_reading *reading, const ebb_noise *noise);
    /* Fill in belief->root. NULL if update keeps it current. */
    void (*spread)(const ebb_filter *filter, ebb_belief *belief);
    /* Copy particle k's estimated states into x and return its weight, or a negative number past
     * the last one. NULL if the method has no particles. */
    float (*particle)(const ebb_filter *filter, uint32_t k, float *x);
} ebb_filter_method;

extern const ebb_filter_method ebb_filter_ukf;
extern const ebb_filter_method ebb_filter_pf;
extern const ebb_filter_method ebb_filter_ckf;
extern const ebb_filter_method ebb_filter_dekf;
extern const ebb_filter_method ebb_filter_sir;

/* NULL if the method is not in this build. */
const ebb_filter_method *ebb_filter_method_of(const ebb_filter_config *config);

size_t ebb_filter_workspace(const ebb_filter_config *config);

ebb_result ebb_filter_init(ebb_filter *filter, const ebb_cell *cell,
                           const ebb_filter_config *config, void *workspace, size_t size);

/* Hand filter->belief to the method. */
void ebb_filter_adopt(ebb_filter *filter);

/* False if the arithmetic broke down, in which case the filter must start again. */
bool ebb_filter_update(ebb_filter *filter, const ebb_reading *reading);

/* Step the belief's mean in the block's first lane, and leave the belief as it is. */
void ebb_filter_try(ebb_filter *filter, float current_a, float dt_s);

/* The mean and root of the estimate, whatever the method. */
void ebb_filter_belief(const ebb_filter *filter, ebb_belief *belief);

#endif
