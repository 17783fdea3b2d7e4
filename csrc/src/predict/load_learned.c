/* The learned load: a steady mean, with a peak tried after every leg. Cut-off under a varying
 * load comes at a peak, and trying one costs a single step where resolving them would cost
 * thousands. */
#include "../base/numeric.h"
#include "../tuning.h"
#include "load.h"

static bool forecast_valid(const ebb_load *load) {
    (void)load;
    return true;
}

static uint32_t forecast_axes(const ebb_load *load) {
    (void)load;
    return 2u;
}

/* The 5%, 50% and 95% points are given; the mean's lie on a logarithmic scale. */
static float mean_at(const float points[3], float z) {
    const float ratio = z > 0.0f ? points[2] / points[1] : points[1] / points[0];
    return points[1] * ebb_exp(ebb_log(ratio) * z * (1.0f / EBB_Z95));
}

static float peak_at(const float points[3], float z) {
    const float reach = z > 0.0f ? points[2] - points[1] : points[1] - points[0];
    return ebb_positive(points[1] + reach * z * (1.0f / EBB_Z95));
}

static uint32_t learned_level(ebb_predictor *predictor) {
    const ebb_forecast *f = &predictor->forecast;
    ebb_rollout *r = &predictor->rollout;
    for (uint32_t lane = 0; lane < EBB_LANES && r->elapsed_ms == 0u; lane++) {
        const float mean_a = mean_at(f->mean_a, r->z[0][lane]);
        /* A heavier mean is more time spent at the peaks, and makes them no taller. */
        const float peak_a = ebb_max(f->mean_a[1] + peak_at(f->peak_a, r->z[1][lane]), mean_a);
        for (uint32_t peak = 0; peak < 2u; peak++) {
            const float level_a = peak != 0u ? peak_a : mean_a;
            r->amps[peak][lane] = level_a * (1.0f - f->power_share);
            r->watts[peak][lane] = level_a * f->power_share * f->reference_v;
        }
    }
    return EBB_FOR_EVER_MS;
}

const ebb_load_family ebb_load_learned = {.peak_s = FORECAST_PEAK_S,
                                          .valid = forecast_valid,
                                          .axes = forecast_axes,
                                          .level = learned_level};
