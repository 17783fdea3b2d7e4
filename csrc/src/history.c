/* The past load as a row of equal spans. When the row is full, neighbours merge and the spans
 * double, so the same memory covers a ten-minute flight or a week on standby. */
#include "history.h"
#include "model.h"
#include "numeric.h"
#include "optional/loads/markov.h"
#include "tuning.h"

#define MAX_SPANS_PER_SAMPLE 8u

/* Longer than any pause that is part of a duty. */
#define FOR_EVER_S 1e9f

void ebb_history_clear(ebb_history *history) {
    *history = (ebb_history){.span_s = HISTORY_FIRST_SPAN_S, .duty.stated = history->duty.stated};
}

void ebb_history_forget(ebb_history *history) {
    ebb_duty *duty = &history->duty;
    history->count = 0u;
    history->span_s = HISTORY_FIRST_SPAN_S;
    history->filled_s = history->ties[0] = history->ties[1] = 0.0f;
    duty->work_a = duty->highest_a = duty->surge_s = duty->burst_s = duty->pauses = 0.0f;
}

ebb_result ebb_prognoser_set_duty(ebb_prognoser *prognoser, ebb_duty_id duty) {
    if ((uint32_t)duty > EBB_DUTY_WORKING) {
        return EBB_BAD_VALUE;
    }
    if (duty == EBB_DUTY_IDLE && prognoser->history.duty.stated == EBB_DUTY_UNKNOWN &&
        prognoser->history.duty.idle_s == 0.0f) {
        ebb_history_forget(&prognoser->history); /* what was taken for work was idling */
    }
    prognoser->history.duty.stated = (uint32_t)duty;
    return EBB_OK;
}

static float worked_s(const ebb_history *history) {
    return (float)history->count * history->span_s + history->filled_s;
}

float ebb_history_worked_soc(const ebb_history *history, const ebb_cell *cell) {
    return ebb_drawn_soc(cell, history->duty.work_a, worked_s(history));
}

/* A pause that is short, and not long for the work before it, is part of the load itself. */
static bool pause_is_short(const ebb_history *history) {
    const ebb_duty *duty = &history->duty;
    const float idle_s =
        duty->idle_s * (duty->idle.current_a < 0.0f && duty->idle_soc < -HISTORY_REGENERATION_SOC
                            ? HISTORY_CHARGING_RATIO
                            : 1.0f);
    return duty->stated != EBB_DUTY_IDLE &&
           idle_s <= v_min(HISTORY_PAUSE_S,
                           HISTORY_SHORT_PAUSE_RATIO * (worked_s(history) + HISTORY_SMOOTH_S));
}

bool ebb_history_on_duty(const ebb_history *history) {
    const ebb_duty *duty = &history->duty;
    const bool habit = duty->pauses > 0.0f && duty->stated == EBB_DUTY_UNKNOWN &&
                       duty->idle_s <= HISTORY_PAUSE_RATIO * duty->cycle_pause_s &&
                       duty->idle_soc > -PACK_CHARGED_SOC;
    return duty->work_a > 0.0f && (pause_is_short(history) || habit);
}

static void blend(ebb_span *into, const ebb_span *other, float share) {
    into->current_a += share * (other->current_a - into->current_a);
    into->voltage_v += share * (other->voltage_v - into->voltage_v);
    into->square_a2 += share * (other->square_a2 - into->square_a2);
    into->peak_a = v_max(into->peak_a, other->peak_a);
    into->peak_w = v_max(into->peak_w, other->peak_w);
}

static float tie(float a, float b) {
    const float apart = (a - b) / (FORECAST_TIE_SHARE * v_max(v_abs(a + b), 1e-9f));
    return v_max(1.0f - apart * apart, 0.0f);
}

/* A load that repeats itself does so in current or in power, and as the voltage falls the two part
 * company. Count the spans that agree with the newest in one and not in the other. */
