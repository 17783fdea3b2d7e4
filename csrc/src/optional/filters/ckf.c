/* The adaptive cubature Kalman filter of Chen (2013), in square-root form.
 *
 * States and parameters are estimated jointly. The forgetting factor lambda_k = 1 - 0.05 * 0.95^k
 * acts as it does in recursive least squares: it fades what is known of the parameters, and it
 * discounts the early residuals in a running estimate of the voltage noise. */
#include "../../base/numeric.h"
#include "../../estimate/filter.h"
#include "../../tuning.h"
#include "parameters.h"

#if EBB_WITH_CKF

#define FIRST_FORGETTING 0.05f
#define FORGETTING_DECAY 0.95f

typedef struct {
    float forgetting; /* 1 - lambda_k */
    float readings;   /* how many the noise estimate rests on, after forgetting */
    float noise_v2;
} adaptation;

static size_t ckf_workspace(const ebb_filter_config *config) {
    (void)config;
    return sizeof(adaptation);
}

static void ckf_adopt(ebb_filter *filter) {
    *(adaptation *)filter->workspace = (adaptation){.forgetting = FIRST_FORGETTING};
}

/* Fade the parameters' covariance by the next lambda, and return it. */
static float forget(ebb_filter *filter, adaptation *a) {
    const uint32_t parameters = ebb_parameter_entries(filter, EBB_ALL_PARAMETERS);
    a->forgetting = a->forgetting > 1e-9f ? FORGETTING_DECAY * a->forgetting : 0.0f;
    const float lambda = 1.0f - a->forgetting, growth = 1.0f / v_sqrt(lambda);
    for (uint32_t i = 0; i < filter->model->estimated; i++) {
        for (uint32_t j = 0; j <= i && ebb_has(parameters, i); j++) {
            filter->belief.root[i][j] *= growth;
        }
    }
    return lambda;
}

static void ckf_update(ebb_filter *filter, const ebb_reading *reading, const ebb_noise *noise) {
    adaptation *a = filter->workspace;
    const float lambda = forget(filter, a);
    const float filed_v2 = ebb_square(noise->voltage_v), used_v2 = v_max(a->noise_v2, filed_v2);
    ebb_noise learned = *noise;
    float gain[EBB_MAX_ESTIMATED];
    learned.voltage_v = v_sqrt(used_v2);
    /* With kappa = 0 the unscented points are the cubature points. */
    filter->kernels->unscented(filter, reading, &learned, 0.0f, gain);

    const float total_v2 = ebb_square(filter->expected.sd_v);
    const float spread_v2 = v_max(total_v2 - used_v2, 0.0f);
    const float residual_v2 = v_min(ebb_square(reading->voltage_v - filter->expected.voltage_v),
                                    FILTER_OUTLIER_SD * FILTER_OUTLIER_SD * total_v2);
    a->readings = lambda * a->readings + 1.0f;
    a->noise_v2 += (residual_v2 - spread_v2 - a->noise_v2) / a->readings;
    /* The guard judges the pack against the cell file, so it is told the file's noise. */
    filter->expected.sd_v = v_sqrt(spread_v2 + filed_v2);
}

const ebb_filter_method ebb_filter_ckf = {
    .workspace = ckf_workspace, .adopt = ckf_adopt, .update = ckf_update};

#endif
