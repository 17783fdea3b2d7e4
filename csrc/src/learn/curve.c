#include "curve.h"

#include "../base/numeric.h"
#include "../model/ecm.h"
#include "../tuning.h"

#if EBB_WITH_LEARNING

#define ROWS   EBB_ECM_SOC_POINTS
#define TOP    (ROWS - 1u)
#define MIDDLE 25u /* the row nearest to half the charge */
/* A little under what ebb_cell_check allows in a table. */
#define MOST_OHM 0.999e6f

/* What a cycle says of one point of its trace, or of a row between two. */
typedef struct {
    float soc;
    float off_v;     /* from the learned voltage */
    float ohm_ratio; /* to the learned resistance */
    float loss_v;    /* in the new resistance, at a ratio of 1 */
} finding;

/* The inverse of ecm_place. */
EBB_HOT float row_soc(uint32_t row) {
    const uint32_t percent = row < ECM_ROW_16 ? row : row < ECM_ROW_96 ? 4u * row - 48u : row + 60u;
    return 0.01f * (float)percent;
}

void ebb_curve_init(ebb_curve *curve, const ebb_cell *file) {
    *curve = (ebb_curve){.min_temperature_c = file->coverage.min_temperature_c,
                         .voltage_sd_v = file->uncertainty.voltage_sd_v,
                         .bias_sd_v = file->uncertainty.bias_sd_v,
                         .end_charge_sd = file->uncertainty.end_charge_sd};
    for (uint32_t row = 0; row < ROWS && file->model == EBB_MODEL_ECM; row++) {
        curve->ocv_v[row] = file->parameters.ecm.by_soc[row][0];
        curve->ohm_ratio[row] = 1.0f;
    }
}

void ebb_curve_apply(const ebb_curve *curve, const ebb_cell *file, ebb_cell *cell) {
    const float least_a = file->coverage.min_current_a;
    cell->coverage.min_current_a = curve->load_a > 0.0f ? v_min(curve->load_a, least_a) : least_a;
    cell->coverage.min_temperature_c =
        v_min(curve->min_temperature_c, file->coverage.min_temperature_c);
    cell->uncertainty.voltage_sd_v = curve->voltage_sd_v;
    cell->uncertainty.bias_sd_v = curve->bias_sd_v;
    cell->uncertainty.end_charge_sd = curve->end_charge_sd;
    for (uint32_t row = 0; row < ROWS && file->model == EBB_MODEL_ECM; row++) {
        const float *from = file->parameters.ecm.by_soc[row];
        float *at = cell->parameters.ecm.by_soc[row];
        const float ratio = curve->ohm_ratio[row];
        at[0] = curve->ocv_v[row];
        at[1] = from[1] * ratio;
        at[2] = from[2] * ratio;
        at[3] = from[3] * ratio;
    }
}

void ebb_curve_bake(ebb_curve *curve, const ebb_fleet *fleet, const ebb_cell *file) {
    const float sag_v = ecm_deepest_sag_v(&file->parameters.ecm, fleet->drain);
    for (uint32_t row = 0; row < ROWS; row++) {
        const float ocv_v = curve->ocv_v[row] - sag_v * ecm_sag_share(row_soc(row));
        curve->ocv_v[row] = ebb_max(ocv_v, row > 0u ? curve->ocv_v[row - 1u] : 0.0f);
        const float *at = file->parameters.ecm.by_soc[row];
        curve->ohm_ratio[row] = v_min(curve->ohm_ratio[row] * fleet->resistance_ratio,
                                      MOST_OHM / (at[1] + at[2] + at[3] + 1.0f));
    }
}

