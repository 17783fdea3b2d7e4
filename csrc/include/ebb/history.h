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

/* Stretches in which the load is clearly heavier than its mean before them. */
typedef struct {
    ebb_span load; /* of the one under way, */
    float from_a;  /* which rose from this mean */
    float lasted_s;
    float all_s;   /* of those that have ended, */
    float usual_s; /* and the length of the one in which a typical moment of that lies */
} ebb_rise;

typedef enum { EBB_DUTY_UNKNOWN = 0, EBB_DUTY_IDLE, EBB_DUTY_WORKING } ebb_duty_id;

/* Work, and the pauses in it. A short pause is part of the load; long ones are kept apart. */
typedef struct {
    uint32_t stated; /* ebb_duty_id */
    float work_a;    /* the mean of the spans; 0 before any work */
    float highest_a; /* and their peak, but for that of a surge */
    float surge_s;   /* for which the load has been far above that */
    float burst_s;   /* of work since the last long pause */
    ebb_span idle;   /* the pause under way */
    float idle_s;
    float idle_soc;
    float pauses; /* long ones so far, with the means of their cycles */
    float cycle_work_s;
    float cycle_pause_s;
    float cycle_pause_a;
} ebb_duty;

typedef struct {
    uint32_t count;
    float span_s;
    float filled_s;
    ebb_span recent; /* means over about half a minute of duty, and the present peak */
    float slow_a;    /* the current over about as long, on duty or not */
    float last_a;
    float noise_a;  /* of the sensor, from how the current crosses zero, */
    float readings; /* over this many */
    float ties[2];  /* pairs of spans that agree in current alone, and in power alone */
    ebb_duty duty;
    ebb_rise rise;
    ebb_span spans[EBB_HISTORY_SPANS]; /* oldest first; spans[count] is still filling */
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
    float wait_s; /* for the next tall peak, at any moment */
    /* Long pauses, which are added to the time that the pack can work. All zeros for none. */
    float work_share;   /* of the charge */
    float cycle_s;      /* of work from one to the next */
    float burst_s;      /* of that, done */
    float pause_s[3];   /* under a light, a typical and a heavy duty */
    float paused_share; /* of the present one that is still to come */
} ebb_forecast;

#endif
