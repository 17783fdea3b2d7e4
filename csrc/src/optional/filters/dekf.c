/* Plett's dual extended Kalman filter (2004), in square-root form.
 *
 * One filter follows the states and another the parameters, each taking the other's estimate as
 * exact. The second uses the total derivative of the voltage, carried through the first filter's
 * past corrections. Derivatives are central differences of the model's kernel, so any model will
 * do. Both roots are indexed like the whole state, with zeros in the other filter's rows. */
#include "../../base/numeric.h"
#include "../../tuning.h"
#include "ekf.h"
#include "parameters.h"

#if EBB_WITH_DEKF

/* Differences must stand well clear of rounding, and within the bends of the voltage curve. */
#define SOC_DIFFERENCE 0x1p-8f
#define DIFFERENCE     0x1p-6f

enum { STATES, PARAMETERS, FILTERS };

typedef float matrix[EBB_MAX_ESTIMATED][EBB_MAX_ESTIMATED];

typedef struct {
    matrix root[FILTERS];
    matrix total; /* [i][j] is the derivative of estimate i by parameter j */
} dual;

static size_t dekf_workspace(const ebb_filter_config *config) {
    (void)config;
    return sizeof(dual);
}

static uint32_t entries_of(const ebb_filter *filter, uint32_t which) {
    const uint32_t parameters = ebb_parameter_entries(filter, EBB_ALL_PARAMETERS);
    return which == PARAMETERS ? parameters : ~parameters;
}

static void dekf_adopt(ebb_filter *filter) {
    const uint32_t n = filter->model->estimated;
    dual *d = filter->workspace;
    *d = (dual){0};
    for (uint32_t k = 0; k < n; k++) {
        d->total[k][k] = ebb_has(entries_of(filter, PARAMETERS), k) ? 1.0f : 0.0f;
        for (uint32_t which = 0; which < FILTERS; which++) {
            float column[EBB_MAX_ESTIMATED];
            for (uint32_t i = 0; i < n; i++) {
                column[i] =
                    ebb_has(entries_of(filter, which), i) ? filter->belief.root[i][k] : 0.0f;
            }
            ebb_root_add(d->root[which], n, column);
        }
    }
}

/* The product of a matrix and one column of another. */
static void apply(matrix left, matrix right, uint32_t column, uint32_t n, float *out) {
    for (uint32_t i = 0; i < n; i++) {
        out[i] = 0.0f;
        for (uint32_t j = 0; j < n; j++) {
            out[i] += left[i][j] * right[j][column];
        }
    }
}

/* Step the mean by dt_s, and differentiate the new state and the voltage by the old state. */
static void linearise(ebb_filter *filter, float current_a, float dt_s, matrix jacobian,
                      float *slope) {
    const uint32_t n = filter->model->estimated;
    ebb_block *block = &filter->block;
    float span[EBB_MAX_ESTIMATED];
    ebb_block_fill(block, filter->model, &filter->belief, current_a);
    for (uint32_t j = 0; j < n; j++) {
        const float step =
            j == EBB_SOC ? SOC_DIFFERENCE : DIFFERENCE * v_max(v_abs(filter->belief.mean[j]), 1.0f);
        block->x[j][2u * j] += step;
        block->x[j][2u * j + 1u] -= step;
        span[j] = block->x[j][2u * j] - block->x[j][2u * j + 1u];
    }
    ebb_kalman_step(filter, dt_s);
    for (uint32_t j = 0; j < n; j++) {
        const uint32_t up = 2u * j, down = up + 1u;
        slope[j] = (ebb_block_voltage(block, up) - ebb_block_voltage(block, down)) / span[j];
        for (uint32_t i = 0; i < n; i++) {
            jacobian[i][j] =
                (ebb_kalman_offset(filter, up, i) - ebb_kalman_offset(filter, down, i)) / span[j];
        }
    }
}

