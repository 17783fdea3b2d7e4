#include "calls.h"

#include "../base/numeric.h"
#include "../tuning.h"

static void mark_time(ebb_calls *calls, int64_t time_ms, float drawn_soc) {
    calls->time_s = 0.001f * (float)((uint32_t)time_ms - calls->start_ms);
    calls->drawn_soc = drawn_soc;
}

void ebb_calls_note(ebb_calls *calls, const ebb_prediction *prediction, float drawn_soc) {
    const ebb_prediction *p = prediction;
    const bool ordered = ebb_within(p->rul_p50_s, ebb_max(p->rul_p05_s, 1e-3f), p->rul_p95_s) &&
                         p->rul_p05_s >= 0.0f && p->rul_p95_s < 1e12f;
    if (calls->reached != 0u || p->basis == 0u || !ordered) {
        return;
    }
    if (calls->count == 0u) {
        calls->start_ms = (uint32_t)p->time_ms;
        calls->spacing_soc = 2.0f * SEGMENT_SOC;
    }
    mark_time(calls, p->time_ms, drawn_soc);
    if (drawn_soc < (float)(calls->count + 1u) * calls->spacing_soc) {
        return;
    }
    if (calls->count < EBB_SCORE_CALLS) {
        calls->calls[calls->count++] = (ebb_call){
            calls->time_s, drawn_soc, {p->rul_p05_s, p->rul_p50_s, p->rul_p95_s}, p->basis};
        return;
    }
    calls->count = EBB_SCORE_CALLS / 2u;
    calls->spacing_soc *= 2.0f;
    for (uint32_t k = 0; k < EBB_SCORE_CALLS / 2u; k++) {
        calls->calls[k] = calls->calls[2u * k + 1u];
    }
}

void ebb_calls_close(ebb_calls *calls, int64_t time_ms, float drawn_soc) {
    if (calls->reached == 0u && calls->count > 0u) {
        calls->reached = 1u;
        mark_time(calls, time_ms, drawn_soc);
    }
}
