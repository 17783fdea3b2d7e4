/* What to believe about a pack's capacity and resistance.
 *
 * The pack is the one before, or another of its kind, or one that has lost a good deal unseen; or
 * its voltage misleads, and says nothing of its capacity. One normal distribution cannot say all
 * that, so the filter runs on a broad one, and its result is re-weighted to a mixture of the cases.
 * Capacity hardly changes within a cycle, which makes that exact for a linear model, at no cost per
 * sample. */
#ifndef EBB_HEALTH_H
#define EBB_HEALTH_H

#include "../base/cases.h"
#include "ebb/estimator.h"

enum { EBB_SAME_PACK, EBB_OTHER_PACK, EBB_WORN_PACK, EBB_MISLED };

/* The cases after the evidence. */
typedef struct {
    ebb_cases drain;    /* all chances are zero if the capacity is not uncertain */
    ebb_normal broad;   /* what the filter started from */
    float precision;    /* of this cycle's own evidence on the drain */
    float soc_by_drain; /* how the charge moves with the drain */
    float soc_sd;       /* and its deviation for a known drain */
} ebb_health;

/* The distributions that the filter starts from. */
ebb_normal ebb_health_broad(const ebb_estimator *estimator);

/* The drain of the pack if it is surely the one before, and else of a typical one. */
float ebb_health_usual(const ebb_estimator *estimator);
ebb_normal ebb_health_resistance(const ebb_estimator *estimator);

/* The filter's belief, moved to the mixture's median and variance. */
void ebb_health_belief(const ebb_estimator *estimator, ebb_belief *belief, ebb_health *health);

#endif
