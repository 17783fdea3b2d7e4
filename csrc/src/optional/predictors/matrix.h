/* Small lower-triangular factors, stored by rows of `width` floats. */
#ifndef EBB_PREDICTORS_MATRIX_H
#define EBB_PREDICTORS_MATRIX_H

#include <stdint.h>

/* Replace the lower part of a covariance with the first `columns` columns of its Cholesky factor.
 * A direction with no more variance of its own than floors[column] gets a column of zeros. */
void ebb_cholesky(float *matrix, uint32_t width, uint32_t rows, uint32_t columns,
                  const float *floors);

/* Replace v with the z for which factor z = v. A column of zeros gives a zero. */
void ebb_whiten(const float *factor, uint32_t width, uint32_t n, float *v);

#endif
