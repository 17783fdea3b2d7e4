/* Private: the past load in fixed memory, and the future load inferred from it. */
#ifndef EBB_HISTORY_H
#define EBB_HISTORY_H

#include <stdint.h>

#include "ebb/chain.h"
#include "ebb/switches.h"

#define EBB_HISTORY_SPANS 32

/* One cell's load over a span of time. */
typedef struct {
    float current_a;
    float voltage_v;
    float square_a2;
    float peak_a;
    float peak_w;
} ebb_span;

typedef struct {
    ebb_span spans[EBB_HISTORY_SPANS]; /* oldest first; spans[count] is still filling */
    uint32_t count;
    float span_s;
    float filled_s;
    ebb_span recent; /* means over about half a minute of duty, and the present peak */
    float slow_a;    /* the current over about as long, on duty or not */
    float last_a;
    float idle_s;  /* since the pack last delivered current */
    float pause_s; /* the longest idle time that was part of the duty */
#if EBB_WITH_MARKOV
    ebb_chain chain;
#endif
} ebb_history;

/* Levels are one cell's current at reference_v, at the 5%, 50% and 95% points. */
typedef struct {
    float mean_a[3];
    float peak_a[3]; /* above the mean */
    float reference_v;
    float power_share; /* 0 for constant current, 1 for constant power */
    float ripple;
} ebb_forecast;

#endif
