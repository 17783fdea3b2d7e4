/* Telling work from idling and charging. Only work, with its short pauses, goes into the spans. */
#include "../base/numeric.h"
#include "../mechanisms.h"
#include "../model/model.h"
#include "../optional/loads/markov.h"
#include "../tuning.h"
#include "history.h"

/* Longer than any pause that is part of a duty. */
#define FOR_EVER_S 1e9f
/* A pause of no length would be no pause, so the first reading's lasts this long. */
#define LEAST_S 1e-6f

ebb_result ebb_history_set_duty(ebb_history *history, ebb_duty_id duty) {
    if ((uint32_t)duty > EBB_DUTY_WORKING) {
        return EBB_BAD_VALUE;
    }
    if (duty == EBB_DUTY_IDLE && history->duty.stated == EBB_DUTY_UNKNOWN &&
        history->duty.idle_s == 0.0f) {
        ebb_history_forget(history); /* what was taken for work was idling */
    }
    history->duty.stated = (uint32_t)duty;
    return EBB_OK;
}

/* A pause that is short, and not long for the work before it, is part of the load itself. */
static float longest_short_s(const ebb_history *history) {
    return ebb_min(HISTORY_PAUSE_S,
                   (ebb_history_worked_s(history) + HISTORY_SMOOTH_S) / HISTORY_IDLE_SHARE);
}

/* Of the pause under way, which is sooner uncertain if it may be the start of a charge. */
static bool pause_is_short(const ebb_history *history) {
    const ebb_duty *duty = &history->duty;
    const float idle_s =
        duty->idle_s * (duty->idle.current_a < 0.0f && duty->idle_soc < -HISTORY_REGENERATION_SOC
                            ? HISTORY_CHARGING_RATIO
                            : 1.0f);
    return duty->stated != EBB_DUTY_IDLE && idle_s <= longest_short_s(history);
}

bool ebb_history_on_duty(const ebb_history *history) {
    const ebb_duty *duty = &history->duty;
    const bool habit = duty->pauses > 0.0f && duty->stated == EBB_DUTY_UNKNOWN &&
                       duty->idle_s <= HISTORY_PAUSE_RATIO * duty->cycle_pause_s &&
                       duty->idle_soc > -PACK_NET_SOC;
    return duty->work_a > 0.0f && (pause_is_short(history) || habit);
}

/* One pause far longer than the others is chance, and would make every prediction late. So two
 * that are far apart are no habit, and once there is one, such a pause counts only until it became
 * a rest. */
static void count_pause(ebb_duty *duty) {
    const float usual_s = duty->cycle_pause_s;
    const bool longer = duty->idle_s > HISTORY_ODD_PAUSE_RATIO * usual_s;
    const bool shorter = usual_s > HISTORY_ODD_PAUSE_RATIO * duty->idle_s;
    const bool first = duty->pauses == 0.0f || (duty->pauses == 1.0f && (longer || shorter));
    const float pause_s = longer && !first ? HISTORY_PAUSE_RATIO * usual_s : duty->idle_s;
    duty->pauses = first ? 1.0f : ebb_min(duty->pauses + 1.0f, HISTORY_KEPT_PAUSES);
    ebb_blend(&duty->cycle_work_s, ebb_max(duty->burst_s, 1e-3f), 1.0f / duty->pauses);
    ebb_blend(&duty->cycle_pause_s, pause_s, 1.0f / duty->pauses);
    ebb_blend(&duty->cycle_pause_a, duty->idle.current_a, 1.0f / duty->pauses);
    duty->burst_s = 0.0f;
}

/* Work has come back after a pause. True if the pause has filled a span. */
static bool end_pause(ebb_history *history, const ebb_cell *cell, bool compare) {
    ebb_duty *duty = &history->duty;
    bool filled = false;
    if (duty->work_a > 0.0f && duty->stated == EBB_DUTY_UNKNOWN && duty->idle_soc > -PACK_NET_SOC) {
        if (duty->idle_s <= longest_short_s(history)) {
            filled = ebb_history_record(history, cell, &duty->idle, duty->idle_s, compare);
            duty->burst_s += duty->idle_s;
        } else if (USE_PAUSES) {
            count_pause(duty);
        }
    }
    duty->idle_s = duty->idle_soc = 0.0f;
    return filled;
}

