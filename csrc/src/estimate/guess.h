/* The current of a pack whose sensor is missing or has failed. */
#ifndef EBB_GUESS_H
#define EBB_GUESS_H

#include <stdbool.h>

#include "ebb/estimator.h"

/* What the guard knows that bears on a guess. */
typedef struct {
    float usual_a; /* the recent mean current */
    bool reversed; /* the reading's current is right but for its sign */
    bool clipped;  /* it is the end of the sensor's range, and the true one is no lower */
    float full_v;
    float slope_v; /* of the voltage at rest near the present state of charge, over a whole capacity
                    */
} ebb_hint;

/* Replace the reading's current by one that explains its voltage. It uses the filter's block as
 * scratch. */
void ebb_guess_current(ebb_estimator *estimator, const ebb_hint *hint, ebb_reading *reading);

#endif
