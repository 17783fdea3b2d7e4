/* The past load as a row of equal spans. When the row is full, neighbours merge and the spans
 * double, so the same memory covers a ten-minute flight or a week on standby. */
#include "history.h"
#include "numeric.h"
#include "optional/loads/markov.h"
#include "tuning.h"

#define MAX_SPANS_PER_SAMPLE 8u

void ebb_history_clear(ebb_history *history) {
    *history = (ebb_history){.span_s = HISTORY_FIRST_SPAN_S, .idle_s = 2.0f * HISTORY_MAX_PAUSE_S};
}

static bool on_duty(const ebb_history *history) {
    return history->idle_s <=
           v_clamp(HISTORY_PAUSE_RATIO * history->pause_s, HISTORY_PAUSE_S, HISTORY_MAX_PAUSE_S);
}

static void blend(ebb_span *into, const ebb_span *other, float share) {
    into->current_a += share * (other->current_a - into->current_a);
    into->voltage_v += share * (other->voltage_v - into->voltage_v);
    into->square_a2 += share * (other->square_a2 - into->square_a2);
    into->peak_a = v_max(into->peak_a, other->peak_a);
    into->peak_w = v_max(into->peak_w, other->peak_w);
}

static void make_room(ebb_history *history, const ebb_cell *cell) {
    ebb_span *spans = history->spans;
    float charge_as = 0.0f;
    for (uint32_t k = 0; k < EBB_HISTORY_SPANS; k++) {
        charge_as += spans[k].current_a * history->span_s;
    }
    if (charge_as > HISTORY_KEPT_SOC * 3600.0f * cell->capacity_ah ||
        history->span_s > HISTORY_KEPT_S / EBB_HISTORY_SPANS) {
        history->count--;
        for (uint32_t k = 0; k < history->count; k++) {
            spans[k] = spans[k + 1u];
        }
        return;
    }
    history->count /= 2u;
    history->span_s *= 2.0f;
    for (uint32_t k = 0; k < history->count; k++) {
        spans[k] = spans[2u * k];
        blend(&spans[k], &spans[2u * k + 1u], 0.5f);
    }
}

static void record(ebb_history *history, const ebb_cell *cell, const ebb_span *now, float dt_s) {
    /* One long sample may fill several spans; whatever is left after that many is let go. */
    float left_s = dt_s;
    for (uint32_t pass = 0; pass < MAX_SPANS_PER_SAMPLE && left_s > 0.0f; pass++) {
        const float room_s = history->span_s - history->filled_s;
        const float part_s = v_min(left_s, room_s);
        ebb_span *open = &history->spans[history->count];
        if (history->filled_s == 0.0f) {
            *open = *now;
        }
        history->filled_s += part_s;
        blend(open, now, part_s / history->filled_s);
        left_s -= part_s;
        if (part_s == room_s) {
            history->filled_s = 0.0f;
            if (++history->count == EBB_HISTORY_SPANS) {
                make_room(history, cell);
            }
        }
    }
}

void ebb_history_add(ebb_history *history, const ebb_cell *cell, const ebb_reading *reading) {
    ebb_span *recent = &history->recent;
    const float current_a = reading->current_a, dt_s = reading->dt_s;
    /* A load that has just begun owes nothing to the rest before it. */
    const bool fresh = !on_duty(history);
    const float quick = fresh ? 1.0f : dt_s / (dt_s + HISTORY_SMOOTH_S);
    const ebb_span now = {
        .current_a = current_a,
        .voltage_v = reading->voltage_v,
        .square_a2 = current_a * current_a,
        .peak_a = recent->peak_a + quick * (current_a - recent->peak_a),
        .peak_w = recent->peak_w + quick * (current_a * reading->voltage_v - recent->peak_w),
    };
    blend(recent, &now, fresh ? 1.0f : dt_s / (dt_s + HISTORY_RECENT_S));
    recent->peak_a = now.peak_a;
    recent->peak_w = now.peak_w;
    /* A small current must last to count as a load, since a sensor's noise can be as large. */
    history->slow_a += (current_a - history->slow_a) * dt_s / (dt_s + HISTORY_RECENT_S);
    const float rest_a = ebb_rest_a(cell);
    if (current_a > (history->slow_a > rest_a ? rest_a : HISTORY_CLEAR_LOAD_RATIO * rest_a)) {
        if (history->idle_s <= HISTORY_MAX_PAUSE_S) {
            history->pause_s = v_max(history->pause_s, history->idle_s);
        }
        history->idle_s = 0.0f;
    } else {
        history->idle_s = v_min(history->idle_s + (current_a < -HISTORY_CLEAR_LOAD_RATIO * rest_a
                                                       ? HISTORY_CHARGING_RATIO * dt_s
                                                       : dt_s),
                                2.0f * HISTORY_MAX_PAUSE_S);
    }
    if (on_duty(history)) {
        record(history, cell, &now, dt_s);
#if EBB_WITH_MARKOV
        ebb_chain_add(&history->chain, reading);
#endif
    }
    history->last_a = reading->current_a;
}

float ebb_history_mean_a(const ebb_history *history) {
    float sum_a = history->recent.current_a;
    for (uint32_t k = 0; k < history->count; k++) {
        sum_a += history->spans[k].current_a;
    }
    return sum_a / (float)(history->count + 1u);
}

ebb_status ebb_history_status(const ebb_history *history, const ebb_cell *cell) {
    if (on_duty(history)) {
        return EBB_STATUS_OK;
    }
    return v_max(history->last_a, history->slow_a) < -ebb_rest_a(cell) ? EBB_STATUS_CHARGING
                                                                       : EBB_STATUS_RESTING;
}