static void note_rise(ebb_history *history, const ebb_span *now, float dt_s) {
    ebb_rise *rise = &history->rise;
    if (rise->lasted_s == 0.0f) {
        rise->from_a = history->duty.work_a;
        rise->load = *now;
    }
    if (rise->from_a > 0.0f && history->recent.current_a > HISTORY_RISE_RATIO * rise->from_a) {
        rise->lasted_s += dt_s;
        ebb_span_blend(&rise->load, now, dt_s / (rise->lasted_s + LEAST_S));
    } else {
        rise->all_s += rise->lasted_s;
        ebb_blend(&rise->usual_s, rise->lasted_s, rise->lasted_s / (rise->all_s + LEAST_S));
        rise->lasted_s = 0.0f;
    }
}

/* With `compare`, see ebb_history_record. */
static void work(ebb_history *history, const ebb_cell *cell, const ebb_span *now, float dt_s,
                 bool compare) {
    ebb_duty *duty = &history->duty;
    const bool compared = duty->idle_s > 0.0f && end_pause(history, cell, compare);
    /* A load far above all before it is the work, and those were idling. */
    const bool surge = duty->highest_a > 0.0f && HISTORY_IDLE_SHARE * now->peak_a > duty->highest_a;
    duty->surge_s = surge ? duty->surge_s + dt_s : 0.0f;
    if (duty->surge_s >= HISTORY_SURGE_S) {
        ebb_history_forget(history);
    }
    if (duty->surge_s == 0.0f) {
        ebb_blend(&duty->highest_a, ebb_max(now->peak_a, duty->highest_a),
                  duty->highest_a > 0.0f ? dt_s / (dt_s + HISTORY_RECENT_S) : 1.0f);
    }
    duty->burst_s += dt_s;
    (void)ebb_history_record(history, cell, now, dt_s, compare && !compared);
}

/* Idling that goes on to draw a good deal is the work after all; sooner if there was no other. */
static void idle(ebb_history *history, const ebb_cell *cell, const ebb_span *now, float dt_s) {
    ebb_duty *duty = &history->duty;
    if (duty->idle_s == 0.0f) {
        duty->idle = *now;
    }
    duty->idle_s = ebb_min(duty->idle_s + dt_s + LEAST_S, FOR_EVER_S);
    /* After a charge, the count starts again from its end. */
    const float drawn = ebb_drawn_soc(cell, now->current_a, dt_s);
    const bool charged =
        duty->idle_soc < -PACK_NET_SOC && duty->work_a == 0.0f && history->slow_a > 0.0f;
    duty->idle_soc = ebb_max(charged ? 0.0f : duty->idle_soc + drawn, -1.0f);
    duty->idle_s = charged ? dt_s + LEAST_S : duty->idle_s;
    ebb_span_blend(&duty->idle, now, dt_s / duty->idle_s);
    const float enough_soc = duty->work_a > 0.0f ? HISTORY_NEW_WORK_SOC : PACK_NET_SOC;
    if (duty->idle_soc > enough_soc && duty->stated != EBB_DUTY_IDLE) {
        ebb_history_forget(history);
        duty->idle.peak_a = duty->idle.current_a;
        duty->idle.peak_w = duty->idle.current_a * duty->idle.voltage_v;
        history->span_s = ebb_max(duty->idle_s / EBB_SPANS_PER_SAMPLE, HISTORY_FIRST_SPAN_S);
        (void)ebb_history_record(history, cell, &duty->idle, duty->idle_s, false);
        duty->highest_a = duty->idle.current_a;
        duty->idle_s = duty->idle_soc = 0.0f;
    }
}

/* Noise makes the current cross zero again and again, which a load seldom does. Until there are
 * readings to show otherwise, the sensor is taken to be a poor one. */
