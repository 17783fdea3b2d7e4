#include "failure_pmf.h"

#include "../../base/numeric.h"

#if EBB_WITH_MIXTURE

/* A Gaussian never ends, so the last of the mass goes with the leg that leaves less than this. */
#define NEGLIGIBLE 5e-3f

void ebb_failures_add(ebb_failures *failures, float hazard, float first_s, float last_s) {
    const float before = failures->failed, grown = before + hazard * (1.0f - before);
    const float after = grown < 1.0f - NEGLIGIBLE ? grown : 1.0f, mass = after - before;
    if (mass <= 0.0f) {
        return;
    }
    const float length_s = last_s - first_s, off_s = first_s + 0.5f * length_s - failures->mean_s;
    while (failures->marks <= EBB_MARKS && (float)failures->marks / (float)EBB_MARKS <= after) {
        const float into = (float)failures->marks / (float)EBB_MARKS - before;
        failures->mark_s[failures->marks++] = first_s + length_s * into / mass;
    }
    failures->mean_s += off_s * mass / after;
    failures->squares += mass * (off_s * off_s * before / after + length_s * length_s / 12.0f);
    failures->failed = after;
    failures->latest_s = last_s;
}

static float quantile(const ebb_failures *failures, uint32_t per_cent) {
    const uint32_t mark = per_cent * EBB_MARKS / 100u;
    return mark < failures->marks ? failures->mark_s[mark] : EBB_UNKNOWN;
}

void ebb_failures_finish(const ebb_failures *failures, ebb_prediction *out) {
    out->rul_p05_s = quantile(failures, 5u);
    out->rul_p50_s = quantile(failures, 50u);
    out->rul_p95_s = quantile(failures, 95u);
    if (ebb_failures_complete(failures)) {
        out->rul_mean_s = failures->mean_s;
        out->rul_sd_s = v_sqrt(failures->squares);
    }
}

float ebb_failures_chance(const ebb_failures *failures, float duration_s, float horizon_s) {
    if (!ebb_failures_complete(failures) && duration_s > horizon_s + 0.001f) {
        return EBB_UNKNOWN;
    }
    if (duration_s >= failures->latest_s) {
        return 1.0f - failures->failed;
    }
    uint32_t passed = 0u;
    while (passed < failures->marks && failures->mark_s[passed] <= duration_s) {
        passed++;
    }
    if (passed == 0u) {
        return 1.0f;
    }
    const bool last = passed == failures->marks;
    const float from = (float)(passed - 1u) / (float)EBB_MARKS,
                from_s = failures->mark_s[passed - 1u];
    const float to = last ? failures->failed : (float)passed / (float)EBB_MARKS;
    const float to_s = last ? failures->latest_s : failures->mark_s[passed];
    return 1.0f - (from + (to - from) * (duration_s - from_s) / (to_s - from_s));
}

#endif