/* A curve that ends in a cliff, as LFP's and lead-acid's do, holds no more at a higher voltage. */
bool ebb_curve_extend(ebb_curve *curve, const ebb_cell *file, float rest_v) {
    const float top_v = ebb_ecm_ocv_v(file, 1.0f);
    const float slope_v = ebb_ecm_rise_v(file, 1.0f - CURVE_TOP_SOC, 1.0f) / CURVE_TOP_SOC;
    const float last_slope_v = 100.0f * ebb_ecm_rise_v(file, 0.99f, 1.0f);
    const bool vague = file->uncertainty.bias_sd_v >= CURVE_GENERIC_SD_V && curve->load_a == 0.0f;
    if (!vague || last_slope_v > CURVE_CLIFF_RATIO * slope_v || rest_v < curve->ocv_v[TOP] ||
        !ebb_within(rest_v / top_v, CURVE_HIGHER_OF_FULL, CURVE_HIGHEST_OF_FULL)) {
        return false;
    }
    const float stretch = 1.0f + (rest_v - top_v) / slope_v;
    for (uint32_t row = 0; row < ROWS; row++) {
        const float soc = stretch * row_soc(row);
        curve->ocv_v[row] =
            ebb_ecm_ocv_v(file, ebb_min(soc, 1.0f)) + slope_v * ebb_positive(soc - 1.0f);
    }
    return true;
}

/* How far a curve may be off under a load this far from the one that it was found at. */
static float other_load_v(const ebb_cell *file, float apart_a) {
    const float *at = file->parameters.ecm.by_soc[MIDDLE];
    return CURVE_LOAD_SHARE * (at[1] + at[2] + at[3]) * apart_a;
}

/* A file that was fitted counts as several cycles, but only under the loads of its logs. */
static float file_passes(const ebb_record *record) {
    const ebb_cell *file = record->file;
    const float novel_v = other_load_v(file, ebb_novel_a(file, record->mean_a));
    return ebb_square(CURVE_REPEAT_SD_V /
                      (ebb_hypot(file->uncertainty.bias_sd_v, novel_v) + 1e-6f));
}

static float trace_load_a(const ebb_trace *trace) {
    float sum_a = 0.0f, width = 1e-9f;
    for (uint32_t k = 0; k < trace->count; k++) {
        width += trace->points[k].width_soc;
        sum_a += trace->points[k].width_soc * trace->points[k].load_a;
    }
    return sum_a / width;
}

/* So do earlier cycles. One that has been seen to its end under a clearly different load makes them
 * count for less, as a Kalman filter's process noise does. */
static void discount_passes(ebb_curve *curve, const ebb_cell *file, float load_a, float ended) {
    const float apart_a = ebb_positive(ebb_max(load_a, curve->load_a) / GUARD_HEAVIER_RATIO -
                                       ebb_min(load_a, curve->load_a));
    const float noise = ended * ebb_square(other_load_v(file, apart_a) / CURVE_REPEAT_SD_V);
    for (uint32_t row = 0; row < ROWS; row++) {
        curve->passes[row] /= 1.0f + noise * curve->passes[row];
    }
}

/* The gain of a Kalman filter on a constant, kept from falling to nothing so that it can follow
 * ageing. */
static float gain_after(float passes) {
    return v_max(1.0f / (1.0f + passes), CURVE_LEAST_GAIN);
}

/* Short of its end a longer curve and a smaller capacity look alike, as do a higher curve and a
 * higher resistance under a steady load. At a constant gain each pair would drift off together, so
 * the gain for them dies away. The level then follows only the voltage at rest, as it must when a
 * voltmeter drifts. */
static float settling(float passes) {
    return ebb_square(1.0f / v_max(passes * CURVE_LEAST_GAIN, 1.0f));
}

/* Place the trace on the curve. Swings of the load show the resistance; only its changes along the
 * cycle count, since its size belongs to the pack. */
