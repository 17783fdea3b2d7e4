/* The window of recent estimates, the stretch, and its calibration. */
#include "../../base/numeric.h"
#include "kernel_density.h"

#if EBB_WITH_CONFORMAL

/* A rise in charge beyond this is another discharge. */
#define RECHARGE_SOC 0.1f
#define MAX_STRETCH  1000.0f
#define MAX_SCORES   1000000u

/* Thousandths that may be missed, or 0 for a confidence out of range. Whole numbers keep
 * 10 * (1 - 0.9) from rounding below 1. */
static uint32_t miss_of(float confidence) {
    const float asked = confidence != 0.0f ? confidence : EBB_DEFAULT_CONFIDENCE;
    return ebb_within(asked, 0.5f, 0.999f) ? 1000u - v_truncate(1000.0f * asked + 0.99f) : 0u;
}

/* One side of the interval. A floor lets a predictor without any spread be calibrated too. */
static float side_s(const ebb_prediction *p, float bound_s) {
    return v_max(v_abs(bound_s - p->rul_p50_s), 1.0f + 0.002f * p->rul_p50_s);
}

static void remember(ebb_window *w, uint32_t size, const ebb_prediction *p) {
    const uint64_t since_ms = (uint64_t)p->time_ms - (uint64_t)w->time_ms;
    if (since_ms > UINT32_MAX || p->soc > w->soc + RECHARGE_SOC || w->count > size) {
        w->count = 0u;
    }
    /* A second prediction for the same moment takes the place of the first. */
    if (since_ms != 0u || w->count == 0u) {
        w->count += w->count < size ? 1u : 0u;
        for (uint32_t i = w->count - 1u; i > 0u; i--) {
            w->end_s[i] = w->end_s[i - 1u] - (float)(uint32_t)since_ms * 0.001f;
        }
    }
    w->end_s[0] = p->rul_p50_s;
    w->time_ms = p->time_ms;
    w->soc = p->soc;
}

ebb_result ebb_interval_apply(const ebb_interval_config *config, ebb_window *window,
                              ebb_prediction *prediction) {
    const uint32_t miss = miss_of(config->confidence);
    const uint32_t size =
        config->interval_window != 0u ? config->interval_window : EBB_DEFAULT_WINDOW;
    const bool density = config->method != EBB_INTERVAL_MODEL;
    bool valid = config->method <= EBB_INTERVAL_KDE_LOCAL;
    valid &= ebb_within(config->stretch, 0.0f, MAX_STRETCH);
    valid &= !density || (size <= EBB_MAX_WINDOW && ebb_density_enough(size, miss));
    if (!valid) {
        return EBB_BAD_CONFIG;
    }
    ebb_prediction *p = prediction;
    p->basis = 0u; /* or the score would undo what is asked for here */
    if (window != NULL && (p->status == EBB_STATUS_EMPTY || p->status == EBB_STATUS_NO_DATA)) {
        window->count = 0u;
    }
    if (p->status == EBB_STATUS_EMPTY || !ebb_within(p->rul_p50_s, 0.0f, 1e9f)) {
        return EBB_OK;
    }
    if (density && window != NULL) {
        remember(window, size, p);
        if (ebb_density_enough(window->count, miss)) {
            float bounds_s[2];
            const uint32_t steps = ebb_density_bounds(
                window, config->method == EBB_INTERVAL_KDE_LOCAL, miss, bounds_s);
            p->steps += steps < UINT32_MAX - p->steps ? steps : UINT32_MAX - p->steps;
            p->rul_p05_s = v_clamp(bounds_s[0], 0.0f, p->rul_p50_s);
            p->rul_p95_s = v_clamp(bounds_s[1], p->rul_p50_s, 2e9f);
        }
    }
    if (config->stretch > 0.0f) {
        const float low_s = v_max(p->rul_p05_s, 0.0f);
        p->rul_p05_s = v_max(p->rul_p50_s - config->stretch * side_s(p, low_s), 0.0f);
        if (p->rul_p95_s >= 0.0f) {
            p->rul_p95_s = p->rul_p50_s + config->stretch * side_s(p, p->rul_p95_s);
        }
    }
    return EBB_OK;
}

float ebb_interval_score(const ebb_prediction *prediction, float true_rul_s) {
    const ebb_prediction *p = prediction;
    if (!ebb_within(p->rul_p50_s, 0.0f, 1e9f) || !ebb_within(true_rul_s, 0.0f, 1e9f)) {
        return EBB_UNKNOWN;
    }
    if (true_rul_s < p->rul_p50_s) {
        return (p->rul_p50_s - true_rul_s) / side_s(p, v_max(p->rul_p05_s, 0.0f));
    }
    /* An interval without an upper end holds every later time. */
    return p->rul_p95_s >= 0.0f ? (true_rul_s - p->rul_p50_s) / side_s(p, p->rul_p95_s) : 0.0f;
}

uint32_t ebb_interval_discharges(float confidence) {
    const uint32_t miss = miss_of(confidence);
    return miss != 0u ? 999u / miss : 0u;
}

/* Scores within a discharge are not independent, so the discharge is the unit, and the unseen one
 * is counted as missed throughout: the rank is ceil(confidence (n + 1) m). This is conformal risk
 * control (Angelopoulos and others, 2022); for m = 1 it is the usual split-conformal quantile. */
ebb_result ebb_interval_calibrate(const float *scores, uint32_t discharges, uint32_t each,
                                  float confidence, float *stretch) {
    const uint32_t miss = miss_of(confidence);
    *stretch = EBB_UNKNOWN;
    if (miss == 0u || each - 1u >= MAX_SCORES || discharges > MAX_SCORES / each) {
        return EBB_BAD_VALUE;
    }
    const uint32_t count = discharges * each;
    const uint32_t rank = ((1000u - miss) * (count + each) + 999u) / 1000u;
    for (uint32_t k = 0; k < count; k++) {
        if (!ebb_within(scores[k], 0.0f, 3e38f)) {
            return EBB_BAD_VALUE;
        }
    }
    if (rank > count) {
        return EBB_PENDING;
    }
    /* Positive floats sort as their bits do, so the score of that rank is found a bit at a time. */
    uint32_t bits = 0u;
    for (uint32_t bit = 1u << 30; bit != 0u; bit >>= 1) {
        uint32_t below = 0u;
        for (uint32_t k = 0; k < count; k++) {
            below += v_to_bits(v_abs(scores[k])) < (bits | bit) ? 1u : 0u;
        }
        bits |= below < rank ? bit : 0u;
    }
    *stretch = v_from_bits(bits);
    return EBB_OK;
}

#endif
