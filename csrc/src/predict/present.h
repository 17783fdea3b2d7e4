/* All that a prediction takes from the other stages. It is read only while one begins. */
#ifndef EBB_SRC_PRESENT_H
#define EBB_SRC_PRESENT_H

#include "../estimate/posterior.h"
#include "ebb/filter.h"
#include "ebb/gauge.h"
#include "ebb/history.h"
#include "ebb/learned.h"

typedef struct {
    const ebb_filter *filter;
    const ebb_history *history;
    const ebb_vehicle *vehicle;
#if EBB_WITH_LEARNING
    const ebb_score *score;
#endif
    const ebb_reading *last;
    const ebb_gauge *gauge;
    int64_t time_ms;
    int64_t source_ms;       /* the same moment on the source's clock, */
    int64_t own_plan_ms;     /* and on that of the pack's own plan, */
    int64_t own_plan_end_ms; /* which is known by its end */
    uint32_t status;
    uint32_t warnings;
    bool known;      /* there is a posterior, whose belief has been put in the predictor */
    float drawn_soc; /* by the cycle so far */
    float guess_sd;  /* that guessed currents have added to the state of charge */
    ebb_posterior posterior;
} ebb_present;

#endif
