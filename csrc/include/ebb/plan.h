/* A plan that is counted from now, for asking whether the pack will finish it. */
#ifndef EBB_PLAN_H
#define EBB_PLAN_H

#include "ebb/load.h"
#include "ebb/prognoser.h"

#ifdef __cplusplus
extern "C" {
#endif

#define EBB_MAX_LEGS 64u

typedef struct {
    float level; /* the pack's, discharge positive */
    uint32_t duration_ms;
} ebb_leg;

/* Make the load for ebb_predictor_start in which 1 to EBB_MAX_LEGS legs follow one another from the
 * last sample. `points` needs room for count + 1: the plan's mean load carries on after it, so that
 * the times say how much there is to spare. ebb_predictor_chance of the legs' whole duration is the
 * chance of finishing. Nothing is written after EBB_BAD_LOAD. */
ebb_result ebb_plan_from_now(const ebb_prognoser *prognoser, const ebb_leg *legs, uint32_t count,
                             ebb_load_unit unit, ebb_load *load, ebb_load_point *points);

#ifdef __cplusplus
}
#endif

#endif
