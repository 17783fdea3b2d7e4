/* The inner loops, in a scalar and a vector build of the same source (kernels/all.h).
 * `lanes` is a bit mask. The vector build also changes unnamed lanes that share a vector with
 * named ones, so it suits only blocks whose other lanes no longer matter. */
#ifndef EBB_KERNELS_H
#define EBB_KERNELS_H

#include "../model/model.h"
#include "../optional/filters/pf.h"
#include "ebb/predictor.h"

typedef struct {
    float soc;
    float current_a;
} ebb_extremes;

typedef struct ebb_kernels {
    /* One model step under block->current_a. */
    void (*step)(const ebb_cell *cell, const ebb_stride *stride, ebb_block *block, uint32_t lanes);
    /* One model step of a prediction, then up to `more` of rollout->repeats while no lane ends.
     * Returns the lanes that reached cut-off. */
    uint32_t (*roll)(const ebb_cell *cell, ebb_rollout *rollout, uint32_t lanes, uint32_t more);
    /* The lowest charge of a live lane, and the heaviest current that one could draw. */
    ebb_extremes (*extremes)(const ebb_cell *cell, const ebb_rollout *rollout);
    /* The unscented update, for kappa >= 0; 0 makes it the cubature rule. `gain` receives how far
     * each estimated state moves per volt of residual. */
    void (*unscented)(ebb_filter *filter, const ebb_reading *reading, const ebb_noise *noise,
                      float kappa, float gain[EBB_MAX_ESTIMATED]);
#if EBB_WITH_PF
    const ebb_swarm_kernels *swarm;
#endif
} ebb_kernels;

extern const ebb_kernels ebb_kernels_scalar;
extern const ebb_kernels ebb_kernels_wide;

/* The kernels of a filter or a predictor, like EBB_MODEL. */
#define EBB_KERNELS(owner) (EBB_WITH_VECTOR ? (owner)->kernels : &ebb_kernels_scalar)

/* The quickest build that this processor can run. */
const ebb_kernels *ebb_kernels_best(void);

#endif
