#include "matrix.h"

#include "../../base/numeric.h"
#include "ebb/features.h"

#if EBB_WITH_SAMPLING || EBB_WITH_MIXTURE

void ebb_cholesky(float *matrix, uint32_t width, uint32_t rows, uint32_t columns,
                  const float *floors) {
    for (uint32_t j = 0; j < columns; j++) {
        float scale = 0.0f;
        for (uint32_t i = j; i < rows; i++) {
            float sum = matrix[i * width + j];
            for (uint32_t k = 0; k < j; k++) {
                sum -= matrix[i * width + k] * matrix[j * width + k];
            }
            if (i == j && sum > floors[j]) {
                scale = 1.0f / v_sqrt(sum);
            }
            matrix[i * width + j] = sum * scale;
        }
    }
}

void ebb_whiten(const float *factor, uint32_t width, uint32_t n, float *v) {
    for (uint32_t i = 0; i < n; i++) {
        const float *row = &factor[i * width];
        float sum = v[i];
        for (uint32_t k = 0; k < i; k++) {
            sum -= row[k] * v[k];
        }
        v[i] = row[i] > 0.0f ? sum / row[i] : 0.0f;
    }
}

#endif
