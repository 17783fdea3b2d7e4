/* What a predictor gives, and the prognoser's alarm is judged by. */
#ifndef EBB_PREDICTION_H
#define EBB_PREDICTION_H

#include <stdint.h>

#define EBB_DEFAULT_HORIZON_S 604800.0f  /* a week */
#define EBB_MAX_HORIZON_S     3456000.0f /* 40 days, which 32 bits can count in ms */

/* Times are seconds from time_ms, or EBB_UNKNOWN. */
typedef struct {
    int64_t time_ms;
    uint32_t status; /* ebb_status */
    uint32_t steps;  /* model steps spent */
    float soc;
    float rul_p05_s;
    float rul_p50_s;
    float rul_p95_s;
    float rul_mean_s;
    float rul_sd_s;
    float level;          /* usable charge from 0, at cut-off under this load, to 1 */
    float remaining_wh;   /* the median energy to cut-off */
    float ready_p05_s;    /* resting or charging: the 5% bound if the work began now */
    float time_to_full_s; /* while charging */
    uint32_t warnings;    /* ebb_warning flags */
    uint32_t basis;       /* private: what ebb_prognoser_judge needs to keep score of it */
} ebb_prediction;

#endif