static void predict(ebb_filter *filter, matrix jacobian, const ebb_noise *noise) {
    const uint32_t n = filter->model->estimated;
    dual *d = filter->workspace;
    ebb_deviations moved = {.count = n};
    for (uint32_t which = 0; which < FILTERS; which++) {
        const uint32_t entries = entries_of(filter, which);
        float noise_sd[EBB_MAX_ESTIMATED];
        for (uint32_t k = 0; k < n; k++) {
            noise_sd[k] = ebb_has(entries, k) ? noise->process[k] : 0.0f;
            apply(jacobian, d->root[which], k, n, moved.x[k]);
            for (uint32_t i = 0; i < n; i++) {
                moved.x[k][i] = ebb_has(entries, i) ? moved.x[k][i] : 0.0f;
            }
        }
        ebb_kalman_root(&moved, n, noise_sd, d->root[which]);
    }
    for (uint32_t j = 0; j < n; j++) {
        float column[EBB_MAX_ESTIMATED];
        apply(jacobian, d->total, j, n, column);
        for (uint32_t i = 0; i < n; i++) {
            d->total[i][j] = column[i];
        }
    }
}

/* The columns of a root, and their voltages by `slope`. */
static void observe(matrix root, uint32_t n, const float *slope, ebb_deviations *out) {
    out->count = n;
    for (uint32_t k = 0; k < n; k++) {
        out->voltage_v[k] = 0.0f;
        for (uint32_t i = 0; i < n; i++) {
            out->x[k][i] = root[i][k];
            out->voltage_v[k] += slope[i] * root[i][k];
        }
    }
}

static void dekf_update(ebb_filter *filter, const ebb_reading *reading, const ebb_noise *noise) {
    const uint32_t n = filter->model->estimated;
    dual *d = filter->workspace;
    matrix jacobian;
    ebb_deviations seen;
    float slope[FILTERS][EBB_MAX_ESTIMATED] = {{0.0f}}, gain[FILTERS][EBB_MAX_ESTIMATED];
    linearise(filter, reading->current_a, reading->dt_s, jacobian, slope[STATES]);
    predict(filter, jacobian, noise);
    linearise(filter, reading->current_a, 0.0f, jacobian, slope[STATES]);
    for (uint32_t j = 0; j < n; j++) {
        for (uint32_t i = 0; i < n; i++) {
            slope[PARAMETERS][j] += slope[STATES][i] * d->total[i][j];
        }
    }
    float variance = ebb_square(noise->voltage_v);
    for (uint32_t which = 0; which < FILTERS; which++) {
        observe(d->root[which], n, slope[which], &seen);
        variance += ebb_kalman_variance(&seen);
        ebb_kalman_correct(&seen, n, noise->voltage_v / v_sqrt(noise->weight), gain[which],
                           d->root[which]);
    }
    filter->expected = (ebb_expectation){ebb_block_voltage(&filter->block, 2u * n),
                                         v_sqrt(variance), filter->block.ohm[2u * n]};
    const float limit_v = FILTER_OUTLIER_SD * filter->expected.sd_v;
    const float residual_v =
        v_clamp(reading->voltage_v - filter->expected.voltage_v, -limit_v, limit_v);
    ebb_kalman_move(filter, gain[STATES], residual_v);
    ebb_kalman_move(filter, gain[PARAMETERS], residual_v);
    for (uint32_t i = 0; i < n; i++) {
        for (uint32_t j = 0; j < n; j++) {
            d->total[i][j] -= gain[STATES][i] * slope[PARAMETERS][j];
        }
    }
}

/* A prediction must also carry the states' error that comes from the parameters' error. */
static void dekf_spread(const ebb_filter *filter, ebb_belief *belief) {
    const uint32_t n = filter->model->estimated;
    dual *d = filter->workspace;
    ebb_deviations all = {.count = 2u * n};
    for (uint32_t k = 0; k < n; k++) {
        apply(d->total, d->root[PARAMETERS], k, n, all.x[k]);
        for (uint32_t i = 0; i < n; i++) {
            all.x[n + k][i] = d->root[STATES][i][k];
        }
    }
    ebb_kalman_root(&all, n, NULL, belief->root);
}

const ebb_filter_method ebb_filter_dekf = {
    .workspace = dekf_workspace, .adopt = dekf_adopt, .update = dekf_update, .spread = dekf_spread};

#endif
