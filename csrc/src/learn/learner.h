/* The learner: takes the record of each cycle, and keeps the priors for the next. */
#ifndef EBB_SRC_LEARNER_H
#define EBB_SRC_LEARNER_H

#include <stdbool.h>

#include "ebb/learner.h"
#include "ebb/state.h"

/* The memory of a pack of which nothing is known. */
#define EBB_NEW_PACK ((ebb_memory){EBB_UNKNOWN, 0.0f, 1.0f, 1.0f, 1.0f, 1.0f})

/* Prepare a zeroed learner. */
void ebb_learner_init(ebb_learner *learner, const ebb_cell *file);

/* Bring the cell for the filter to run on up to the learned curve, and return it. */
const ebb_cell *ebb_learner_cell(ebb_learner *learner, const ebb_cell *file);

/* Make room on the curve for a pack that is about to be started from this reading. True if the
 * curve has changed. */
bool ebb_learner_extend(ebb_learner *learner, const ebb_cell *file, const ebb_reading *reading);

/* Whether every value is within its range. */
bool ebb_memory_valid(const ebb_memory *memory);

/* Remember this pack, which must be valid, in place of the last. */
void ebb_learner_restore(ebb_learner *learner, const ebb_memory *memory);

/* The pack has outlasted its count, which is left as a finding beyond the bounds. */
void ebb_learner_outlast(ebb_learner *learner);

/* The pack has lost about drawn_soc unseen. A deviation of 1 gives up the count. */
void ebb_learner_lose_sight(ebb_learner *learner, float drawn_soc, float soc_sd);

#endif
