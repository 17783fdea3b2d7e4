/* The unscented Kalman update in square-root form.
 *
 * The weighted deviations of the sigma points, in voltage and in each state, are rows whose inner
 * products are the joint covariance. Orthogonalising them in that order gives a triangle whose
 * first column is the gain and whose remainder is the root of the corrected covariance. Nothing
 * is ever subtracted from a covariance, so it cannot lose positive-definiteness.
 *
 * With n states, lane j < n lies along column j of the root and lane HALF + j opposite it. Lane n
 * is the centre, whose weight lane HALF + n shares. Lanes past those get no weight, so it makes no
 * difference that a vector takes them in and scalar code does not. */
#ifndef EBB_KERNELS_UNSCENTED_H
#define EBB_KERNELS_UNSCENTED_H

#include "../estimate/filter.h"
#include "../tuning.h"
#include "step.h"

#define HALF 8u
_Static_assert(EBB_LANES == 2u * HALF && EBB_MAX_ESTIMATED < HALF, "the sigma points must fit");

/* The voltage's row, then each state's. Row i goes on in its noise, which is zero past lane i. */
typedef struct {
    float *points[HALF];
    float noise[HALF][HALF];
    vf part[V_PARTS]; /* of a sum; those past lane n stay zero */
} sigma_rows;

/* A build with one model knows this number, so the compiler can unroll the loops over lanes. */
#if !EBB_ONE_MODEL || !defined(__GNUC__)
#define ESTIMATED(filter) ((filter)->model->estimated % HALF)
#define EVERY_LANE
#else
#define ESTIMATED(filter) ((uint32_t)ECM_ESTIMATED)
#define EVERY_LANE        _Pragma("GCC unroll 8")
#endif

/* Adding zero gives a sum of zeros one sign, however many there were. */
static inline float rows_total(const sigma_rows *rows) {
    return v_total(rows->part) + 0.0f;
}

static inline void place_points(ebb_filter *filter, uint32_t n, float reach, float current_a) {
    const ebb_belief *belief = &filter->belief;
    const uint32_t states = EBB_MODEL(filter)->states;
    ebb_block *block = &filter->block;
    for (uint32_t lane = 0; lane <= n; lane += WIDTH) {
        const vf away = reach * v_load_first(belief->root[EBB_SOC], lane, 1u);
        for (uint32_t half = 0; half < EBB_LANES; half += HALF) {
            vf soc = v_splat(belief->mean[EBB_SOC]), rest = v_splat(belief->soc_rest);
            v_accumulate(&soc, &rest, half == 0u ? away : -away);
            set_state(block, EBB_SOC, half + lane, soc);
            v_store(&block->soc_rest[half + lane], rest);
            v_store(&block->current_a[half + lane], v_splat(current_a));
        }
    }
    for (uint32_t i = 1; i < n; i++) {
        const float mean = belief->mean[i];
        for (uint32_t lane = 0; lane <= n; lane += WIDTH) {
            const vf away = reach * v_load_first(belief->root[i], lane, i + 1u);
            set_state(block, i, lane, mean + away);
            set_state(block, i, HALF + lane, mean - away);
        }
    }
    for (uint32_t i = n; i < states; i++) {
        const vf mean = v_splat(belief->mean[i]);
        EVERY_LANE
        for (uint32_t lane = 0; lane <= n; lane += WIDTH) {
            set_state(block, i, lane, mean);
            set_state(block, i, HALF + lane, mean);
        }
    }
}

/* Replace a row of points by their weighted deviations; return their mean less their centre. */
static inline float centre_row(sigma_rows *rows, uint32_t n, float *row, float weight,
                               const float root_weight[HALF]) {
    const float origin = row[n];
    if (WIDTH == 1u) {
        row[HALF + n] = origin;
    }
    EVERY_LANE
    for (uint32_t lane = 0; lane <= n; lane += WIDTH) {
        rows->part[lane / WIDTH] =
            (v_load(&row[lane]) - origin) + (v_load(&row[HALF + lane]) - origin);
    }
    const float offset = weight * rows_total(rows);
    EVERY_LANE
    for (uint32_t lane = 0; lane <= n; lane += WIDTH) {
        const vf scale = v_load(&root_weight[lane]);
        v_store(&row[lane], ((v_load(&row[lane]) - origin) - offset) * scale);
        v_store(&row[HALF + lane], ((v_load(&row[HALF + lane]) - origin) - offset) * scale);
    }
    return offset;
}

/* For j <= i, here and below. */
static inline float row_product(sigma_rows *rows, uint32_t n, uint32_t i, uint32_t j) {
    const float *a = rows->points[i], *b = rows->points[j];
    EVERY_LANE
    for (uint32_t lane = 0; lane <= n; lane += WIDTH) {
        vf sum =
            v_load(&a[lane]) * v_load(&b[lane]) + v_load(&a[HALF + lane]) * v_load(&b[HALF + lane]);
        if (lane <= j) {
            sum += v_load(&rows->noise[i][lane]) * v_load(&rows->noise[j][lane]);
        }
        rows->part[lane / WIDTH] = sum;
    }
    return rows_total(rows);
}

static inline void row_subtract(sigma_rows *rows, uint32_t n, uint32_t i, uint32_t j, float share) {
    float *a = rows->points[i], *a_noise = rows->noise[i];
    const float *b = rows->points[j], *b_noise = rows->noise[j];
    EVERY_LANE
    for (uint32_t lane = 0; lane <= n; lane += WIDTH) {
        v_store(&a[lane], v_load(&a[lane]) - share * v_load(&b[lane]));
        v_store(&a[HALF + lane], v_load(&a[HALF + lane]) - share * v_load(&b[HALF + lane]));
    }
    for (uint32_t lane = 0; lane <= j; lane += WIDTH) {
        v_store(&a_noise[lane], v_load(&a_noise[lane]) - share * v_load(&b_noise[lane]));
    }
}

