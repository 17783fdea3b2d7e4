/* Has the knee begun?
 *
 * A weak cell's knee can come when the pack's curve says that half is left. The filter's sigma
 * points are then all on the plateau, and see nothing. So the way in which the voltage has lately
 * fallen, whatever its level, is held against each place on the model's knee in turn. */
#ifndef EBB_KNEE_H
#define EBB_KNEE_H

#include "../base/cases.h"
#include "ebb/cycle.h"
#include "ebb/filter.h"

/* Weigh the places by the cycle's completed segment. */
void ebb_knee_update(ebb_cycle *cycle, const ebb_filter *filter);

/* The 5%, 50% and 95% points of the charge, given `prior` and the knee's evidence. `anywhere` is a
 * further chance of each unit of charge, for a weak cell. Returns the
 * chance that the pack is on the knee. */
float ebb_knee_quantiles(const ebb_cycle *cycle, const ebb_cases *prior, float anywhere,
                         float soc[3]);

#endif
