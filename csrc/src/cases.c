#include "cases.h"

#include "numeric.h"

#define BISECTIONS 9u
#define T4_95      2.13184679f /* the 95% point of Student's t with 4 degrees of freedom */

/* With r = sqrt(4 + t^2), the tail beyond t is (1 - t/r)^2 (2 + t/r) / 4. */
static float student_below(float t) {
    const float size = v_min(v_abs(t), 1e6f), r = v_sqrt(4.0f + size * size);
    const float gap = 4.0f / (r * (r + size)); /* 1 - t/r, without the cancellation */
    const float tail = 0.25f * gap * gap * (3.0f - gap);
    return t < 0.0f ? tail : 1.0f - tail;
}

float ebb_cases_below(const ebb_cases *all, float at) {
    float below = 0.0f;
    for (uint32_t k = 0; k < EBB_CASES; k++) {
        const ebb_normal *one = &all->cases[k];
        below += all->chance[k] * student_below((T4_95 / EBB_Z95) * (at - one->mean) / one->sd);
    }
    return below;
}

/* Bisection, and then a straight line. An end that has never moved stands for no share or all. */
float ebb_cases_quantile(const ebb_cases *all, float share, float low, float high) {
    float under = 0.0f, over = 1.0f;
    for (uint32_t pass = 0; pass < BISECTIONS; pass++) {
        const float middle = 0.5f * (low + high), below = ebb_cases_below(all, middle);
        if (below < share) {
            low = middle;
            under = below;
        } else {
            high = middle;
            over = below;
        }
    }
    return low + (high - low) * v_clamp((share - under) / (over - under + 1e-30f), 0.0f, 1.0f);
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
