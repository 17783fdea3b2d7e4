/* Averages the readings of a discharge over short, equal stretches of charge. What is learned from
 * those does not depend on how often the pack is sampled. */
#ifndef EBB_SEGMENT_H
#define EBB_SEGMENT_H

#include <stdbool.h>

#include "ebb/cycle.h"
#include "ebb/filter.h"

/* Add a reading that the filter has taken. True when the cycle's segment is complete. */
bool ebb_segment_add(ebb_cycle *cycle, const ebb_filter *filter, const ebb_reading *reading);

#endif
