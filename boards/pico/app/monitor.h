/* Samples in; predictions, reports and the pins out. It keeps to the host's schedule, so that the
 * same samples give the same reports. */
#ifndef PICO_APP_MONITOR_H
#define PICO_APP_MONITOR_H

#include "report.h"

/* Start again, from the keeper's settings and what it holds of past uses. */
void monitor_start(void);
int64_t monitor_started_ms(void);

/* What must still be typed before it can run, or NULL. */
const char *monitor_lacks(void);

/* One slice of a prediction, or else one look at the sensor. */
void monitor_step(void);
bool monitor_busy(void);

/* Take up the keeper's limits and schedule. */
void monitor_retune(void);

/* Forget this pack's charge, health and alarm. */
void monitor_new_pack(void);

const report *monitor_latest(void);

/* False, and nothing is written, if this run has seen nothing to add. */
bool monitor_learned(ebb_learned *learned);

#endif
