/* The record of a cycle, from which the curve is learned once it is known where the cycle lay on
 * it. */
#ifndef EBB_TRACE_H
#define EBB_TRACE_H

#include "ebb/cycle.h"
#include "ebb/filter.h"

#if EBB_WITH_LEARNING
/* Add the cycle's segment. */
void ebb_trace_add(ebb_cycle *cycle, const ebb_filter *filter);
#endif

#endif
