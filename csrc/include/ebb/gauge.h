/* Private: what the level keeps from one prediction to the next. */
#ifndef EBB_GAUGE_STATE_H
#define EBB_GAUGE_STATE_H

typedef struct {
    float level;     /* as last reported, or EBB_UNKNOWN, */
    float drawn_soc; /* and the charge drawn since */
} ebb_gauge;

#endif