static void lay_out(const ebb_curve *curve, const ebb_record *record, const ebb_hindsight *fit,
                    finding *found, uint8_t *rows) {
    const ebb_cell *cell = record->cell;
    const ebb_trace *trace = &record->cycle->trace;
    const float drain = fit->x[ECM_DRAIN], worth = file_passes(record);
    const float start_soc = fit->x[EBB_SOC] + record->cycle->drawn_soc * drain;
    const float sag_v = ecm_deepest_sag_v(&cell->parameters.ecm, drain);
    float response = 1e-20f, expected = 1e-20f, at[4];
    for (uint32_t k = 0; k < trace->count; k++) {
        const ebb_trace_point *p = &trace->points[k];
        const float soc = start_soc - p->drawn_soc * drain;
        found[k].soc = soc - p->lag_soc;
        rows[k] = (uint8_t)ebb_ecm_row(cell, found[k].soc, at);
        found[k].off_v = p->voltage_v - at[0] + sag_v * ecm_sag_share(soc);
        found[k].ohm_ratio = at[1] + at[2] + at[3] + 1e-12f;
        response += p->width_soc * p->response_va;
        expected += p->width_soc * p->swing_a2 * found[k].ohm_ratio;
    }
    const float scale = v_max(response / expected, ECM_LEAST_RESISTANCE);
    for (uint32_t k = 0; k < trace->count; k++) {
        const ebb_trace_point *p = &trace->points[k];
        const float ohm = found[k].ohm_ratio, swing_v2 = p->swing_a2 * ebb_square(scale * ohm);
        const float unsure_v2 = ebb_square(CURVE_TELLING_V) * SEGMENT_SOC / (p->width_soc + 1e-9f);
        const float ratio = (p->response_va * scale * ohm + unsure_v2) / (swing_v2 + unsure_v2);
        const float passes = curve->passes[rows[k]];
        const float gain = gain_after(passes + worth) * settling(passes);
        found[k].ohm_ratio =
            1.0f +
            gain * (v_clamp(ratio, 1.0f / CURVE_MOST_OHM_RATIO, CURVE_MOST_OHM_RATIO) - 1.0f);
        found[k].loss_v = ohm * found[k].ohm_ratio * p->load_a;
        found[k].off_v += fit->x[ECM_RESISTANCE] * found[k].loss_v;
    }
}

/* A steady load shows only the curve less the losses, and cycle after cycle the two would drift
 * apart together. So the resistance is taken to be that which joins the cycle's start to its rest
 * before.
 */
static finding anchor_to_rest(const ebb_record *record, ebb_hindsight *fit, finding *found,
                              uint32_t *start_row) {
    const ebb_cycle *cycle = record->cycle;
    const float start_soc = fit->x[EBB_SOC] + cycle->drawn_soc * fit->x[ECM_DRAIN];
    float at[4];
    *start_row = ebb_ecm_row(record->cell, start_soc, at);
    const float rest_v = cycle->rest_v - at[0];
    const float level_v =
        cycle->rest_v > 0.0f && (rest_v < CURVE_SURFACE_V || start_soc < START_FULL_LOW_SOC)
            ? rest_v
            : 0.0f;
    float swing_a2 = 0.0f, load_a2 = 1e-20f, product_v2 = 0.0f, loss_v2 = 0.0f, weight = 1e-9f;
    for (uint32_t k = 0; k < cycle->trace.count; k++) {
        const ebb_trace_point *p = &cycle->trace.points[k];
        swing_a2 += p->width_soc * p->swing_a2;
        load_a2 += p->width_soc * ebb_square(p->load_a);
        if (p->drawn_soc < LESSON_LEAST_SOC || k == 0u) {
            const float part_v = p->width_soc * found[k].loss_v;
            product_v2 += part_v * (level_v - found[k].off_v);
            loss_v2 += part_v * found[k].loss_v;
            weight += p->width_soc;
        }
    }
    const float unsure_v2 = weight * ebb_square(CURVE_TELLING_V) *
                            (1.0f + swing_a2 / (ebb_square(TRACE_SWING_SHARE) * load_a2));
    const float before = fit->x[ECM_RESISTANCE];
    fit->x[ECM_RESISTANCE] = ebb_clamp(before + product_v2 / (loss_v2 + unsure_v2),
                                       ECM_LEAST_RESISTANCE, HEALTH_MOST_RESISTANCE_RATIO);
    for (uint32_t k = 0; k < cycle->trace.count; k++) {
        found[k].off_v += (fit->x[ECM_RESISTANCE] - before) * found[k].loss_v;
    }
    return (finding){ebb_max(start_soc, found[0].soc), level_v, found[0].ohm_ratio, 0.0f};
}

/* The cycle's mean offset over the rows that earlier cycles have passed. Also learns how well
 * cycles repeat, which only those rows show. */
