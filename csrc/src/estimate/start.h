/* Finding the charge of a pack that is seen for the first time. */
#ifndef EBB_START_H
#define EBB_START_H

#include "ebb/estimator.h"

/* The belief about a pack with the remembered health, at exactly `soc`. */
void ebb_start_at(ebb_estimator *estimator, const ebb_reading *reading, float soc);

/* The belief after a first reading, taken at rest or under load. */
void ebb_start_from(ebb_estimator *estimator, const ebb_reading *reading);

#endif
