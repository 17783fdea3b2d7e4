/* Random states for a prediction: a particle filter's particles, or else normal draws. Either way
 * they have the outlook's mean, covariance and skew. Particles are drawn in where the outlook is
 * narrower than their filter, and get fresh noise where it is wider. */
#ifndef EBB_PREDICTORS_STATE_SAMPLES_H
#define EBB_PREDICTORS_STATE_SAMPLES_H

#include "../../predict/predictor.h"

typedef float ebb_offset[EBB_MAX_ESTIMATED];

typedef struct {
    uint32_t count;        /* of particles; 0 if the filter has none */
    ebb_offset *particles; /* whitened by their filter's mean and root */
    ebb_offset kept;       /* their share of each deviation */
    float factor[EBB_MAX_ESTIMATED * EBB_MAX_ESTIMATED]; /* of the outlook's covariance */
    ebb_offset skewed;                                   /* its first axis, whitened by that */
} ebb_drawing;

/* Draw `count` particles into `particles`, if the filter has any. */
void ebb_drawing_begin(ebb_drawing *drawing, const ebb_predictor *predictor,
                       const ebb_filter *filter, ebb_offset *particles, uint32_t count);

/* State number `index`, less the belief's mean. */
void ebb_drawing_offset(const ebb_drawing *drawing, const ebb_predictor *predictor, uint32_t index,
                        ebb_offset offset);

/* The standard normal distribution's quantile, within 5e-4. */
float ebb_normal_quantile(float p);

#endif
