/* How the prognoser drives its alarm. */
#ifndef EBB_SRC_ALARM_H
#define EBB_SRC_ALARM_H

#include "cutoff.h"
#include "ebb/prediction.h"
#include <stdbool.h>

/* No level and no bound. The limits stay. */
void ebb_alarm_clear(ebb_alarm_state *alarm);

/* The charge has been found afresh. A fuller pack clears the alarm; one that is no fuller may be
 * the same pack, collapsing. */
void ebb_alarm_found(const ebb_watch *watch);

/* Judge a sample, once the estimator has had it. `used` is false if it was refused. True if it
 * shows the cut-off. */
bool ebb_alarm_sample(const ebb_watch *watch, const ebb_screened *in, bool used);

/* Judge a finished prediction of the pack's own load. */
void ebb_alarm_judge(const ebb_watch *watch, const ebb_prediction *prediction);

/* Has the source been silent for longer than its period explains? */
bool ebb_alarm_stale(const ebb_alarm_state *a, float period_s);

/* Set one of the state's two pairs of limits, each from 0 to `most`. */
ebb_result ebb_alarm_set_limits(float limits[2], float reserve, float critical, float most);

/* These two do the work of ebb_prognoser_coast and ebb_prognoser_alarm. */
void ebb_alarm_coast(const ebb_watch *watch, uint32_t silent_ms);
void ebb_alarm_read(const ebb_alarm_state *a, float period_s, ebb_alarm *alarm);

#endif
