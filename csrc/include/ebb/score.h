/* Ebb's score of its own past predictions, from which it corrects the later ones. */
#ifndef EBB_SCORE_H
#define EBB_SCORE_H

#include <stdint.h>

/* A prediction has two errors, which are kept apart: in the charge that the pack will give, and in
 * the rate at which the load will draw it. */
enum { EBB_CHARGE_ERROR, EBB_LOAD_ERROR, EBB_ERRORS };

/* Each is scored at the end of a cycle, half-way through, and at its start. */
#define EBB_SCORE_PLACES 3u
#define EBB_SCORE_CALLS  16u

/* Errors so far, in the standard deviations of the uncorrected predictions. All zeros for none. */
typedef struct {
    float cycles;
    float mean;      /* above zero, the pack lasted longer than was predicted */
    float excess[2]; /* the variance below and above that mean, less 1 */
} ebb_errors;

typedef struct {
    ebb_errors errors[EBB_ERRORS][EBB_SCORE_PLACES];
    /* The rest is of the prediction that was reported half-way through each cycle. */
    uint32_t cycles;  /* that reached cut-off, or outlasted its 5% bound */
    uint32_t held;    /* those in which that bound held */
    uint32_t cutoffs; /* those that reached cut-off, */
    float late_share; /* and by how much of their length the median has lately run late */
} ebb_score;

/* Private. A prediction as it was reported, time_s after the first of its cycle. */
typedef struct {
    float time_s;
    float drawn_soc;
    float rul_s[3];
    uint32_t basis;
} ebb_call;

/* Private. Predictions of the present cycle, evenly spread over the charge that it has drawn. */
typedef struct {
    ebb_call calls[EBB_SCORE_CALLS];
    uint32_t count;
    uint32_t start_ms;
    uint32_t reached; /* 1 if the cut-off came at the next two, which else are the newest call's */
    float time_s;
    float drawn_soc;
    float spacing_soc;
} ebb_calls;

#endif
