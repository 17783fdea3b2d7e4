/* How the prognoser drives its alarm. */
#ifndef EBB_SRC_ALARM_H
#define EBB_SRC_ALARM_H

#include <stdbool.h>

#include "ebb/prognoser.h"

/* No level and no bound. The limits stay. */
void ebb_alarm_clear(ebb_alarm_state *alarm);

/* The charge has been found afresh. A fuller pack clears the alarm; one that is no fuller may be
 * the same pack, collapsing. */
void ebb_alarm_found(ebb_alarm_state *alarm, float soc);

/* Judge a sample, once the pack and the cut-off watch have had it. `used` is false if it was
 * refused. The caller has moved now_ms. */
void ebb_alarm_sample(ebb_prognoser *prognoser, bool used);

/* Judge a finished prediction of the pack's own load. */
void ebb_alarm_judge(ebb_prognoser *prognoser, const ebb_prediction *prediction);

/* Has the source been silent for longer than its period explains? */
bool ebb_alarm_stale(const ebb_prognoser *prognoser);

#endif
