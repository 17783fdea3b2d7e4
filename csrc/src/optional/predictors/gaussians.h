/* The pieces of a Gaussian mixture: weighted moments, densities and rotated sigma points.
 *
 * A point has `dims` random rows, then rows that only follow from those. These are carried by
 * linear regression: a factor has all the rows, but only `dims` columns. */
#ifndef EBB_PREDICTORS_GAUSSIANS_H
#define EBB_PREDICTORS_GAUSSIANS_H

#include "ebb/state.h"

/* The most uncertain parameters of a load that a mixture takes. */
#define EBB_MIXTURE_AXES 2u
#define EBB_MIXTURE_DIMS (EBB_MAX_ESTIMATED + EBB_MIXTURE_AXES)
#define EBB_MIXTURE_ROWS (EBB_MAX_STATES + EBB_MIXTURE_AXES)

typedef struct {
    uint32_t dims;
    uint32_t rows;
    uint32_t rotations;
    float kappa;
} ebb_shape;

typedef struct {
    float weight;
    float log_peak; /* of weight times density, less a constant */
    float mean[EBB_MIXTURE_ROWS];
    /* Lower part: weighted sums of squares while points are added, and then their factor. */
    float matrix[EBB_MIXTURE_ROWS * EBB_MIXTURE_DIMS];
} ebb_gaussian;

/* Add a point to the moments (Eqs. 31 to 33), which start as zeros. */
void ebb_gaussian_add(ebb_gaussian *gaussian, const ebb_shape *shape, const float *x, float weight);

/* Turn the sums into a factor, after adding `extra`, of dims x dims, to the covariance. */
void ebb_gaussian_close(ebb_gaussian *gaussian, const ebb_shape *shape, const float *extra);

/* The logarithm of weight times density (Eq. 29), less a constant. */
float ebb_gaussian_log_density(const ebb_gaussian *gaussian, const ebb_shape *shape,
                               const float *x);

static inline uint32_t ebb_gaussian_points(const ebb_shape *shape) {
    return 2u * shape->dims * shape->rotations + 1u;
}

/* Write sigma point `index` (Eqs. 79 to 85) to x, and return its share of the weight. */
float ebb_gaussian_point(const ebb_gaussian *gaussian, const ebb_shape *shape, uint32_t index,
                         float *x);

#endif
