/* The past work as a row of equal spans. When the row is full, neighbours merge and the spans
 * double, so the same memory covers a ten-minute flight or a week on standby. */
#include "history.h"
#include "../base/numeric.h"
#include "../mechanisms.h"
#include "../model/model.h"
#include "../tuning.h"

void ebb_history_clear(ebb_history *history) {
    *history = (ebb_history){.span_s = HISTORY_FIRST_SPAN_S, .duty.stated = history->duty.stated};
}

void ebb_history_forget(ebb_history *history) {
    ebb_duty *duty = &history->duty;
    history->count = 0u;
    history->span_s = HISTORY_FIRST_SPAN_S;
    history->filled_s = history->ties[0] = history->ties[1] = 0.0f;
    duty->work_a = duty->highest_a = duty->surge_s = duty->burst_s = duty->pauses = 0.0f;
    history->rise = (ebb_rise){0};
}

float ebb_history_worked_soc(const ebb_history *history, const ebb_cell *cell) {
    return ebb_drawn_soc(cell, history->duty.work_a, ebb_history_worked_s(history));
}

float ebb_history_mean_a(const ebb_history *history) {
    return history->duty.work_a;
}

void ebb_span_blend(ebb_span *into, const ebb_span *other, float share) {
    into->current_a += share * (other->current_a - into->current_a);
    into->voltage_v += share * (other->voltage_v - into->voltage_v);
    into->square_a2 += share * (other->square_a2 - into->square_a2);
    into->peak_a = v_max(into->peak_a, other->peak_a);
    into->peak_w = v_max(into->peak_w, other->peak_w);
}

EBB_HOT float tie(float a, float b) {
    const float reach = FORECAST_TIE_SHARE * v_abs(a + b);
    return v_abs(a - b) < reach ? 1.0f - ebb_square((a - b) / reach) : 0.0f;
}

/* A load that repeats itself does so in current or in power, and as the voltage falls the two part
 * company. Count the spans that agree with the newest in one and not in the other. */
static void count_ties(ebb_history *history) {
    const ebb_span *a = &history->spans[history->count];
    float either = 0.0f, net = 0.0f; /* for power, less those for current */
    for (uint32_t k = 0; k < history->count; k++) {
        const ebb_span *b = &history->spans[k];
        const float means = tie(a->current_a * a->voltage_v, b->current_a * b->voltage_v) -
                            tie(a->current_a, b->current_a);
        const float peaks = tie(a->peak_w, b->peak_w) - tie(a->peak_a, b->peak_a);
        either += v_abs(means) + v_abs(peaks);
        net += means + peaks;
    }
    history->ties[0] += 0.5f * (either - net);
    history->ties[1] += 0.5f * (either + net);
}

/* True if the oldest span had to go. */
static bool merge_spans(ebb_history *history, const ebb_cell *cell) {
    ebb_span *spans = history->spans;
    float charge_as = 0.0f;
    for (uint32_t k = 0; k < EBB_HISTORY_SPANS; k++) {
        charge_as += spans[k].current_a * history->span_s;
    }
    if (charge_as > 3600.0f * cell->capacity_ah ||
        history->span_s > HISTORY_KEPT_S / EBB_HISTORY_SPANS) {
        history->count--;
        history->ties[0] *= 1.0f - 2.0f / EBB_HISTORY_SPANS;
        history->ties[1] *= 1.0f - 2.0f / EBB_HISTORY_SPANS;
        for (uint32_t k = 0; k < history->count; k++) {
            spans[k] = spans[k + 1u];
        }
        return true;
    }
    history->count /= 2u;
    history->span_s *= 2.0f;
    history->ties[0] *= HISTORY_TIES_KEPT_SHARE;
    history->ties[1] *= HISTORY_TIES_KEPT_SHARE;
    for (uint32_t k = 0; k < history->count; k++) {
        spans[k] = spans[2u * k];
        ebb_span_blend(&spans[k], &spans[2u * k + 1u], 0.5f);
    }
    return false;
}

bool ebb_history_record(ebb_history *history, const ebb_cell *cell, const ebb_span *now, float dt_s,
                        bool compare) {
    /* One long sample may fill several spans, but push out only one. The rest of it is let go. */
    float left_s = dt_s;
    bool filled = false;
    ebb_blend(&history->duty.work_a, now->current_a,
              (dt_s + 1e-9f) / (ebb_history_worked_s(history) + dt_s + 1e-9f));
    for (uint32_t pass = 0; pass < EBB_SPANS_PER_SAMPLE && left_s > 0.0f; pass++) {
        const float room_s = history->span_s - history->filled_s;
        const float part_s = ebb_min(left_s, room_s);
        ebb_span *open = &history->spans[history->count];
        if (history->filled_s == 0.0f) {
            *open = *now;
        }
        history->filled_s += part_s;
        ebb_span_blend(open, now, part_s / history->filled_s);
        left_s -= part_s;
        if (part_s == room_s) {
            history->filled_s = 0.0f;
            if (USE_POWER_OR_CURRENT && compare && !filled) {
                count_ties(history);
            }
            filled = true;
            if (++history->count == EBB_HISTORY_SPANS && merge_spans(history, cell)) {
                break;
            }
        }
    }
    return filled;
}
