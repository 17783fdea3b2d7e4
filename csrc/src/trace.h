/* The record of a use, from which the curve is learned once it is known where the use lay on it. */
#ifndef EBB_TRACE_H
#define EBB_TRACE_H

#include "ebb/prognoser.h"

#if EBB_WITH_LEARNING
/* Add the use's segment. */
void ebb_trace_add(ebb_use *use, const ebb_filter *filter);
#endif

#endif
