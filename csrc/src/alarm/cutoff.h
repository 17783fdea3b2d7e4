/* The cut-off watch. It sees every voltage that a pack could give, whatever the guard makes of the
 * sample, so that no other fault can keep it from raising the alarm. */
#ifndef EBB_SRC_CUTOFF_H
#define EBB_SRC_CUTOFF_H

#include "../guard/guard.h"
#include "ebb/alarm.h"
#include "ebb/cutoff.h"
#include "ebb/cycle.h"
#include "ebb/history.h"

/* The alarm's own state, and all that it may look at. */
typedef struct {
    ebb_alarm_state *alarm;
    ebb_cutoff *cutoff;
    const ebb_guard *guard;
    const ebb_filter *filter;
    const ebb_history *history;
    const ebb_cycle *cycle;
    const ebb_reading *last;
    float guess_sd; /* that guessed currents have added to the state of charge */
} ebb_watch;

typedef enum {
    EBB_CUTOFF_NO_NEWS,
    EBB_CUTOFF_REACHED,  /* the voltage has come down to it, or the pack has tripped just short */
    EBB_CUTOFF_RECOVERED /* the voltage shows far more charge than the alarm was raised at */
} ebb_cutoff_news;

/* Call after the pack has had the sample. `used` is false if it was refused. */
ebb_cutoff_news ebb_cutoff_watch(const ebb_watch *watch, const ebb_screened *in, bool used);

/* Has the voltage lately been low in its range? */
bool ebb_cutoff_voltage_low(const ebb_watch *watch);

/* Is there evidence, apart from any prediction, that the end is near? */
bool ebb_cutoff_near(const ebb_watch *watch);

/* Is the voltage all but at the cut-off? */
bool ebb_cutoff_imminent(const ebb_watch *watch);

/* The highest ebb_alarm_level that a bound may raise, given what the pack is doing. */
uint32_t ebb_cutoff_ceiling(const ebb_watch *watch);

static inline bool ebb_cutoff_spent(const ebb_cutoff *cutoff) {
    return cutoff->refill_soc > 0.0f;
}

#endif
