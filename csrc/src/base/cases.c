#include "cases.h"

#include "numeric.h"

#define T4_95 2.13184679f /* the 95% point of Student's t with 4 degrees of freedom */

/* Four times the chance under t, which is g^2 (3 - g) with g = 1 + t / sqrt(4 + t^2). */
static float student_quarters(float z) {
    const float g = 1.0f + z / v_sqrt(ebb_square(2.0f * EBB_Z95 / T4_95) + z * z);
    return g * g * (3.0f - g);
}

float ebb_cases_below(const ebb_cases *all, float at) {
    float below = 0.0f;
    EBB_UNROLLED
    for (uint32_t k = 0; k < EBB_CASES; k++) {
        const ebb_normal *one = &all->cases[k];
        below += all->chance[k] * student_quarters((at - one->mean) / one->sd);
    }
    return 0.25f * below;
}

/* Bisection, and then a straight line. An end that has never moved stands for no share or all. */
float ebb_cases_quantile(const ebb_cases *all, float share, float low, float high,
                         uint32_t bisections) {
    float under = 0.0f, over = 1.0f;
    for (uint32_t pass = 0; pass < bisections; pass++) {
        const float middle = 0.5f * (low + high), below = ebb_cases_below(all, middle);
        if (below < share) {
            low = middle;
            under = below;
        } else {
            high = middle;
            over = below;
        }
    }
    return low + (high - low) * ebb_share((share - under) / (over - under + 1e-30f));
}

ebb_normal ebb_cases_moments(const ebb_cases *all) {
    float mean = 0.0f, variance = 0.0f;
    for (uint32_t k = 0; k < EBB_CASES; k++) {
        mean += all->chance[k] * all->cases[k].mean;
    }
    for (uint32_t k = 0; k < EBB_CASES; k++) {
        variance +=
            all->chance[k] * (ebb_square(all->cases[k].sd) + ebb_square(all->cases[k].mean - mean));
    }
    return (ebb_normal){mean, v_sqrt(variance)};
}
