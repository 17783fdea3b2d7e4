#include "kernel_density.h"

#include "../../base/numeric.h"

#if EBB_WITH_CONFORMAL

#define BANDWIDTHS 6u
#define BISECTIONS 16u
/* Bandwidths from an estimate at which its kernel reaches the floor of v_exp. */
#define KERNEL_REACH 13.0f

/* The estimates that count: every `stride`-th one that lies from low_s to high_s. Densities are
 * sums of kernels with K(0) = 1, without the common factor 1 / (k h). */
typedef struct {
    ebb_window *window;
    uint32_t stride;
    float low_s;
    float high_s;
    uint32_t miss;
    bool local;
    float bandwidth_s;
    uint32_t count;
    float threshold;
    uint32_t *kernels; /* evaluated so far */
} sample;

static bool member(const sample *s, uint32_t i) {
    return ebb_within(s->window->end_s[i], s->low_s, s->high_s);
}

static float kernel(const sample *s, uint32_t i, float time_s) {
    ++*s->kernels;
    return v_exp(-0.5f * ebb_square((time_s - s->window->end_s[i]) / s->bandwidth_s));
}

static float kernel_density_density(const sample *s, float time_s, uint32_t without) {
    float sum = 0.0f;
    for (uint32_t i = 0; i < s->window->count; i += s->stride) {
        sum += i != without && member(s, i) ? kernel(s, i, time_s) : 0.0f;
    }
    return sum;
}

/* Each estimate's density less its own kernel, and the j-th smallest of those: Eq. 8's threshold,
 * with j = floor(k (1 - alpha)). */
static void fit(sample *s) {
    ebb_window *w = s->window;
    s->count = 0u;
    for (uint32_t i = 0; i < w->count; i += s->stride) {
        w->density[i] = member(s, i) ? kernel_density_density(s, w->end_s[i], i) : 3e38f;
        s->count += member(s, i) ? 1u : 0u;
    }
    s->threshold = 3e38f;
    for (uint32_t i = 0; i < w->count; i += s->stride) {
        uint32_t rank = 0u;
        for (uint32_t j = 0; j < w->count; j += s->stride) {
            rank += w->density[j] <= w->density[i] ? 1u : 0u;
        }
        if (rank >= s->count * s->miss / 1000u) {
            s->threshold = v_min(w->density[i], s->threshold);
        }
    }
}

/* The local set keeps the times whose density, once they join the sample, has a rank of at least
 * 1 - alpha. */
static bool inside(const sample *s, float time_s) {
    const float own = kernel_density_density(s, time_s, EBB_MAX_WINDOW);
    if (!s->local) {
        return own >= s->threshold;
    }
    uint32_t rank = 1u;
    for (uint32_t i = 0; i < s->window->count; i += s->stride) {
        /* Beside an isolated estimate, rounding would take the others from `own`. */
        const float shared = member(s, i) ? kernel(s, i, time_s) : 0.0f;
        const float others =
            shared > 0.9f * own ? kernel_density_density(s, time_s, i) : own - shared;
        rank += s->window->density[i] <= others ? 1u : 0u;
    }
    return 1000u * rank >= (s->count + 1u) * s->miss;
}

/* The end of the set towards `side`, -1 or 1. It lies between the outermost estimate that is in the
 * set and the next one out. The densest estimate is always in it. */
static float edge(const sample *s, float side) {
    const ebb_window *w = s->window;
    float in = -3e38f;
    for (uint32_t i = 0; i < w->count; i += s->stride) {
        if (member(s, i) && side * w->end_s[i] > in && inside(s, w->end_s[i])) {
            in = side * w->end_s[i];
        }
    }
    float out = in + KERNEL_REACH * s->bandwidth_s;
    for (uint32_t i = 0; i < w->count; i += s->stride) {
        if (member(s, i) && side * w->end_s[i] > in) {
            out = v_min(side * w->end_s[i], out);
        }
    }
    for (uint32_t pass = 0; pass < BISECTIONS; pass++) {
        const float middle = 0.5f * (in + out);
        *(inside(s, side * middle) ? &in : &out) = middle;
    }
    return side * out;
}

/* On every other estimate, start from a quarter of Silverman's bandwidth, and double it for as
 * long as that shrinks the set. */
static float bandwidth(const sample *whole) {
    const ebb_window *w = whole->window;
    float count = 0.0f, mean_s = 0.0f, squares = 0.0f;
    for (uint32_t i = 0; i < w->count; i++) {
        if (member(whole, i)) {
            const float off_s = w->end_s[i] - mean_s;
            count += 1.0f;
            mean_s += off_s / count;
            squares += off_s * (w->end_s[i] - mean_s);
        }
    }
    const float silverman_s =
        1.06f * v_sqrt(v_abs(squares) / count) * ebb_exp(-0.2f * ebb_log(count));
    sample half = *whole;
    half.stride = 2u;
    half.local = false;
    half.bandwidth_s = v_max(0.25f * silverman_s, 0.01f + 1e-6f * v_abs(mean_s));
    float least_s = 3e38f;
    for (uint32_t pass = 0; pass < BANDWIDTHS; pass++) {
        fit(&half);
        const float width_s = edge(&half, 1.0f) - edge(&half, -1.0f);
        if (width_s >= least_s) {
            break;
        }
        least_s = width_s;
        half.bandwidth_s *= 2.0f;
    }
    return 0.5f * half.bandwidth_s;
}

/* Keep to the part of the estimates' range that holds the newest, if it has enough of them. A part
 * is about (ln k / k)^(2/5) of the range, the paper's rate for a twice differentiable density. */
static void localise(sample *s) {
    const ebb_window *w = s->window;
    float low_s = w->end_s[0], high_s = w->end_s[0];
    for (uint32_t i = 1; i < w->count; i++) {
        low_s = v_min(w->end_s[i], low_s);
        high_s = v_max(w->end_s[i], high_s);
    }
    const float k = (float)w->count;
    const uint32_t parts = v_truncate(ebb_exp(0.4f * ebb_log(k / ebb_log(k))) + 0.5f);
    sample part = *s;
    for (uint32_t j = 1; j < parts; j++) {
        const float border_s = low_s + (high_s - low_s) * (float)j / (float)parts;
        if (border_s <= w->end_s[0]) {
            part.low_s = border_s;
        } else {
            part.high_s = v_min(border_s, part.high_s);
        }
    }
    uint32_t count = 0u;
    for (uint32_t i = 0; i < w->count; i++) {
        count += member(&part, i) ? 1u : 0u;
    }
    if (ebb_density_enough(count, s->miss)) {
        *s = part;
    }
}

uint32_t ebb_density_bounds(ebb_window *window, bool local, uint32_t miss, float bounds_s[2]) {
    uint32_t kernels = 0u;
    sample s = {.window = window,
                .kernels = &kernels,
                .stride = 1u,
                .low_s = -3e38f,
                .high_s = 3e38f,
                .miss = miss,
                .local = local};
    if (local) {
        localise(&s);
    }
    s.bandwidth_s = bandwidth(&s);
    fit(&s);
    bounds_s[0] = edge(&s, -1.0f);
    bounds_s[1] = edge(&s, 1.0f);
    return (kernels + EBB_KERNELS_PER_STEP - 1u) / EBB_KERNELS_PER_STEP;
}

#endif