static float learn_errors(ebb_curve *curve, const ebb_record *record, const finding *found,
                          const uint8_t *rows, float *level_gain) {
    const ebb_trace *trace = &record->cycle->trace;
    const ebb_uncertainty *u = &record->file->uncertainty;
    float weight = 1e-9f, level_v = 0.0f, square_v2 = 0.0f, passes = 0.0f;
    for (uint32_t k = 0; k < trace->count; k++) {
        const float before = curve->passes[rows[k]], part = trace->points[k].width_soc;
        if (found[k].soc > GUARD_MISFIT_KNEE_SOC) {
            const float known = part * v_min(before, 1.0f), part_v = known * found[k].off_v;
            weight += known;
            level_v += part_v;
            square_v2 += part_v * found[k].off_v;
            passes += known * before;
        }
    }
    const float gain = *level_gain = gain_after(passes / weight + file_passes(record));
    const float first_v = ebb_min(CURVE_GENERIC_SD_V, u->bias_sd_v);
    const float error_v =
        passes > 0.0f ? ebb_hypot(v_sqrt(square_v2 / weight), ebb_min(CURVE_REPEAT_SD_V, first_v))
                      : first_v;
    const float noise_v =
        ebb_hypot(v_sqrt(trace->noise_v2), ebb_min(OFFSET_WANDER_V, u->voltage_sd_v));
    ebb_blend(&curve->bias_sd_v, ebb_min(error_v, ebb_max(u->bias_sd_v, CURVE_GENERIC_SD_V)), gain);
    ebb_blend(&curve->voltage_sd_v, ebb_min(noise_v, 1.0f), gain);
    return level_v / weight;
}

/* A curve that was laid out before the knee was seen is only as good as the guess of the capacity
 * then. The first sight of the knee moves it all, so earlier passes count for less. */
static void learn_end(ebb_curve *curve, const ebb_cell *file, const ebb_hindsight *fit,
                      float gain) {
    const float least_sd = ebb_min(CURVE_END_SD, file->uncertainty.end_charge_sd);
    const float scatter_sd = file->series > 1u && curve->passes[MIDDLE] > 0.0f
                                 ? CURVE_SCATTER_SHARE * fit->late_soc
                                 : 0.0f;
    const float seen_sd = ebb_min(ebb_hypot(least_sd, scatter_sd), CURVE_MOST_END_SD);
    const float kept = 1.0f - fit->knee_seen * (1.0f - seen_sd / (curve->end_charge_sd + 1e-9f));
    for (uint32_t row = 0; row < ROWS; row++) {
        curve->passes[row] *= ebb_min(kept, 1.0f);
    }
    const float unseen_sd =
        ebb_max(curve->end_charge_sd, ebb_min(gain * fit->soc_sd, CURVE_MOST_END_SD));
    curve->end_charge_sd = unseen_sd + fit->knee_seen * (seen_sd - unseen_sd);
}

/* The level moves all rows alike, by shift_v, so that no step forms where this cycle went further
 * than the others. Rows beyond the cycle's ends go with the nearest point. False if a row that
 * matters was held to its bounds. */
