/* The workspace of the mixture predictor, which mixture.c steps and mixture_fit.c fits.
 */
#ifndef EBB_PREDICTORS_MIXTURE_H
#define EBB_PREDICTORS_MIXTURE_H

#include "../../predict/predictor.h"
#include "failure_pmf.h"
#include "gaussians.h"

/* Rows: the estimated states, the load's parameters, then the other states. */
typedef struct {
    float x[EBB_MIXTURE_ROWS];
    float weight;
    uint32_t level; /* of a Markov load */
} ebb_point;

/* Components and points follow it in the workspace. */
typedef struct {
    ebb_shape shape;
    uint32_t components; /* in each mixture */
    uint32_t mixtures;   /* two keep the state's tie to a Markov load's level */
    uint32_t levels;
    uint32_t count; /* of points */
    /* Where the work has got to. */
    uint32_t fitting;
    uint32_t mixture;
    uint32_t pass;
    uint32_t next;
    uint32_t paid;
    /* The leg in hand. */
    uint32_t dt_ms;
    float switching[2][2]; /* the chance of each level after it, from each level in it */
    float mass;
    float failing;
    float failing_share; /* how far through the leg, times that mass */
    float current_a;     /* times the mass */
    /* The survivors' moments. Components are kept as offsets from `origin`. */
    float origin[EBB_MIXTURE_ROWS];
    ebb_gaussian all;
    float left_mean;
    float left_squares;
    /* What the fit adds to the points: a covariance, and process noise as sigma points. */
    float extra[EBB_MIXTURE_DIMS * EBB_MIXTURE_DIMS];
    float noise_sd[EBB_MAX_ESTIMATED];
    uint32_t noise_points;
    ebb_failures failures;
} ebb_mixture;

/* Component k of mixture `which`. Mixture number 2 is the one that a pass of EM is adding up. */
static inline ebb_gaussian *ebb_component(ebb_mixture *m, uint32_t which, uint32_t k) {
    return (ebb_gaussian *)(void *)(m + 1) + (which * m->components + k);
}

static inline ebb_point *ebb_points(ebb_mixture *m) {
    return (void *)ebb_component(m, 3u, 0u);
}

static inline uint32_t ebb_mixture_iterations(const ebb_predictor_config *config) {
    return config->iterations != 0u ? config->iterations : 1u;
}

/* Forget the points, ready for those of the next leg. */
void ebb_mixture_clear(ebb_mixture *m);

/* Keep a point for the fit. */
void ebb_mixture_keep(ebb_predictor *predictor, const ebb_point *point);

/* Weigh one point against the components, or end a pass. True once the fit is done. */
bool ebb_mixture_fit(ebb_predictor *predictor);

#endif
