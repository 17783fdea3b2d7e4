/* Averages the readings of a discharge over short, equal stretches of charge. What is learned from
 * those does not depend on how often the pack is sampled. */
#ifndef EBB_SEGMENT_H
#define EBB_SEGMENT_H

#include <stdbool.h>

#include "ebb/prognoser.h"

/* Add a reading that the filter has taken. True when the use's segment is complete. */
bool ebb_segment_add(ebb_use *use, const ebb_filter *filter, const ebb_reading *reading);

/* The one current that would lose as much in the cell's resistances at `soc` as the strain does. */
float ebb_strain_a(const ebb_cell *cell, const ebb_strain *strain, float soc);

#endif
