/* The current of a pack whose sensor is missing or has failed. */
#ifndef EBB_GUESS_H
#define EBB_GUESS_H

#include "ebb/predictor.h"

/* Replace the reading's current by one that explains its voltage. It uses the filter's block as
 * scratch. */
void ebb_guess_current(ebb_prognoser *prognoser, ebb_reading *reading);

/* Allow for the guessing in a prediction whose belief is set, and whose forecast has been begun. */
void ebb_guess_widen(const ebb_prognoser *prognoser, ebb_predictor *predictor);

#endif
