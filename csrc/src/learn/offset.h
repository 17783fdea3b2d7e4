/* The current sensor's offset: charge that is counted hour after hour, and that the voltage never
 * shows. A drain that the sensor does not see is the same thing. */
#ifndef EBB_OFFSET_H
#define EBB_OFFSET_H

#include "ebb/learner.h"
#include "ebb/state.h"
#include <stdbool.h>

void ebb_offset_init(ebb_sensor_offset *offset, const ebb_cell *file);

/* The count of charge, once the filter has had a reading. */
typedef struct {
    const ebb_cell *cell;
    const ebb_belief *belief;
    bool full; /* a charger holds the pack there */
} ebb_count;

/* What a newly learned offset says of that count. */
typedef struct {
    float more_soc;
    float idle_share; /* of what idling seemed to draw, that it did */
    bool spoiled;     /* so much was miscounted that the cycle shows nothing of the capacity */
} ebb_recount;

/* Follow a reading, less the offset as it is known. True if there is a recount. */
bool ebb_offset_update(ebb_learner *learner, const ebb_count *count, const ebb_reading *reading,
                       ebb_recount *recount);

#endif