static void follow_noise(ebb_history *history, const ebb_cell *cell, const ebb_reading *reading) {
    const float most_a = PRESENCE_NOISE_C_RATE * cell->capacity_ah / HISTORY_NOISE_RATIO;
    const float nearer_a = ebb_min(v_abs(reading->current_a), v_abs(history->last_a));
    /* For normal noise the mean of this is about its standard deviation. */
    const float seen_a = reading->current_a * history->last_a < 0.0f ? 4.0f * nearer_a : 0.0f;
    const float size_a = v_abs(reading->current_a) + v_abs(history->last_a);
    const bool small = size_a < 2.0f * HISTORY_NOISE_RATIO * most_a;
    const float weight = 1.0f + ebb_square(reading->dt_s / HISTORY_SURGE_S);
    if (history->readings == 0.0f) {
        history->readings = HISTORY_NOISE_RATIO;
        history->noise_a = most_a;
    }
    ebb_blend(&history->noise_a, small ? seen_a : 0.0f, weight / (weight + history->readings));
    history->noise_a = ebb_min(history->noise_a, most_a);
    history->readings = ebb_min(history->readings + weight, HISTORY_NOISE_READINGS);
}

/* A small current must last to count as a load, since a sensor's noise can be as large. */
static bool is_work(const ebb_history *history, const ebb_cell *cell, const ebb_vehicle *vehicle,
                    float current_a) {
    const ebb_duty *duty = &history->duty;
    if (duty->stated != EBB_DUTY_UNKNOWN) {
        return duty->stated == EBB_DUTY_WORKING;
    }
    const float usual_a = duty->work_a > 0.0f ? duty->work_a : vehicle->mean_a;
    const float rest_a = duty->work_a > 0.0f
                             ? ebb_min(ebb_rest_a(cell), HISTORY_LIGHT_WORK_SHARE * usual_a)
                             : ebb_rest_a(cell);
    const float least_a = ebb_max(ebb_max(HISTORY_IDLE_SHARE * usual_a, rest_a),
                                  HISTORY_NOISE_RATIO * history->noise_a);
    return current_a > (history->slow_a > rest_a
                            ? least_a
                            : ebb_max(least_a, HISTORY_CLEAR_LOAD_RATIO * rest_a));
}

void ebb_history_add(ebb_history *history, const ebb_filter *filter, const ebb_vehicle *vehicle,
                     const ebb_reading *reading) {
    const ebb_cell *cell = filter->cell;
    ebb_span *recent = &history->recent;
    const float current_a = reading->current_a, dt_s = reading->dt_s;
    /* A load that has just begun owes nothing to the rest before it. */
    const bool fresh = history->duty.work_a <= 0.0f || !pause_is_short(history);
    /* A peak that is over within the cut-off's hold ends nothing. */
    const float smooth_s = ebb_max(HISTORY_SMOOTH_S, filter->config.cutoff_hold_s);
    const float quick = fresh ? 1.0f : dt_s / (dt_s + smooth_s);
    const ebb_span now = {
        .current_a = current_a,
        .voltage_v = reading->voltage_v,
        .square_a2 = current_a * current_a,
        .peak_a = recent->peak_a + quick * (current_a - recent->peak_a),
        .peak_w = recent->peak_w + quick * (current_a * reading->voltage_v - recent->peak_w),
    };
    ebb_span_blend(recent, &now, fresh ? 1.0f : dt_s / (dt_s + HISTORY_RECENT_S));
    recent->peak_a = now.peak_a;
    recent->peak_w = now.peak_w;
    ebb_blend(&history->slow_a, current_a, dt_s / (dt_s + HISTORY_RECENT_S));
    follow_noise(history, cell, reading);
    note_rise(history, &now, dt_s);
    if (is_work(history, cell, vehicle, current_a)) {
        /* Neither a guess nor a collapsed pack shows whether the load holds its current or its
         * power. */
        work(history, cell, &now, dt_s,
             reading->guessed == 0u && reading->voltage_v > cell->cutoff_v);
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

ebb_status ebb_history_status(const ebb_history *history, const ebb_cell *cell) {
    if (ebb_history_on_duty(history)) {
        return EBB_STATUS_OK;
    }
    if (ebb_max(history->last_a, history->slow_a + history->noise_a) < -ebb_rest_a(cell)) {
        return EBB_STATUS_CHARGING;
    }
    return history->duty.idle_soc > PACK_NET_SOC ? EBB_STATUS_OK : EBB_STATUS_RESTING;
}