static void count_ties(ebb_history *history) {
    const ebb_span *a = &history->spans[history->count];
    for (uint32_t k = 0; k < history->count; k++) {
        const ebb_span *b = &history->spans[k];
        const float means = tie(a->current_a * a->voltage_v, b->current_a * b->voltage_v) -
                            tie(a->current_a, b->current_a);
        const float peaks = tie(a->peak_w, b->peak_w) - tie(a->peak_a, b->peak_a);
        history->ties[0] += v_max(-means, 0.0f) + v_max(-peaks, 0.0f);
        history->ties[1] += v_max(means, 0.0f) + v_max(peaks, 0.0f);
    }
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
        history->ties[0] *= 1.0f - 2.0f / EBB_HISTORY_SPANS;
        history->ties[1] *= 1.0f - 2.0f / EBB_HISTORY_SPANS;
        for (uint32_t k = 0; k < history->count; k++) {
            spans[k] = spans[k + 1u];
        }
        return;
    }
    history->count /= 2u;
    history->span_s *= 2.0f;
    history->ties[0] *= HISTORY_TIES_KEPT_SHARE;
    history->ties[1] *= HISTORY_TIES_KEPT_SHARE;
    for (uint32_t k = 0; k < history->count; k++) {
        spans[k] = spans[2u * k];
        blend(&spans[k], &spans[2u * k + 1u], 0.5f);
    }
}

static void record(ebb_history *history, const ebb_cell *cell, const ebb_span *now, float dt_s) {
    /* One long sample may fill several spans; whatever is left after that many is let go. */
    float left_s = dt_s;
    ebb_blend(&history->duty.work_a, now->current_a,
              (dt_s + 1e-9f) / (worked_s(history) + dt_s + 1e-9f));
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
            if (pass == 0u) {
                count_ties(history);
            }
            if (++history->count == EBB_HISTORY_SPANS) {
                make_room(history, cell);
            }
        }
    }
}

/* Work has come back after a pause. */
static void end_pause(ebb_history *history, const ebb_cell *cell) {
    ebb_duty *duty = &history->duty;
    if (duty->work_a > 0.0f && duty->stated == EBB_DUTY_UNKNOWN &&
        duty->idle_soc > -PACK_CHARGED_SOC) {
        if (pause_is_short(history)) {
            record(history, cell, &duty->idle, duty->idle_s);
            duty->burst_s += duty->idle_s;
        } else {
            duty->pauses = v_min(duty->pauses + 1.0f, HISTORY_KEPT_PAUSES);
            ebb_blend(&duty->cycle_work_s, v_max(duty->burst_s, 1e-3f), 1.0f / duty->pauses);
            ebb_blend(&duty->cycle_pause_s, duty->idle_s, 1.0f / duty->pauses);
            ebb_blend(&duty->cycle_pause_a, duty->idle.current_a, 1.0f / duty->pauses);
            duty->burst_s = 0.0f;
        }
    }
    duty->idle_s = duty->idle_soc = 0.0f;
}

static void work(ebb_history *history, const ebb_cell *cell, const ebb_span *now, float dt_s) {
    ebb_duty *duty = &history->duty;
    if (duty->idle_s > 0.0f) {
        end_pause(history, cell);
    }
    /* A load far above all before it is the work, and those were idling. */
    const bool surge = duty->highest_a > 0.0f && HISTORY_IDLE_SHARE * now->peak_a > duty->highest_a;
    duty->surge_s = surge ? duty->surge_s + dt_s : 0.0f;
    if (duty->surge_s >= HISTORY_SURGE_S) {
        ebb_history_forget(history);
    }
    if (duty->surge_s == 0.0f) {
        ebb_blend(&duty->highest_a, v_max(now->peak_a, duty->highest_a),
                  duty->highest_a > 0.0f ? dt_s / (dt_s + HISTORY_RECENT_S) : 1.0f);
    }
    duty->burst_s += dt_s;
    record(history, cell, now, dt_s);
}

/* Idling that goes on to draw a good deal is the work after all, and sooner if there was no other.
 */
