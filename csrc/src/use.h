/* A pack's life as a row of uses. Each starts from what the ones before have taught. */
#ifndef EBB_USE_H
#define EBB_USE_H

#include <stdbool.h>

#include "ebb/prognoser.h"

/* Make the filter run on the curve in pack.learned. */
void ebb_use_curve(ebb_prognoser *prognoser);

/* Empty the record of the use. It starts at the filter's charge, known to within soc_sd. */
void ebb_use_clear(ebb_prognoser *prognoser, float soc_sd);

/* Draw the use's lesson. The filter must start again afterwards. */
void ebb_use_end(ebb_prognoser *prognoser);

/* Drop what the use has shown of the health, and go on from the same charge. */
void ebb_use_drop(ebb_prognoser *prognoser);

/* End a use that has reached cut-off, before what follows can blur it. True if there was one. */
bool ebb_use_end_spent(ebb_prognoser *prognoser);

/* After each reading: end the use if the pack is being charged, or has reached cut-off and rests.
 * True if the reading belongs to no discharge. */
bool ebb_use_follow(ebb_prognoser *prognoser, const ebb_reading *reading);

#endif
