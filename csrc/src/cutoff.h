/* The cut-off watch. It sees every voltage that a pack could give, whatever the guard makes of the
 * sample, so that no other fault can keep it from raising the alarm. */
#ifndef EBB_SRC_CUTOFF_H
#define EBB_SRC_CUTOFF_H

#include "guard.h"

typedef enum {
    EBB_CUTOFF_NO_NEWS,
    EBB_CUTOFF_REACHED,  /* the voltage has come down to it, or the pack has tripped just short */
    EBB_CUTOFF_RECOVERED /* the voltage shows far more charge than the alarm was raised at */
} ebb_cutoff_news;

/* Call after the pack has had the sample. `used` is false if it was refused. */
ebb_cutoff_news ebb_cutoff_watch(ebb_prognoser *prognoser, const ebb_screened *in, bool used);

/* Has the voltage lately been low in its range? */
bool ebb_cutoff_voltage_low(const ebb_prognoser *prognoser);

/* Is there evidence, apart from any prediction, that the end is near? */
bool ebb_cutoff_near(const ebb_prognoser *prognoser);

/* Is the voltage all but at the cut-off? */
bool ebb_cutoff_imminent(const ebb_prognoser *prognoser);

/* The highest ebb_alarm_level that a bound may raise, given what the pack is doing. */
uint32_t ebb_cutoff_ceiling(const ebb_prognoser *prognoser);

static inline bool ebb_cutoff_spent(const ebb_prognoser *prognoser) {
    return prognoser->cutoff.refill_soc > 0.0f;
}

#endif
