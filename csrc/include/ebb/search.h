/* The highest steady load that lasts: whose 5% bound is at least a given time. */
#ifndef EBB_SEARCH_H
#define EBB_SEARCH_H

#include "ebb/predictor.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Predictions in a search. They find the load to within 0.34%, from 0.0001C to 100C. */
#define EBB_SEARCH_TRIALS 12u

typedef struct {
    /* The highest load seen to last, which is the answer once the search is done. EBB_UNKNOWN if
     * none has, or if the status is no_data, sensor_fault or over_budget. */
    float level;
    uint32_t status;   /* ebb_status of the prediction under that load, or else of the last one */
    uint32_t warnings; /* likewise */
    float trial;       /* the load to try next */
    /* Private. */
    float duration_s;
    uint32_t unit;
    float low;
    float high;
    uint32_t trials_left;
    uint32_t predicting;
} ebb_search;

/* EBB_BAD_VALUE for a duration or a unit that is none, which leaves a search without an answer. */
ebb_result ebb_search_start(ebb_search *search, const ebb_cell *cell, float duration_s,
                            ebb_load_unit unit);

/* Start one prediction, or spend at most max_steps model steps on it: EBB_PENDING until the search
 * is done. The predictor is the search's until then. Samples may arrive between calls, and each
 * prediction starts from the newest. */
ebb_result ebb_search_advance(ebb_search *search, ebb_predictor *predictor,
                              const ebb_prognoser *prognoser, uint32_t max_steps);

/* In place of ebb_search_advance, for a caller that makes the predictions itself, say to apply an
 * interval: hand in one under `trial`, and its chance of lasting the duration. */
ebb_result ebb_search_weigh(ebb_search *search, const ebb_prediction *prediction, float chance);

#ifdef __cplusplus
}
#endif

#endif
