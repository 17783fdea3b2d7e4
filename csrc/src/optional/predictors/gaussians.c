#include "gaussians.h"

#include "../../base/numeric.h"
#include "ebb/predictor.h"
#include "matrix.h"

#if EBB_WITH_MIXTURE

#define GAUSSIAN_WIDE EBB_MIXTURE_DIMS

/* cos(k * 7.5 degrees), which holds every angle pi r / (2 rotations) for up to four rotations. */
static const float COSINES[13] = {1.0f,         0.991444861f, 0.965925826f, 0.923879533f,
                                  0.866025404f, 0.793353340f, 0.707106781f, 0.608761429f,
                                  0.5f,         0.382683432f, 0.258819045f, 0.130526192f,
                                  0.0f};

/* West's weighted update (1979), which never subtracts two large sums. */
void ebb_gaussian_add(ebb_gaussian *gaussian, const ebb_shape *shape, const float *x,
                      float weight) {
    float off[EBB_MIXTURE_ROWS];
    const float share = weight / (gaussian->weight + weight), pull = share * gaussian->weight;
    gaussian->weight += weight;
    for (uint32_t i = 0; i < shape->rows; i++) {
        off[i] = x[i] - gaussian->mean[i];
        gaussian->mean[i] += share * off[i];
        for (uint32_t j = 0; j <= i && j < shape->dims; j++) {
            gaussian->matrix[i * GAUSSIAN_WIDE + j] += pull * off[i] * off[j];
        }
    }
}

void ebb_gaussian_close(ebb_gaussian *gaussian, const ebb_shape *shape, const float *extra) {
    float floors[GAUSSIAN_WIDE] = {0.0f};
    const float scale = 1.0f / v_max(gaussian->weight, 1e-30f);
    for (uint32_t i = 0; i < shape->rows; i++) {
        for (uint32_t j = 0; j <= i && j < shape->dims; j++) {
            float *entry = &gaussian->matrix[i * GAUSSIAN_WIDE + j];
            *entry = *entry * scale + (i < shape->dims ? extra[i * GAUSSIAN_WIDE + j] : 0.0f);
        }
    }
    for (uint32_t j = 0; j < shape->dims; j++) {
        floors[j] = 1e-5f * gaussian->matrix[j * GAUSSIAN_WIDE + j] + 1e-24f;
    }
    ebb_cholesky(gaussian->matrix, GAUSSIAN_WIDE, shape->rows, shape->dims, floors);
    gaussian->log_peak = ebb_log(gaussian->weight);
    for (uint32_t j = 0; j < shape->dims; j++) {
        gaussian->log_peak -= ebb_log(v_max(gaussian->matrix[j * GAUSSIAN_WIDE + j], 1e-12f));
    }
}

float ebb_gaussian_log_density(const ebb_gaussian *gaussian, const ebb_shape *shape,
                               const float *x) {
    float z[GAUSSIAN_WIDE] = {0.0f}, distance = 0.0f;
    for (uint32_t i = 0; i < shape->dims; i++) {
        z[i] = x[i] - gaussian->mean[i];
    }
    ebb_whiten(gaussian->matrix, GAUSSIAN_WIDE, shape->dims, z);
    for (uint32_t i = 0; i < shape->dims; i++) {
        distance += z[i] * z[i];
    }
    return gaussian->log_peak - 0.5f * distance;
}

/* Each rotation turns the columns in pairs: 0 with 1, 2 with 3, and so on. */
float ebb_gaussian_point(const ebb_gaussian *gaussian, const ebb_shape *shape, uint32_t index,
                         float *x) {
    const float spread = (float)shape->dims + shape->kappa;
    const uint32_t outer = index > 0u ? index - 1u : 0u, column = outer / 2u % shape->dims;
    const uint32_t partner = (column ^ 1u) < shape->dims ? column ^ 1u : column;
    const uint32_t angle =
        partner != column ? outer / (2u * shape->dims) * 12u / shape->rotations : 0u;
    const float reach = index == 0u ? 0.0f : outer % 2u == 0u ? v_sqrt(spread) : -v_sqrt(spread);
    const float own = reach * COSINES[angle];
    const float other = (column < partner ? reach : -reach) * COSINES[12u - angle];
    for (uint32_t i = 0; i < shape->rows; i++) {
        const float *row = &gaussian->matrix[i * GAUSSIAN_WIDE];
        x[i] = gaussian->mean[i] + (own * row[column] + other * row[partner]);
    }
    return (index == 0u ? shape->kappa : 0.5f / (float)shape->rotations) / spread;
}

#endif
