/* Weighted EM (Acuna and Orchard, 2017, section 2.4), one point at a time.
 *
 * It runs a fixed number of passes from a start that has no chance in it: components of equal
 * weight and width, side by side along the charge that is left. Every pass keeps the points' mean
 * and covariance. */
#include "../../base/numeric.h"
#include "mixture.h"

#if EBB_WITH_MIXTURE

#define FIT_WIDE EBB_MIXTURE_DIMS
/* The starting components cover this many deviations on either side of the mean. */
#define REACH         2.0f
#define BLUR          0.16f /* as a share of the whole variance */
#define FIT_NO_WEIGHT 1e-12f

static float fit_charge_left(const ebb_model *model, const float *x) {
    return model->drain != 0u ? x[EBB_SOC] / v_max(x[model->drain], 0.1f) : x[EBB_SOC];
}

void ebb_mixture_clear(ebb_mixture *m) {
    m->all = (ebb_gaussian){0};
    m->left_mean = m->left_squares = 0.0f;
    m->count = 0u;
    for (uint32_t k = 0; k < FIT_WIDE * FIT_WIDE; k++) {
        m->extra[k] = 0.0f;
    }
}

void ebb_mixture_keep(ebb_predictor *predictor, const ebb_point *point) {
    ebb_mixture *m = predictor->workspace;
    if (point->weight > FIT_NO_WEIGHT) {
        const float off = fit_charge_left(predictor->model, point->x) - m->left_mean;
        const float share = point->weight / (m->all.weight + point->weight);
        m->left_mean += share * off;
        m->left_squares += share * m->all.weight * off * off;
        ebb_gaussian_add(&m->all, &m->shape, point->x, point->weight);
        ebb_points(m)[m->count++] = *point;
    }
}

/* Eq. 30, as logarithms that share an unknown constant. */
static void fit_judge(const ebb_predictor *predictor, const float *x, const float *offset,
                      float *logs) {
    ebb_mixture *m = predictor->workspace;
    const float sd = v_sqrt(m->left_squares / m->all.weight) + 1e-9f;
    const float place = (fit_charge_left(predictor->model, x) - m->left_mean) / sd;
    const float width = REACH / (float)m->components;
    for (uint32_t k = 0; k < m->components; k++) {
        if (m->pass == 0u) {
            logs[k] = -0.5f * ebb_square((place + REACH) / width - (float)(2u * k + 1u));
        } else {
            logs[k] = ebb_gaussian_log_density(ebb_component(m, m->mixture, k), &m->shape, offset);
        }
    }
}

/* Noise is added with kappa = 1 (Eqs. 53 to 56). Returns the weight's share. */
static float add_noise(const ebb_mixture *m, uint32_t index, float *x) {
    const float spread = (float)(m->noise_points / 2u + 1u);
    if (index > 0u) {
        const uint32_t row = (index - 1u) / 2u;
        x[row] += (index % 2u == 0u ? 1.0f : -1.0f) * v_sqrt(spread) * m->noise_sd[row];
    }
    return (index == 0u ? 1.0f : 0.5f) / spread;
}

static void assign(const ebb_predictor *predictor, uint32_t index) {
    ebb_mixture *m = predictor->workspace;
    ebb_point point = ebb_points(m)[index / m->noise_points];
    float offset[EBB_MIXTURE_ROWS], shares[EBB_MAX_COMPONENTS], best = -3e38f, total = 0.0f;
    float weight = point.weight / m->all.weight * add_noise(m, index % m->noise_points, point.x);
    weight *= m->mixtures > 1u ? m->switching[point.level][m->mixture] : 1.0f;
    for (uint32_t i = 0; i < m->shape.rows; i++) {
        offset[i] = point.x[i] - m->all.mean[i];
    }
    fit_judge(predictor, point.x, offset, shares);
    for (uint32_t k = 0; k < m->components; k++) {
        best = v_max(shares[k], best);
    }
    for (uint32_t k = 0; k < m->components; k++) {
        shares[k] = shares[k] > best - 16.0f ? ebb_exp(shares[k] - best) : 0.0f;
        total += shares[k];
    }
    for (uint32_t k = 0; k < m->components; k++) {
        if (weight * shares[k] > FIT_NO_WEIGHT * total) {
            ebb_gaussian_add(ebb_component(m, 2u, k), &m->shape, offset,
                             weight * shares[k] / total);
        }
    }
}

/* Until the last pass, densities are blurred. Plain EM shrinks them onto the sigma points, and the
 * distribution turns into a few lumps. */
static void end_pass(ebb_mixture *m, bool last) {
    const float share = BLUR / m->all.weight;
    float blur[FIT_WIDE * FIT_WIDE] = {0.0f};
    for (uint32_t j = 0; j < m->shape.dims; j++) {
        blur[j * FIT_WIDE + j] = share * m->all.matrix[j * FIT_WIDE + j];
    }
    for (uint32_t k = 0; k < m->components; k++) {
        ebb_gaussian *sums = ebb_component(m, 2u, k);
        ebb_gaussian_close(sums, &m->shape, last ? m->extra : blur);
        *ebb_component(m, m->mixture, k) = *sums;
        *sums = (ebb_gaussian){0};
    }
}

bool ebb_mixture_fit(ebb_predictor *predictor) {
    ebb_mixture *m = predictor->workspace;
    if (m->next < m->count * m->noise_points) {
        assign(predictor, m->next++);
        return false;
    }
    const bool last = m->pass + 1u == ebb_mixture_iterations(&predictor->config);
    end_pass(m, last);
    m->next = 0u;
    m->pass = last ? 0u : m->pass + 1u;
    m->mixture = (m->mixture + (last ? 1u : 0u)) % m->mixtures;
    return last && m->mixture == 0u;
}

#endif
