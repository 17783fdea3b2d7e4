#include "offset.h"

#include "cases.h"
#include "filter.h"
#include "model_ecm.h"
#include "numeric.h"
#include "tuning.h"

/* The curve's slope is taken over this much charge on either side. */
#define SLOPE_SOC 0.01f

void ebb_offset_init(ebb_sensor_offset *offset, const ebb_cell *file) {
    *offset = (ebb_sensor_offset){.sd_a = OFFSET_SD_C_RATE * file->capacity_ah};
}

/* How far the filter's corrections over the window may be from the offset's doing: by the voltage's
 * own wandering, by the model's errors as charge flows, and by a first guess that it has mended. */
static float doubt_soc(const ebb_offset_window *window, const ebb_filter *filter) {
    const float soc = filter->belief.mean[EBB_SOC];
    const float rise_v =
        ebb_ecm_ocv_v(filter->cell, soc + SLOPE_SOC) - ebb_ecm_ocv_v(filter->cell, soc - SLOPE_SOC);
    const float wander = OFFSET_WANDER_V * 2.0f * SLOPE_SOC / v_max(rise_v, 1e-9f);
    const float mended = v_max(window->start_sd - ebb_root_sd(&filter->belief, EBB_SOC), 0.0f);
    return ebb_hypot(ebb_hypot(v_min(wander, 1.0f), mended), OFFSET_FLOW_SHARE * window->flow_soc);
}

/* A resting pack's fall in charge by its voltage alone. The curve is read to either side, since a
 * plateau that lies a little higher than the model's must not pass for the slope above it. */
static ebb_normal rested_fall(const ebb_cell *cell, float before_v, float now_v) {
    const float slack_v = OFFSET_CURVE_OF_VOLTAGE * now_v;
    const float soc_per_v =
        (ebb_ecm_rest_soc(cell, now_v + slack_v) - ebb_ecm_rest_soc(cell, now_v - slack_v)) /
        (2.0f * slack_v);
    const float fall_soc = soc_per_v * (before_v - now_v);
    return (ebb_normal){fall_soc,
                        ebb_hypot(OFFSET_WANDER_V * soc_per_v, OFFSET_SLOPE_SD * fall_soc)};
}

bool ebb_offset_update(ebb_pack *pack, ebb_filter *filter, const ebb_reading *reading) {
    const ebb_cell *cell = filter->cell;
    float *x = filter->belief.mean;
    ebb_offset_window *window = &pack->window;
    ebb_sensor_offset *offset = &pack->learned.offset;
    if (window->length_s == 0.0f) {
        *window = (ebb_offset_window){.length_s = 1e-3f,
                                      .start_soc = x[EBB_SOC],
                                      .start_sd = ebb_root_sd(&filter->belief, EBB_SOC),
                                      .start_v = reading->voltage_v};
    } else {
        window->length_s += reading->dt_s;
        window->counted_soc += ebb_drawn_soc(cell, reading->current_a, reading->dt_s);
        window->flow_soc += ebb_drawn_soc(cell, v_abs(x[ECM_SLOW_A]), reading->dt_s);
    }
    window->busy |= v_abs(x[ECM_SLOW_A]) > OFFSET_MOST_C_RATE * cell->capacity_ah ? 1u : 0u;
    if (window->length_s < OFFSET_WINDOW_S) {
        return false;
    }
    const float filtered_soc = window->start_soc - x[EBB_SOC];
    const ebb_normal fall = window->busy != 0u
                                ? (ebb_normal){filtered_soc, doubt_soc(window, filter)}
                                : rested_fall(cell, window->start_v, reading->voltage_v);
    const float soc_per_a = ebb_drawn_soc(cell, 1.0f, window->length_s);
    const float excess_soc = window->counted_soc - fall.mean / v_max(x[ECM_DRAIN], 0.1f);
    const float prior_sd_a = OFFSET_SD_C_RATE * cell->capacity_ah;
    const float sd_a = v_min(ebb_hypot(offset->sd_a, OFFSET_WALK_SHARE * prior_sd_a), prior_sd_a);
    const float gain = sd_a * sd_a / (sd_a * sd_a + ebb_square(fall.sd / soc_per_a));
    const float most_a = OFFSET_MOST_C_RATE * cell->capacity_ah;
    const float found_a = offset->current_a + gain * excess_soc / soc_per_a;
    offset->current_a = v_clamp(found_a, -most_a, most_a);
    offset->sd_a = sd_a * v_sqrt(1.0f - gain);
    pack->bounded |= offset->current_a != found_a ? 1u : 0u;
    *window = (ebb_offset_window){0};
    /* What the offset has miscounted, and the filter has not mended, is put back. */
    ebb_filter_belief(filter, &filter->belief);
    x[EBB_SOC] += gain * (filtered_soc - fall.mean);
    ebb_filter_adopt(filter);
    return v_abs(gain * excess_soc) > OFFSET_SPOILING_SOC;
}