static inline void set_row_noise(sigma_rows *rows, uint32_t i, float sd) {
    for (uint32_t lane = 0; lane <= i; lane += WIDTH) {
        const vmask diagonal = v_lane_index() + lane == i;
        v_store(&rows->noise[i][lane], v_select(diagonal, v_splat(sd), v_splat(0.0f)));
    }
}

/* Modified Gram-Schmidt. */
static inline void triangulate(sigma_rows *rows, uint32_t n, float *gain, ebb_belief *belief) {
    for (uint32_t j = 0; j <= n; j++) {
        const float square = row_product(rows, n, j, j);
        const float length = ebb_sqrt(square);
        const float inverse = square > 1e-30f ? 1.0f / square : 0.0f;
        if (j > 0u) {
            belief->root[j - 1u][j - 1u] = length;
        }
        for (uint32_t i = j + 1u; i <= n; i++) {
            const float share = row_product(rows, n, i, j) * inverse;
            row_subtract(rows, n, i, j, share);
            if (j > 0u) {
                belief->root[i - 1u][j - 1u] = share * length;
            } else {
                gain[i - 1u] = share;
            }
        }
    }
}

/* Step the points. The centre becomes the mean, and emf_v each point's terminal voltage. */
static inline void step_points(ebb_filter *filter, uint32_t n, const ebb_reading *reading,
                               float kappa) {
    ebb_block *block = &filter->block;
    ebb_belief *belief = &filter->belief;
    ebb_stride stride;
    ebb_model_stride(EBB_MODEL(filter), filter->cell, reading->dt_s, &stride);
    place_points(filter, n, ebb_sqrt((float)n + kappa), reading->current_a);
    /* Scalar code copies the centre's second lane instead of stepping it. */
    const uint32_t opposite = ebb_first_lanes(WIDTH == 1u ? n : n + 1u) << HALF;
    step(filter->cell, &stride, block, ebb_first_lanes(n + 1u) | opposite);
    for (uint32_t i = 0; i < EBB_MODEL(filter)->states; i++) {
        belief->mean[i] = block->x[i][n];
    }
    belief->soc_rest = block->soc_rest[n];
    for (uint32_t half = 0; half < EBB_LANES; half += HALF) {
        for (uint32_t lane = half; lane <= half + n; lane += WIDTH) {
            const vf drop_v = v_load(&block->ohm[lane]) * reading->current_a;
            const vf soc = state(block, EBB_SOC, lane) - belief->mean[EBB_SOC];
            v_store(&block->emf_v[lane], v_load(&block->emf_v[lane]) - drop_v);
            set_state(block, EBB_SOC, lane, soc + v_load(&block->soc_rest[lane]));
        }
    }
}

static void unscented(ebb_filter *filter, const ebb_reading *reading, const ebb_noise *noise,
                      float kappa, float gain[EBB_MAX_ESTIMATED]) {
    const uint32_t n = ESTIMATED(filter);
    const float weight = 0.5f / ((float)n + kappa);
    ebb_block *block = &filter->block;
    ebb_belief *belief = &filter->belief;
    float root_weight[HALF], offset[HALF];
    sigma_rows rows;
    for (uint32_t k = 0; k < V_PARTS; k++) {
        rows.part[k] = v_splat(0.0f);
    }

    step_points(filter, n, reading, kappa);
    for (uint32_t lane = 0; lane <= n; lane += WIDTH) {
        const vf rest = v_select(v_among(lane, n + 1u), v_splat(kappa * weight), v_splat(0.0f));
        v_store(&root_weight[lane], v_sqrt(v_select(v_among(lane, n), v_splat(weight), rest)));
    }
    const float centre_v = block->emf_v[n];
    for (uint32_t i = 0; i <= n; i++) {
        rows.points[i] = i == 0u ? block->emf_v : block->x[i - 1u];
        offset[i] = centre_row(&rows, n, rows.points[i], weight, root_weight);
        set_row_noise(&rows, i, i == 0u ? 0.0f : noise->process[i - 1u]);
    }

    const float expected_v = centre_v + offset[0], residual_v = reading->voltage_v - expected_v;
    const float sd_v =
        ebb_sqrt(row_product(&rows, n, 0u, 0u) + noise->voltage_v * noise->voltage_v);
    const float limit_v = FILTER_OUTLIER_SD * sd_v;
    filter->expected = (ebb_expectation){expected_v, sd_v, block->ohm[n]};
    set_row_noise(&rows, 0u, noise->voltage_v / ebb_sqrt(noise->weight));
    triangulate(&rows, n, gain, belief);

    const float pull_v =
        residual_v > limit_v ? limit_v : (residual_v < -limit_v ? -limit_v : residual_v);
    /* An offset within rounding of the spread is not real, and would add up over a month. */
    const float noise_soc = 1e-6f * belief->root[EBB_SOC][EBB_SOC];
    const float drift = offset[1] * offset[1] > noise_soc * noise_soc ? offset[1] : 0.0f;
    const float owed = (drift + gain[0] * pull_v) + belief->soc_rest;
    const float soc = belief->mean[EBB_SOC] + owed;
    belief->soc_rest = owed - (soc - belief->mean[EBB_SOC]);
    belief->mean[EBB_SOC] = soc;
    for (uint32_t i = 1; i < n; i++) {
        belief->mean[i] += offset[i + 1u] + gain[i] * pull_v;
    }
}

#endif
