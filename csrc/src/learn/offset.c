#include "offset.h"

#include "../base/cases.h"
#include "../base/numeric.h"
#include "../model/currents.h"
#include "../model/ecm.h"
#include "../tuning.h"

/* The curve's slope is taken over this much charge on either side. */
#define SLOPE_SOC 0.01f

void ebb_offset_init(ebb_sensor_offset *offset, const ebb_cell *file) {
    *offset = (ebb_sensor_offset){.sd_a = OFFSET_SD_C_RATE * file->capacity_ah};
}

/* How far the filter's corrections over the window may be from the offset's doing: by the voltage's
 * own wandering, by the model's errors as charge flows, and by a first guess that it has mended. */
static float correction_sd(const ebb_offset_window *window, const ebb_count *count) {
    const float soc = count->belief->mean[EBB_SOC];
    const float rise_v = ebb_ecm_rise_v(count->cell, soc - SLOPE_SOC, soc + SLOPE_SOC);
    const float wander = OFFSET_WANDER_V * 2.0f * SLOPE_SOC / ebb_max(rise_v, 1e-9f);
    const float mended = ebb_positive(window->start_sd - ebb_root_sd(count->belief, EBB_SOC));
    return ebb_hypot(ebb_hypot(ebb_min(wander, 1.0f), mended),
                     OFFSET_FLOW_SHARE * window->flow_soc);
}

/* A resting pack's fall in charge by its voltage alone. The curve is read to either side, since a
 * plateau that lies a little higher than the model's must not pass for the slope above it. */
static ebb_normal rested_fall(const ebb_cell *cell, float before_v, float now_v) {
    const float slack_v = OFFSET_CURVE_OF_VOLTAGE * now_v;
    const float high_v = ebb_max(before_v, now_v) + slack_v,
                low_v = ebb_min(before_v, now_v) - slack_v;
    const float soc_per_v =
        (ebb_ecm_rest_soc(cell, high_v) - ebb_ecm_rest_soc(cell, low_v)) / (high_v - low_v);
    const float fall_soc = soc_per_v * (before_v - now_v);
    return (ebb_normal){fall_soc, ebb_hypot(OFFSET_WANDER_V * soc_per_v, KNEE_SLOPE_SD * fall_soc)};
}

/* A light load is no offset, though no curve has its slope right everywhere. Its window stays open,
 * so that a plateau is judged along with the fall before it. */
static bool shows_load(ebb_learner *learner, ebb_normal fall, float soc_per_a) {
    ebb_offset_window *window = &learner->window;
    float *offset_a = &learner->learned.offset.current_a;
    if (window->busy != 0u || !ebb_within(fall.mean, window->counted_soc / OFFSET_LOAD_RATIO,
                                          window->counted_soc * OFFSET_LOAD_RATIO)) {
        return false;
    }
    if (fall.mean > PACK_NET_SOC) { /* what was taken for an offset may be part of it */
        const float back_a =
            ebb_clamp((fall.mean - window->counted_soc) / soc_per_a, 0.0f, ebb_positive(*offset_a));
        *offset_a -= back_a;
        window->counted_soc += back_a * soc_per_a;
    }
    window->loaded = 1u;
    window->due_s = window->length_s + OFFSET_WINDOW_S;
    return true;
}

/* Is the count too small, or the curve too flat, for a resting voltage to show it? */
static bool count_hidden(const ebb_offset_window *window, const ebb_cell *cell) {
    const float due_v =
        ebb_ecm_rise_v(cell, window->start_soc - window->counted_soc, window->start_soc);
    return window->busy == 0u && v_abs(due_v) < OFFSET_VISIBLE_V;
}

