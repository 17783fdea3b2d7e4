/* The cut-off watch. It sees every voltage that a pack could give, whatever the guard makes of the
 * sample, so that no other fault can keep it from raising the alarm. */
#ifndef EBB_SRC_CUTOFF_H
#define EBB_SRC_CUTOFF_H

#include "../guard/guard.h"
#include "ebb/alarm.h"
#include "ebb/cutoff.h"
#include "ebb/filter.h"

/* The alarm's own state, and all that it may look at. */
typedef struct {
    ebb_alarm_state *alarm;
    ebb_cutoff *cutoff;
    const ebb_cell *cell;
    const ebb_guard *guard; /* only to ask it the voltage at rest */
    const ebb_reading *last;
    ebb_expectation expected;
    float soc;
    float soc_sd;
    float recent_v;  /* the recent mean, with the ohmic drop put back */
    float knee_odds; /* the log odds by which the voltage's fall is a knee's */
    float usual_a;
    float period_s;
    float hold_s;
    uint32_t ties; /* samples in a row with one time */
    bool at_rest;  /* or charging */
    bool settled;
    bool blind;
    bool clipped; /* the load has been beyond the current sensor's range */
    bool gaps_idle;
} ebb_watch;

typedef enum {
    EBB_CUTOFF_NO_NEWS,
    EBB_CUTOFF_REACHED,  /* the voltage has come down to it, or the pack has tripped just short */
    EBB_CUTOFF_RECOVERED /* the voltage shows far more charge than the alarm was raised at */
} ebb_cutoff_news;

/* Call after the pack has had the sample. `used` is false if it was refused. */
ebb_cutoff_news ebb_cutoff_watch(const ebb_watch *watch, const ebb_screened *in, bool used);

/* Is the voltage all but at the cut-off? */
bool ebb_cutoff_imminent(const ebb_watch *watch);

/* Does the voltage allow that the end is near? */
bool ebb_cutoff_plausible(const ebb_watch *watch);

static inline bool ebb_cutoff_spent(const ebb_cutoff *cutoff) {
    return cutoff->refill_soc > 0.0f;
}

#endif