static bool move_rows(ebb_curve *curve, const ebb_record *record, const finding *all,
                      uint32_t count, const float end_passes[2], float level_v, float shift_v,
                      float ended) {
    const ebb_cell *file = record->file;
    const float worth = file_passes(record), top_soc = all[0].soc, bottom_soc = all[count].soc;
    float above_v = CURVE_HIGHEST_OF_FULL * file->parameters.ecm.by_soc[TOP][0];
    bool free = true;
    const finding *a = all;
    for (uint32_t above = ROWS; above > 0u; above--) {
        const uint32_t row = above - 1u;
        const float soc = row_soc(row);
        /* The points' charges need not fall in order, since the load's lag is part of them. */
        while (a < &all[count] && a[1].soc > soc) {
            a++;
        }
        float off_v = a->off_v, ohm_ratio = a->ohm_ratio;
        const bool over = soc > top_soc;
        if (!over && a < &all[count]) {
            const float share = (a->soc - soc) / (a->soc - a[1].soc + 1e-9f);
            off_v += share * (a[1].off_v - off_v);
            ohm_ratio += share * (a[1].ohm_ratio - ohm_ratio);
        }
        const float beyond_soc = over ? soc - top_soc : bottom_soc - soc;
        float passes = curve->passes[row], near = 1.0f;
        if (beyond_soc > 0.0f) {
            near = CURVE_REACH_SOC / (CURVE_REACH_SOC + beyond_soc);
            passes = v_max(passes, end_passes[over]);
        }
        const float gain = gain_after(passes + worth) * v_max(settling(passes), ended);
        float ocv_v = curve->ocv_v[row] + shift_v + near * gain * (off_v - level_v);
        float ratio = curve->ohm_ratio[row] * (1.0f + near * (ohm_ratio - 1.0f));
        const float file_v = file->parameters.ecm.by_soc[row][0];
        const float most_v = CURVE_MOST_SHIFT * file_v;
        if (!(v_abs(ocv_v - file_v) <= most_v && ratio >= 1.0f / CURVE_MOST_OHM_RATIO &&
              ratio <= CURVE_MOST_OHM_RATIO)) {
            ocv_v = v_clamp(ocv_v, file_v - most_v, file_v + most_v);
            ratio = v_clamp(ratio, 1.0f / CURVE_MOST_OHM_RATIO, CURVE_MOST_OHM_RATIO);
            free &= soc < GUARD_MISFIT_KNEE_SOC;
        }
        above_v = curve->ocv_v[row] = v_min(ocv_v, above_v);
        curve->ohm_ratio[row] = ratio;
        if (beyond_soc < KNEE_SPACING_SOC) {
            curve->passes[row] = v_min(curve->passes[row] + 1.0f, 1e3f);
        }
    }
    /* A cell whose top is under its cut-off is no cell. */
    const float least_v = 0.5f * (file->cutoff_v + file->parameters.ecm.by_soc[TOP][0]);
    curve->ocv_v[TOP] = v_max(curve->ocv_v[TOP], least_v);
    return free;
}

bool ebb_curve_learn(ebb_curve *curve, const ebb_record *record, ebb_hindsight *fit) {
    const ebb_cell *file = record->file;
    const uint32_t count = record->cycle->trace.count;

    const float start_soc = fit->x[EBB_SOC] + record->cycle->drawn_soc * fit->x[ECM_DRAIN];
    const bool misplaced =
        start_soc > CURVE_FULLEST_SOC || record->cycle->trace.points[0].voltage_v < file->cutoff_v;
    if (count < 2u || count > EBB_TRACE_POINTS || misplaced) {
        return true;
    }
    finding all[1u + EBB_TRACE_POINTS] = {0}, *found = &all[1];
    uint8_t rows[EBB_TRACE_POINTS] = {0}; /* the nearest to each of `found` */
    uint32_t start_row;
    const float ended = record->at_cutoff ? 1.0f : fit->knee_seen;
    const float load_a = trace_load_a(&record->cycle->trace);
    discount_passes(curve, file, load_a, ended);
    lay_out(curve, record, fit, found, rows);
    all[0] = anchor_to_rest(record, fit, found, &start_row);
    const float level_v = learn_errors(curve, record, found, rows, &fit->gain);
    learn_end(curve, file, fit, fit->gain);
    ebb_blend(&curve->load_a, load_a, curve->load_a == 0.0f ? 1.0f : fit->gain);
    const float *x = record->x;
    ebb_blend(&curve->min_temperature_c,
              ebb_clamp(x[ECM_AMBIENT] + x[ECM_WARMING], GUARD_MIN_TEMPERATURE_C,
                        file->coverage.min_temperature_c),
              fit->gain);
    const float end_passes[2] = {curve->passes[rows[count - 1u]],
                                 curve->passes[start_row > rows[0] ? start_row : rows[0]]};
    const float followed = ebb_max(settling(end_passes[1]), ended);
    const float shift_v = fit->gain * (all[0].off_v + followed * (level_v - all[0].off_v));
    return move_rows(curve, record, all, count, end_passes, level_v, shift_v, ended);
}

#endif
