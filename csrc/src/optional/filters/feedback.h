/* The outer feedback correction loop of Acuna and Orchard (2017), section 2.2, around any filter.
 *
 * A factor multiplies the process noise of the charge. It starts high, so that a wrong start is
 * soon left, and shrinks to 1 while the filter explains the voltage. While the filter does not, it
 * grows again. The parameters get its square root: with all of it, they would take up the error. */
#ifndef EBB_FILTERS_FEEDBACK_H
#define EBB_FILTERS_FEEDBACK_H

#include "../../base/numeric.h"
#include "parameters.h"

#define EBB_FEEDBACK_SHRINK_S 120.0f
#define EBB_FEEDBACK_GROW_S   30.0f
#define EBB_FEEDBACK_LIMIT_SD 2.0f

static inline void ebb_feedback_apply(const ebb_filter *filter, float factor, ebb_noise *noise) {
    const uint32_t entries = ebb_parameter_entries(filter, EBB_ALL_PARAMETERS);
    noise->process[EBB_SOC] *= factor;
    for (uint32_t i = 1; i < filter->model->estimated; i++) {
        noise->process[i] *= ebb_has(entries, i) ? v_sqrt(factor) : 1.0f;
    }
}

static inline float ebb_feedback_next(const ebb_filter *filter, float factor,
                                      const ebb_reading *reading) {
    const float residual_v = v_abs(reading->voltage_v - filter->expected.voltage_v);
    const bool explained = residual_v <= EBB_FEEDBACK_LIMIT_SD * filter->expected.sd_v;
    const float tau_s = explained ? -EBB_FEEDBACK_SHRINK_S : EBB_FEEDBACK_GROW_S;
    return v_clamp(factor * ebb_exp(reading->dt_s / tau_s), 1.0f, filter->config.feedback);
}

#endif
