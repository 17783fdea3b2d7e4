/* Defines the table named by KERNELS. */
#include "kernels.h"
#include "rollout.h"
#include "step.h"
#include "unscented.h"
#if EBB_WITH_PF
#include "../optional/filters/pf_kernels.h"
#endif

const ebb_kernels KERNELS = {
    .step = step,
    .roll = roll,
    .extremes = extremes,
    .unscented = unscented,
#if EBB_WITH_PF
    .swarm = &SWARM_KERNELS,
#endif
};