/* One step of a Kalman filter on the offset. Returns its gain. */
static float update_offset(ebb_learner *learner, const ebb_cell *cell, ebb_normal excess_a) {
    ebb_sensor_offset *offset = &learner->learned.offset;
    const float prior_sd_a = OFFSET_SD_C_RATE * cell->capacity_ah;
    const float sd_a = ebb_min(ebb_hypot(offset->sd_a, OFFSET_WALK_SHARE * prior_sd_a), prior_sd_a);
    const float gain = sd_a * sd_a / (sd_a * sd_a + ebb_square(excess_a.sd));
    const float found_a = offset->current_a + gain * excess_a.mean;
    offset->current_a = ebb_clamp(found_a, -ebb_most_offset_a(cell), ebb_most_offset_a(cell));
    offset->sd_a = sd_a * v_sqrt(1.0f - gain);
    learner->bounded |= offset->current_a != found_a ? 1u : 0u;
    return gain;
}

static bool close_window(ebb_learner *learner, const ebb_count *count, float voltage_v,
                         ebb_recount *recount) {
    const ebb_cell *cell = count->cell;
    const ebb_offset_window window = learner->window;
    const float *x = count->belief->mean;
    const float filtered_soc = window.start_soc - x[EBB_SOC];
    ebb_normal fall = window.busy != 0u ? (ebb_normal){filtered_soc, correction_sd(&window, count)}
                                        : rested_fall(cell, window.start_v, voltage_v);
    const float soc_per_a = ebb_drawn_soc(cell, 1.0f, window.length_s);
    if (count_hidden(&window, cell) && fall.mean < LESSON_CLEAR_SD * fall.sd) {
        /* A still voltage says nothing against such a drain, so the window stays open. With no
         * drain counted, the voltage's wandering is none either. */
        if (window.counted_soc > 0.0f) {
            learner->window.due_s = window.length_s + GUARD_LONG_GAP_S;
            return false;
        }
        fall.mean = v_abs(fall.mean) < fall.sd ? 0.0f : fall.mean;
    }
    if (shows_load(learner, fall, soc_per_a)) {
        return false;
    }
    learner->window = (ebb_offset_window){0};
    /* A trickle may be a true charge, unless the pack is full. */
    const bool filling = window.counted_soc < -ebb_rest_a(cell) * soc_per_a && !count->full;
    /* Beside a flow that no offset could match, a miscount is the capacity's doing. */
    const bool working = window.flow_soc > ebb_most_offset_a(cell) * soc_per_a;
    if (filling || working || window.loaded != 0u) {
        return false;
    }
    const float excess_soc =
        window.counted_soc - fall.mean / ebb_max(x[ECM_DRAIN], 1.0f / HEALTH_MOST_CAPACITY_RATIO);
    const float gain =
        update_offset(learner, cell, (ebb_normal){excess_soc / soc_per_a, fall.sd / soc_per_a});
    /* What the offset has miscounted, and the filter has not mended, is put back. */
    *recount = (ebb_recount){.more_soc = gain * (filtered_soc - fall.mean),
                             .idle_share = window.busy == 0u ? 1.0f - gain : 1.0f,
                             .spoiled = v_abs(gain * excess_soc) > SEGMENT_SOC};
    return true;
}

bool ebb_offset_update(ebb_learner *learner, const ebb_count *count, const ebb_reading *reading,
                       ebb_recount *recount) {
    const ebb_cell *cell = count->cell;
    const float *x = count->belief->mean;
    ebb_offset_window *window = &learner->window;
    if (window->due_s == 0.0f) {
        *window = (ebb_offset_window){.due_s = OFFSET_WINDOW_S,
                                      .start_soc = x[EBB_SOC],
                                      .start_sd = ebb_root_sd(count->belief, EBB_SOC),
                                      .start_v = reading->voltage_v};
    } else {
        window->length_s += reading->dt_s;
        window->counted_soc += ebb_drawn_soc(cell, reading->current_a, reading->dt_s);
        window->flow_soc += ebb_drawn_soc(cell, v_abs(x[ECM_SLOW_A]), reading->dt_s);
    }
    window->busy |= v_abs(x[ECM_SLOW_A]) > ebb_most_offset_a(cell) ? 1u : 0u;
    return window->length_s >= window->due_s &&
           close_window(learner, count, reading->voltage_v, recount);
}
