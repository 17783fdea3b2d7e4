/* The current sensor's offset: charge that is counted hour after hour, and that the voltage never
 * shows. A drain that the sensor does not see is the same thing. */
#ifndef EBB_OFFSET_H
#define EBB_OFFSET_H

#include <stdbool.h>

#include "ebb/prognoser.h"

void ebb_offset_init(ebb_sensor_offset *offset, const ebb_cell *file);

/* Follow a reading that the filter has taken. True if the offset has turned out to have spoiled
 * the count. */
bool ebb_offset_update(ebb_pack *pack, ebb_filter *filter, const ebb_reading *reading);

#endif
