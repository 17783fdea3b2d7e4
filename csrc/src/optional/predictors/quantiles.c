#include "quantiles.h"

#include "../../base/numeric.h"

#if EBB_WITH_SAMPLING

enum { FIRST_MOMENT, SECOND_MOMENT, AXIS_VARIANCE };

/* Halvings that single out one of the positive floats. */
#define PASSES 31u

static const float SHARES[3] = {0.05f, 0.5f, 0.95f};

/* Where a trajectory that outlasts the horizon is counted. */
static float beyond_s(const ebb_tally *tally) {
    return 1.0001f * tally->horizon_s + 0.001f;
}

static void add(ebb_tally *tally, uint32_t sum, float value) {
    v_accumulate(&tally->sums[sum][0], &tally->sums[sum][1], value);
}

void ebb_tally_add(ebb_tally *tally, uint32_t index, float end_s, float weight, float axis_weight) {
    const uint32_t group = index / tally->group_size, centre = group * tally->group_size;
    const float time_s = end_s < 0.0f ? beyond_s(tally) : v_min(end_s, tally->horizon_s);
    tally->censored += end_s < 0.0f ? 1u : 0u;
    tally->ends_s[index] = time_s;
    tally->earliest_s = index == 0u ? time_s : v_min(time_s, tally->earliest_s);
    tally->latest_s = v_max(time_s, tally->latest_s);
    const float off_s = time_s - tally->ends_s[0];
    add(tally, FIRST_MOMENT, weight * off_s);
    add(tally, SECOND_MOMENT, weight * off_s * off_s);
    if (tally->group_size > 1u) {
        const float centre_s = tally->ends_s[centre];
        const float off = ebb_log((time_s + 1e-3f) / (centre_s + 1e-3f));
        if (index == centre) {
            tally->spreads[group][0] = tally->spreads[group][1] = 0.0f;
        }
        /* A centre near zero has no scale, so the pull of the points above it is limited. */
        tally->spreads[group][off > 0.0f ? 1 : 0] += 2.0f * axis_weight * off * v_min(off, 3.0f);
        add(tally, AXIS_VARIANCE, axis_weight * ebb_square(time_s - centre_s));
    }
    const bool points = tally->group_size == 1u;
    for (uint32_t k = 0; k < 3u; k++) {
        tally->low[k] = points ? v_to_bits(tally->earliest_s) : 0u;
        tally->high[k] = v_to_bits(points ? tally->latest_s : beyond_s(tally));
    }
}

/* How many of the groups from `first` to before `last` have failed by time_s. */
static float failed(const ebb_tally *tally, uint32_t first, uint32_t last, float time_s) {
    if (tally->group_size == 1u) {
        uint32_t count = 0u;
        for (uint32_t k = first; k < last; k++) {
            count += tally->ends_s[k] <= time_s ? 1u : 0u;
        }
        return (float)count;
    }
    float sum = 0.0f;
    for (uint32_t k = first; k < last; k++) {
        const float centre_s = tally->ends_s[k * tally->group_size];
        const float variance = tally->spreads[k][time_s >= centre_s ? 1 : 0];
        if (variance > 0.0f && time_s != centre_s) {
            sum +=
                ebb_normal_cdf(ebb_log((time_s + 1e-3f) / (centre_s + 1e-3f)) / v_sqrt(variance));
        } else {
            sum += time_s < centre_s ? 0.0f : variance > 0.0f ? 0.5f : 1.0f;
        }
    }
    return sum;
}

/* A step looks at one group of sigma points, or at this many single samples. */
static uint32_t groups_a_step(uint32_t group_size) {
    return group_size == 1u ? EBB_LANES : 1u;
}

uint64_t ebb_tally_bound(uint32_t groups, uint32_t group_size) {
    return (uint64_t)PASSES * (groups / groups_a_step(group_size) + 1u);
}

static uint32_t halfway(const ebb_tally *tally, uint32_t k) {
    return tally->low[k] + (tally->high[k] - tally->low[k]) / 2u;
}

static void halve(ebb_tally *tally) {
    for (uint32_t k = 0; k < 3u; k++) {
        if (tally->failed[k] >= SHARES[k] * 0.9999998f * (float)tally->groups) {
            tally->high[k] = halfway(tally, k);
        } else if (tally->low[k] < tally->high[k]) {
            tally->low[k] = halfway(tally, k) + 1u;
        }
        tally->failed[k] = 0.0f;
    }
    tally->next = 0u;
}

bool ebb_tally_search(ebb_tally *tally, uint32_t *steps) {
    const uint32_t stride = groups_a_step(tally->group_size);
    while (((tally->low[0] ^ tally->high[0]) | (tally->low[1] ^ tally->high[1]) |
            (tally->low[2] ^ tally->high[2])) != 0u) {
        if (*steps == 0u) {
            return false;
        }
        (*steps)--;
        const uint32_t first = tally->next;
        tally->next = tally->groups - first > stride ? first + stride : tally->groups;
        for (uint32_t k = 0; k < 3u; k++) {
            tally->failed[k] += failed(tally, first, tally->next, v_from_bits(halfway(tally, k)));
        }
        if (tally->next == tally->groups) {
            halve(tally);
        }
    }
    return true;
}

void ebb_tally_finish(const ebb_tally *tally, ebb_prediction *out) {
    out->rul_p05_s = ebb_tally_known(tally, v_from_bits(tally->high[0]));
    out->rul_p50_s = ebb_tally_known(tally, v_from_bits(tally->high[1]));
    if (tally->censored == 0u || tally->group_size == 1u) {
        out->rul_p95_s = ebb_tally_known(tally, v_from_bits(tally->high[2]));
    }
    if (tally->censored == 0u) {
        /* Negative weights can put the mean outside the samples, and the variance below zero.
         * The spread about the centre is then used, which has positive weights only. */
        const float groups = (float)tally->groups;
        const float shift_s = tally->sums[FIRST_MOMENT][0] / groups;
        const float variance = tally->sums[SECOND_MOMENT][0] / groups - ebb_square(shift_s);
        out->rul_mean_s = v_clamp(tally->ends_s[0] + shift_s, tally->earliest_s, tally->latest_s);
        out->rul_sd_s = v_sqrt(variance > 0.0f ? variance : tally->sums[AXIS_VARIANCE][0] / groups);
    }
}

float ebb_tally_chance(const ebb_tally *tally, float duration_s) {
    if (tally->censored != 0u && duration_s > tally->horizon_s + 0.001f) {
        return EBB_UNKNOWN;
    }
    const float time_s = tally->censored != 0u ? v_min(duration_s, tally->horizon_s) : duration_s;
    return 1.0f - failed(tally, 0u, tally->groups, time_s) / (float)tally->groups;
}

#endif
