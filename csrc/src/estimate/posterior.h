/* What the estimator gives to the later stages. */
#ifndef EBB_SRC_POSTERIOR_H
#define EBB_SRC_POSTERIOR_H

#include "../model/model.h"
#include "ebb/estimator.h"
#include "health.h"

/* The best present estimate: the filter's, re-weighted by the health's cases and the knee. */
typedef struct {
    ebb_health health;
    float filtered_soc; /* before the weakest cell and the knee had their say */
    float soc[3];       /* the weakest cell's 5%, 50% and 95% points, with all uncertainty */
    float end_sd;       /* the part of that uncertainty which the filter cannot see */
    float novel_c_rate; /* of the load so far, which that allows for */
    float knee_chance;
    float residual_v;  /* of the last segment */
    float usual_drain; /* of this pack if it is surely the one before, else of a typical one */
} ebb_posterior;

/* Fills `belief` too, with the state of charge that is reported. */
void ebb_estimator_posterior(const ebb_estimator *estimator, ebb_belief *belief,
                             ebb_posterior *posterior);

static inline bool ebb_has_cases(const ebb_posterior *posterior) {
    return posterior->health.drain.cases[EBB_WORN_PACK].sd > 0.0f;
}

/* The charge and health in `belief`. What the model does not estimate is left as it is. */
void ebb_belief_summarise(const struct ebb_model *model, const ebb_belief *belief,
                          ebb_memory *memory);

#endif