static void idle(ebb_history *history, const ebb_cell *cell, const ebb_span *now, float dt_s) {
    ebb_duty *duty = &history->duty;
    if (duty->idle_s == 0.0f) {
        duty->idle = *now;
    }
    duty->idle_s = v_min(duty->idle_s + dt_s + 1e-6f, FOR_EVER_S);
    /* After a charge, the count starts again from its end. */
    const float drawn = ebb_drawn_soc(cell, now->current_a, dt_s);
    const bool charged =
        duty->idle_soc < -PACK_CHARGED_SOC && duty->work_a == 0.0f && history->slow_a > 0.0f;
    duty->idle_soc = v_max(charged ? 0.0f : duty->idle_soc + drawn, -1.0f);
    duty->idle_s = charged ? dt_s + 1e-6f : duty->idle_s;
    blend(&duty->idle, now, dt_s / duty->idle_s);
    const float enough_soc = duty->work_a > 0.0f ? HISTORY_NEW_WORK_SOC : HISTORY_DRAIN_SOC;
    if (duty->idle_soc > enough_soc && duty->stated != EBB_DUTY_IDLE) {
        ebb_history_forget(history);
        duty->idle.peak_a = duty->idle.current_a;
        duty->idle.peak_w = duty->idle.current_a * duty->idle.voltage_v;
        history->span_s = v_max(duty->idle_s / MAX_SPANS_PER_SAMPLE, HISTORY_FIRST_SPAN_S);
        record(history, cell, &duty->idle, duty->idle_s);
        duty->highest_a = duty->idle.current_a;
        duty->idle_s = duty->idle_soc = 0.0f;
    }
}

/* A small current must last to count as a load, since a sensor's noise can be as large. */
static bool is_work(const ebb_history *history, const ebb_cell *cell, const ebb_vehicle *vehicle,
                    float current_a) {
    const ebb_duty *duty = &history->duty;
    if (duty->stated != EBB_DUTY_UNKNOWN) {
        return duty->stated == EBB_DUTY_WORKING;
    }
    const float usual_a = duty->work_a > 0.0f ? duty->work_a : vehicle->mean_a;
    const float rest_a =
        duty->work_a > 0.0f ? v_min(ebb_rest_a(cell), 0.5f * usual_a) : ebb_rest_a(cell);
    const float least_a = v_max(HISTORY_IDLE_SHARE * usual_a, rest_a);
    return current_a >
           (history->slow_a > rest_a ? least_a : v_max(least_a, HISTORY_CLEAR_LOAD_RATIO * rest_a));
}

void ebb_history_add(ebb_prognoser *prognoser, const ebb_reading *reading) {
    const ebb_cell *cell = prognoser->filter.cell;
    ebb_history *history = &prognoser->history;
    ebb_span *recent = &history->recent;
    const float current_a = reading->current_a, dt_s = reading->dt_s;
    /* A load that has just begun owes nothing to the rest before it. */
    const bool fresh = history->duty.work_a <= 0.0f || !pause_is_short(history);
    /* A peak that is over within the cut-off's hold ends nothing. */
    const float smooth_s =
        v_max(HISTORY_SMOOTH_S, HISTORY_HOLD_SHARE * prognoser->filter.config.cutoff_hold_s);
    const float quick = fresh ? 1.0f : dt_s / (dt_s + smooth_s);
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
    ebb_blend(&history->slow_a, current_a, dt_s / (dt_s + HISTORY_RECENT_S));
    if (is_work(history, cell, &prognoser->pack.learned.vehicle, current_a)) {
        work(history, cell, &now, dt_s);
    } else {
        idle(history, cell, &now, dt_s);
    }
#if EBB_WITH_MARKOV
    if (ebb_history_on_duty(history)) {
        ebb_chain_add(&history->chain, reading);
    }
#endif
    history->last_a = current_a;
}

float ebb_history_mean_a(const ebb_history *history) {
    return history->duty.work_a;
}

ebb_status ebb_history_status(const ebb_history *history, const ebb_cell *cell) {
    if (ebb_history_on_duty(history)) {
        return EBB_STATUS_OK;
    }
    if (v_max(history->last_a, history->slow_a) < -ebb_rest_a(cell)) {
        return EBB_STATUS_CHARGING;
    }
    return history->duty.idle_soc > HISTORY_DRAIN_SOC ? EBB_STATUS_OK : EBB_STATUS_RESTING;
}
