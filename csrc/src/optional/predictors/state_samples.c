#include "state_samples.h"

#include "../../base/numeric.h"
#include "../../estimate/filter.h"
#include "matrix.h"

#if EBB_WITH_SAMPLING || EBB_WITH_MIXTURE

#define N EBB_MAX_ESTIMATED

/* Abramowitz and Stegun, 26.2.23. */
float ebb_normal_quantile(float p) {
    const float t = v_sqrt(-2.0f * ebb_log(v_min(p, 1.0f - p)));
    const float z = t - (2.515517f + t * (0.802853f + t * 0.010328f)) /
                            (1.0f + t * (1.432788f + t * (0.189269f + t * 0.001308f)));
    return p < 0.5f ? -z : z;
}

/* Systematic sampling: evenly spaced marks along the particles' weights. */
static void pick(ebb_drawing *drawing, const ebb_predictor *predictor, const ebb_filter *filter,
                 const ebb_belief *own) {
    const ebb_filter_method *method = ebb_filter_method_of(&filter->config);
    const float first = ebb_uniform(ebb_key(predictor->seed, EBB_STREAM_PICK, 0u));
    const uint32_t n = filter->model->estimated;
    ebb_offset x = {0.0f};
    float root[N * N], reach = 0.0f, weight = 0.0f;
    uint32_t next = 0u;
    for (uint32_t k = 0; k < N * N; k++) {
        root[k] = own->root[k / N][k % N];
    }
    for (uint32_t k = 0; k < drawing->count; k++) {
        while (weight >= 0.0f && reach * (float)drawing->count < (float)k + first) {
            weight = method->particle(filter, next++, x);
            reach += weight;
        }
        for (uint32_t i = 0; i < n; i++) {
            drawing->particles[k][i] = x[i] - own->mean[i];
        }
        ebb_whiten(root, N, n, drawing->particles[k]);
    }
}

void ebb_drawing_begin(ebb_drawing *drawing, const ebb_predictor *predictor,
                       const ebb_filter *filter, ebb_offset *particles, uint32_t count) {
    const uint32_t n = filter->model->estimated;
    *drawing = (ebb_drawing){.particles = particles};
    if (count == 0u || ebb_filter_method_of(&filter->config)->particle == NULL) {
        return;
    }
    ebb_belief own;
    ebb_offset floors = {0.0f};
    ebb_filter_belief(filter, &own);
    drawing->count = count;
    pick(drawing, predictor, filter, &own);
    for (uint32_t i = 0; i < n; i++) {
        for (uint32_t j = 0; j <= i; j++) {
            for (uint32_t k = 0; k < n; k++) {
                drawing->factor[i * N + j] +=
                    predictor->belief.root[i][k] * predictor->belief.root[j][k];
            }
        }
        floors[i] = 1e-5f * drawing->factor[i * N + i];
        drawing->skewed[i] = predictor->belief.root[i][0];
    }
    ebb_cholesky(drawing->factor, N, n, n, floors);
    ebb_whiten(drawing->factor, N, n, drawing->skewed);
    for (uint32_t i = 0; i < n; i++) {
        const float sd = drawing->factor[i * N + i];
        drawing->kept[i] = own.root[i][i] < 0.999f * sd ? own.root[i][i] / sd : 1.0f;
    }
}

void ebb_drawing_offset(const ebb_drawing *drawing, const ebb_predictor *predictor, uint32_t index,
                        ebb_offset offset) {
    const uint32_t n = predictor->model->estimated;
    const uint32_t key = ebb_key(predictor->seed, EBB_STREAM_STATE, index);
    const bool particles = drawing->count != 0u;
    ebb_offset z = {0.0f};
    for (uint32_t j = 0; j < n; j++) {
        z[j] = ebb_normal_quantile(ebb_uniform(key + j));
    }
    float along = particles ? 0.0f : z[0];
    for (uint32_t j = 0; j < n && particles; j++) {
        const float kept = drawing->kept[j];
        z[j] = kept * drawing->particles[index % drawing->count][j] +
               v_sqrt(1.0f - kept * kept) * z[j];
        along += drawing->skewed[j] * z[j];
    }
    const float stretch = along * (predictor->skew[along > 0.0f ? 1 : 0] - 1.0f);
    for (uint32_t i = 0; i < n; i++) {
        const float *row = particles ? &drawing->factor[i * N] : predictor->belief.root[i];
        offset[i] = stretch * predictor->belief.root[i][0];
        for (uint32_t j = 0; j < n; j++) {
            offset[i] += row[j] * z[j];
        }
    }
}

#endif

#undef N
