/* The time-of-failure mass function in fixed memory: the times at which the failed mass passes
 * evenly spaced marks. All zeros is one in which nothing has failed. */
#ifndef EBB_PREDICTORS_FAILURE_PMF_H
#define EBB_PREDICTORS_FAILURE_PMF_H

#include <stdbool.h>

#include "ebb/predictor.h"

#define EBB_MARKS 200u

typedef struct {
    float mark_s[EBB_MARKS + 1u];
    uint32_t marks; /* passed so far */
    float failed;
    float latest_s;
    float mean_s;
    float squares;
} ebb_failures;

/* Of the mass that is left, the share `hazard` fails, evenly from first_s to last_s (Eq. 38). */
void ebb_failures_add(ebb_failures *failures, float hazard, float first_s, float last_s);

static inline bool ebb_failures_complete(const ebb_failures *failures) {
    return failures->marks > EBB_MARKS;
}

void ebb_failures_finish(const ebb_failures *failures, ebb_prediction *out);

float ebb_failures_chance(const ebb_failures *failures, float duration_s, float horizon_s);

#endif
