/* Private: the record of the present cycle. A cycle lasts from one charge, swap
 * or start to the next. Charges are shares of the cell file's capacity. */
#ifndef EBB_CYCLE_STATE_H
#define EBB_CYCLE_STATE_H

#include <stdint.h>

#include "ebb/features.h"
#include "ebb/score.h"

#define EBB_KNEE_PLACES  24
#define EBB_TRACE_POINTS 28

/* The load as the default model feels it: it loses amps[k] times each of its three resistances,
 * read at lag_soc below the charge. */
typedef struct {
    float lag_soc;
    float amps[3];
} ebb_strain;

/* Means over a short stretch of discharge, weighted by the charge that flowed. */
typedef struct {
    float drawn_soc;
    float flow_soc;
    float behind_soc; /* drawn since the mean of its readings */
    float voltage_v;  /* with the wiring's loss put back */
    float residual_v;
    float square_v2; /* of the residual */
    ebb_strain strain;
    float swing_a2;    /* the variance of the load */
    float response_va; /* its covariance with the voltage lost */
} ebb_segment;

/* One hypothesis for each place on the knee where the pack may now be, and one for the plateau. */
typedef struct {
    float log_odds[EBB_KNEE_PLACES];     /* against the plateau */
    float offset_v[EBB_KNEE_PLACES + 1]; /* of the pack from the model there; the plateau's last */
    float best_odds;                     /* the highest of those log odds, or 0 */
    float phase_soc;
    float plateau_soc; /* 0 before the first segment */
    float loss_v;      /* in the last segment, as are the next three */
    float innovation_v;
    float residual_v;
    float resistance_ratio;
    float noise_v2;
    float absorbed_v; /* the fall that the filter has put down to a rising resistance */
    float trend_v;    /* by which the voltage has lately outrun the model, for a whole charge */
    float falls;      /* segments in a row that fell by more than noise explains */
    float lag_soc;    /* by which the load has lately brought the knee forward */
} ebb_knee;

typedef struct {
    float drawn_soc; /* from the start of the cycle to the point's middle */
    float width_soc;
    float voltage_v;
    float load_a; /* the steady current at 25 degrees Celsius that would lose as much */
    float lag_soc;
    float swing_a2;
    float response_va;
} ebb_trace_point;

/* The cycle so far, oldest first, and finest at both ends. */
typedef struct {
    ebb_trace_point points[EBB_TRACE_POINTS];
    uint32_t count;
    float noise_v2; /* the mean square of the quick voltage error */
} ebb_trace;

/* The open-circuit voltage that the readings imply, now and at a mark early in the cycle. */
typedef struct {
    float ocv_v;
    float mark_v;
    float mark_soc;         /* drawn by then */
    float resistance_ratio; /* as found by then, before a wrong count can bend it */
    float loss_v;           /* the most that the load has lost since */
    float waited_s;         /* since the last look */
} ebb_scale_watch;

/* All that starts again with each cycle. */
typedef struct {
    float drawn_soc;
    float start_soc;
    float start_sd;
    float rest_v;  /* before the first load, or 0 */
    float usual_a; /* recent means of the load and the residual, from which swings are taken */
    float usual_v;
    float misfit_v; /* the recent mean of the segments' residuals */

    uint32_t spent;    /* the alarm has found the cut-off */
    float touched_soc; /* drawn when the voltage was last under it, or 0 */
    float cutoff_soc;  /* where the cell file would have had it go under */
    float guessed_soc; /* that has flowed on a guessed current */
    uint32_t spoiled;  /* it teaches nothing: too much was guessed, or it began past cut-off */
    ebb_scale_watch scale;
    ebb_segment segment;
    ebb_knee knee;
#if EBB_WITH_LEARNING
    ebb_trace trace;
    ebb_calls calls;
#endif
} ebb_cycle;

#endif
