/* From the past load to a distribution of the future one: its mean, its peaks, and whether it
 * holds its current or its power. */
#include "forecast.h"
#include "../base/numeric.h"
#include "../base/ranges.h"
#include "../estimate/history.h"
#include "../model/model.h"
#include "../tuning.h"

/* The stages of a draft, which counts down. Each but the last is about as much work as so many
 * model steps. */
enum { WIDEN = 1, COMPLETE, EXTEND };
#define STAGE_STEPS (EBB_FORECAST_STEPS / 2u)

/* The history, with its filling span, as currents at one reference voltage. */
typedef struct {
    const ebb_history *history;
    const ebb_cell *cell;
    uint32_t whole; /* spans, */
    uint32_t count; /* and with the filling one */
    float power_share;
    float reference_v;
    float left_ah;
    float mean_a[EBB_HISTORY_SPANS];
    float peak_a[EBB_HISTORY_SPANS];
} past;

/* A part of the past, summed up. */
typedef struct {
    float duration_s;
    float mean_a;
    float variance; /* from sample to sample */
    float peak_a;
} stretch;

static float power_share(const ebb_history *history) {
    const float evidence =
        FORECAST_TIE_WEIGHT * (v_sqrt(1.0f + history->ties[1]) - v_sqrt(1.0f + history->ties[0]));
    const float odds = FORECAST_POWER_ODDS * ebb_exp(ebb_clamp(evidence, -20.0f, 20.0f));
    return odds / (1.0f + odds);
}

EBB_HOT stretch of_span(const past *p, const ebb_span *span, float duration_s) {
    const float scale = 1.0f + p->power_share * (span->voltage_v / p->reference_v - 1.0f);
    return (stretch){
        .duration_s = duration_s,
        .mean_a = scale * span->current_a,
        .variance = v_max(span->square_a2 - ebb_square(span->current_a), 0.0f),
        .peak_a = span->peak_a + p->power_share * (span->peak_w / p->reference_v - span->peak_a),
    };
}

static stretch recent_of(const past *p) {
    return of_span(p, &p->history->recent, HISTORY_RECENT_S);
}

EBB_HOT stretch span_at(const past *p, uint32_t k) {
    const ebb_history *h = p->history;
    return of_span(p, &h->spans[k], k < p->whole ? h->span_s : h->filled_s);
}

/* The variance that the mean over one second would need for windows of the past, of about a tenth
 * to a half of its length, to differ as they do. */
static float long_run_variance(const past *p, float mean_a) {
    const uint32_t n = p->whole;
    float sums_a[EBB_HISTORY_SPANS + 1] = {0.0f}, total = 0.0f, widths = 0.0f;
    if (n < 4u) {
        return 0.0f;
    }
    for (uint32_t k = 0u; k < p->whole; k++) {
        sums_a[k + 1u] = sums_a[k] + (p->mean_a[k] - mean_a);
    }
    for (uint32_t width = 1u + n / 10u; 5u * width <= 3u * n; width += 1u + n / 16u) {
        const float windows = (float)(n - width + 1u);
        float sum = 0.0f, square = 0.0f;
        for (uint32_t k = 0u, end = width; end <= p->whole && k < end; k++, end++) {
            sum += sums_a[end] - sums_a[k];
            square += ebb_square(sums_a[end] - sums_a[k]);
        }
        /* Wide windows overlap so much that they understate it. */
        const float variance = ebb_positive(square - sum * sum / windows) /
                               (windows * (float)width) * ebb_square((float)n / (float)(n - width));
        total += variance;
        widths += 1.0f;
    }
    return p->history->span_s * total / widths;
}

/* The highest load in a window, above the mean: of the quietest window, of a typical one, and of
 * the worst one yet with room for worse while few have been seen. */
static void find_peaks(const past *p, const stretch *all, float window_s, float peak_a[3]) {
    const uint32_t size =
        1u + (uint32_t)ebb_clamp(window_s / p->history->span_s, 0.0f, EBB_HISTORY_SPANS);
    float low_a = all->peak_a, sum_a = low_a, windows = 1.0f;
    /* Each window is the tail of one block of `size` spans and the head of the next. */
    float tail_a[EBB_HISTORY_SPANS] = {0.0f}, head_a = 0.0f;
    for (uint32_t k = 0u, next = 0u, last = size - 1u; last < p->count && k <= last; k++, last++) {
        if (k == next) {
            float most_a = head_a = 0.0f;
            next += size;
            for (uint32_t end = last + 1u; end > k; end--) {
                tail_a[end - 1u] = most_a = v_max(p->peak_a[end - 1u], most_a);
            }
        } else {
            head_a = v_max(p->peak_a[last], head_a);
        }
        const float top_a = v_max(tail_a[k], head_a);
        low_a = v_min(top_a, low_a);
        sum_a += top_a;
        windows += 1.0f;
    }
    const float unseen =
        FORECAST_PEAK_UNSEEN_SHARE * v_sqrt(ebb_min(window_s / all->duration_s, 2.0f));
    peak_a[0] = ebb_positive(low_a - all->mean_a);
    peak_a[1] = ebb_positive(sum_a / windows - all->mean_a);
    peak_a[2] = ebb_positive((1.0f + unseen) * (all->peak_a - all->mean_a));
}

/* Half the usual time between spans that hold a tall peak. A smooth load has none to wait for. */
static float peak_wait_s(const past *p, const stretch *all, const ebb_forecast *f) {
    const float above_a = f->peak_a[1];
    float tall = 1.0f;
    for (uint32_t k = 0; k < p->count; k++) {
        tall += p->peak_a[k] > all->mean_a + FORECAST_TALL_SHARE * above_a ? 1.0f : 0.0f;
    }
    const float rough = ebb_min(above_a / (FORECAST_ROUGH_SHARE * f->mean_a[1]), 1.0f);
    const float window_s = FORECAST_PEAK_WINDOW_SOC / ebb_drawn_soc(p->cell, f->mean_a[1], 1.0f);
    return 0.5f * rough * ebb_min(all->duration_s / tall, window_s);
}

/* The load's mean over t seconds has a variance of this over t, as a share. */
static float swing_s(const past *p, const stretch *all, float mean_a) {
    const float young = FORECAST_SWING_MEMORY_S * all->variance * FORECAST_YOUNG_S /
                        (FORECAST_YOUNG_S + all->duration_s);
    return (long_run_variance(p, all->mean_a) + young) / (mean_a * mean_a);
}

/* For about how long the vehicle's load holds a level. */
static float level_s(const ebb_vehicle *vehicle) {
    return vehicle->swing_s / ebb_max(vehicle->ripple - 1.0f, 1e-3f);
}

/* A load that holds each level for long looks steady at first. So until this cycle has lasted a few
 * of the vehicle's levels, it is taken to swing at least as the earlier ones did. */
static float with_vehicle_swing(const ebb_vehicle *vehicle, float own_s, float watched_s) {
    const float prior_s2 = ebb_square(FORECAST_VEHICLE_LEVELS * level_s(vehicle));
    return own_s + ebb_positive(vehicle->swing_s - own_s) * prior_s2 /
                       (prior_s2 + ebb_square(watched_s) + 1e-9f);
}

/* The forecast if the spans, which `all` sums up, are typical. Both the past's
 * mean and the future's are samples of the load, so both lengths set the uncertainty. */
static void extend(const past *p, const stretch *all, const ebb_vehicle *vehicle,
                   ebb_forecast *out) {
    const float capacity_as = 3600.0f * p->cell->capacity_ah;
    const float mean_a = ebb_max(all->mean_a, 1e-3f * ebb_rest_a(p->cell));
    const float ahead_s =
        ebb_max(3600.0f * p->left_ah, FORECAST_LEAST_AHEAD_SOC * capacity_as) / mean_a;
    const float sampling = with_vehicle_swing(vehicle, swing_s(p, all, mean_a), all->duration_s) *
                           (1.0f / all->duration_s + 1.0f / ahead_s);
    const float change =
        FORECAST_CHANGE_SD * FORECAST_CHANGE_SD * ahead_s / (ahead_s + all->duration_s);
    const float share = FORECAST_POWER_SHARE_SD * FORECAST_POWER_SHARE_SD * p->power_share *
                        (1.0f - p->power_share);
    const float reach = EBB_Z95 * v_sqrt(ebb_min(sampling, 1.0f) + change + share);
    out->mean_a[0] = mean_a * ebb_exp(-FORECAST_LIGHTER_SHARE * reach);
    out->mean_a[1] = mean_a;
    out->mean_a[2] = mean_a * ebb_exp(reach);
    out->ripple = ebb_min(1.0f + all->variance / (mean_a * mean_a), 1000.0f);
    find_peaks(p, all, FORECAST_PEAK_WINDOW_SOC * capacity_as / mean_a, out->peak_a);
}

/* A heavier load that has outlasted the usual ones may well go on, and the more so the longer it
 * has. One time in twenty it lasts 19 times as long again, and rises further. It takes over the
 * forecast once that reaches to the end, or is as long as all the work before it. A lighter load is
 * left to the mean, which errs early. */
static void follow_rise(const past *p, const ebb_vehicle *vehicle, ebb_forecast *f) {
    const ebb_rise *rise = &p->history->rise;
    const float new_s = rise->lasted_s - ebb_max(rise->usual_s, level_s(vehicle));
    if (new_s > 0.0f) {
        const float new_a = of_span(p, &rise->load, rise->lasted_s).mean_a;
        const float before_s = ebb_history_worked_s(p->history) - rise->lasted_s;
        const float share = new_s / ebb_max(ebb_min(3600.0f * p->left_ah / new_a, before_s), 1e-3f);
        ebb_blend(&f->mean_a[1], ebb_max(f->mean_a[1], new_a),
                  ebb_share(FORECAST_RISE_LASTS * share));
        ebb_blend(&f->mean_a[2], ebb_max(f->mean_a[2], HISTORY_RISE_RATIO * new_a),
                  ebb_share(19.0f * share));
    }
}

/* Fill in `p`, and return all of its spans as one. */
static stretch gather(past *p, const ebb_history *history, const ebb_cell *cell, float left_ah) {
    *p = (past){.history = history, .cell = cell};
    p->whole = history->count % EBB_HISTORY_SPANS; /* which it is under anyway */
    p->count = p->whole + (history->filled_s > 0.0f ? 1u : 0u);
    p->power_share = power_share(history);
    p->reference_v = history->recent.voltage_v;
    p->left_ah = left_ah;
    if (p->count == 0u) {
        return recent_of(p);
    }
    /* Sums are taken about the mean current, so that a steady load's variance is not lost. */
    const float usual_a = ebb_history_mean_a(history), all_s = ebb_history_worked_s(history);
    float off_as = 0.0f, square_a2s = 0.0f, peak_a = 0.0f;
    for (uint32_t k = 0; k < p->count; k++) {
        const stretch one = span_at(p, k);
        p->mean_a[k] = one.mean_a;
        p->peak_a[k] = one.peak_a;
        off_as += one.duration_s * (one.mean_a - usual_a);
        square_a2s += one.duration_s * (one.variance + ebb_square(one.mean_a - usual_a));
        peak_a = v_max(one.peak_a, peak_a);
    }
    return (stretch){
        .duration_s = all_s,
        .mean_a = usual_a + off_as / all_s,
        .variance = v_max(square_a2s / all_s - ebb_square(off_as / all_s), 0.0f),
        .peak_a = peak_a,
    };
}

static void steady(float mean_a, float sd, float voltage_v, ebb_forecast *forecast) {
    *forecast = (ebb_forecast){
        .mean_a = {mean_a * ebb_exp(-EBB_Z95 * sd), mean_a, mean_a * ebb_exp(EBB_Z95 * sd)},
        .reference_v = voltage_v,
        .ripple = 1.0f,
    };
}

static void from_vehicle(const ebb_vehicle *vehicle, ebb_forecast *forecast) {
    steady(vehicle->mean_a, vehicle->mean_sd, vehicle->voltage_v, forecast);
    forecast->peak_a[0] = forecast->peak_a[1] = vehicle->peak_a[0];
    forecast->peak_a[2] = vehicle->peak_a[1];
    forecast->power_share = vehicle->power_share;
    forecast->ripple = vehicle->ripple;
}

/* Earlier cycles are a prior for this one's mean, as far as the two agree. If they do, their peaks
 * are likely to come in this one too, the more so the less of it has been seen. */
static void blend_vehicle(const ebb_vehicle *vehicle, float worked_soc, ebb_forecast *f) {
    const float scale = 1.0f + vehicle->power_share * (vehicle->voltage_v / f->reference_v - 1.0f);
    const float own = ebb_square(ebb_log(f->mean_a[2] / f->mean_a[1]) / EBB_Z95);
    const float apart = ebb_log(scale * vehicle->mean_a / f->mean_a[1]);
    const float variance = own + ebb_square(ebb_vehicle_sd(vehicle)) + 1e-9f;
    const float alike =
        1.0f / (1.0f + ebb_square(apart * apart / (FORECAST_ALIKE_VARIANCES * variance)));
    const float gain = alike * own / variance;
    const float shrink = v_sqrt(1.0f - gain), mean_a = f->mean_a[1];
    for (uint32_t k = 0; k < 3u; k++) {
        f->mean_a[k] = mean_a * ebb_exp(gain * apart + shrink * ebb_log(f->mean_a[k] / mean_a));
    }
    const float unseen = alike * FORECAST_VEHICLE_SOC / (FORECAST_VEHICLE_SOC + worked_soc);
    for (uint32_t k = 1; k < 3u; k++) {
        f->peak_a[k] += unseen * ebb_positive(scale * vehicle->peak_a[k - 1u] - f->peak_a[k]);
    }
}

/* One long pause may be chance, and two a habit. The heavy duty counts on them last. */
static void add_pauses(const ebb_duty *duty, ebb_forecast *f) {
    const float n = duty->pauses;
    const float overdue =
        ebb_share(HISTORY_PAUSE_RATIO + 1.0f - duty->burst_s / duty->cycle_work_s);
    const float pause_s = overdue * duty->cycle_pause_s;
    const bool pausing = duty->idle_s > HISTORY_PAUSE_S;
    f->pause_s[0] = pause_s * (1.0f + 1.0f / n);
    f->pause_s[1] = n > 1.0f ? pause_s : 0.0f;
    f->pause_s[2] = pause_s * ebb_positive(1.0f - 2.0f / n);
    f->cycle_s = duty->cycle_work_s;
    f->burst_s = pausing ? 0.0f : ebb_min(duty->burst_s, f->cycle_s);
    f->paused_share = pausing ? ebb_positive(1.0f - duty->idle_s / duty->cycle_pause_s) : 0.0f;
    const float work_as = f->mean_a[1] * f->cycle_s;
    f->work_share = work_as / ebb_max(work_as + duty->cycle_pause_a * f->pause_s[1],
                                      FORECAST_LEAST_NET_SHARE * work_as);
}

static const ebb_range WORK_RANGES[] = {
    EBB_RANGE(ebb_work, mean_a, mean_a, 1e-9f, 1e9f),
    EBB_RANGE(ebb_work, mean_sd, mean_sd, 0.0f, 1.0f),
    EBB_RANGE(ebb_work, usual_peak_a, highest_peak_a, 0.0f, 1e9f),
};

/* Until the vehicle has been seen at work, the cell file's logs stand in for its earlier cycles.
 * They may be a laboratory's, so they never count as more than a prior. */
static void from_file(const ebb_work *work, ebb_vehicle *vehicle) {
    if (EBB_IN_RANGES(work, WORK_RANGES)) {
        *vehicle = (ebb_vehicle){.uses = FORECAST_VEHICLE_CYCLES,
                                 .mean_a = work->mean_a,
                                 .mean_sd = work->mean_sd,
                                 .peak_a = {work->usual_peak_a, work->highest_peak_a}};
    }
}

bool ebb_forecast_begin(const ebb_present *present, float left_ah, ebb_draft *draft,
                        ebb_forecast *forecast) {
    const ebb_history *history = present->history;
    const ebb_vehicle *vehicle = present->vehicle;
    const ebb_cell *cell = present->filter->cell;
    const bool working = ebb_history_on_duty(history);
    const float worked_soc = ebb_history_worked_soc(history, cell);
    draft->stages = WIDEN;
    if (!working && ebb_history_status(present->history, present->filter->cell) == EBB_STATUS_OK) {
        steady(history->duty.idle.current_a, FORECAST_IDLE_SD, history->recent.voltage_v, forecast);
    } else if (working || worked_soc > LESSON_LEAST_SOC ||
               (worked_soc > 0.0f && vehicle->uses == 0.0f)) {
        draft->history = *history;
        draft->vehicle = *vehicle;
        if (EBB_WITH_LEARNING && vehicle->uses == 0.0f) {
            from_file(&cell->work, &draft->vehicle);
        }
        draft->left_ah = left_ah;
        draft->stages = EXTEND;
    } else if (EBB_WITH_LEARNING && vehicle->uses > 0.0f) {
        from_vehicle(vehicle, forecast);
    } else {
        return false;
    }
    return true;
}

/* What the spans do not show: earlier cycles, and long pauses. */
static void complete(const ebb_draft *draft, const ebb_cell *cell, ebb_forecast *forecast) {
    const ebb_history *history = &draft->history;
    const ebb_duty *duty = &history->duty;
    if (EBB_WITH_LEARNING && draft->vehicle.uses > 0.0f) {
        blend_vehicle(&draft->vehicle, ebb_history_worked_soc(history, cell), forecast);
    }
    if (ebb_history_on_duty(history) && duty->pauses > 0.0f && duty->stated == EBB_DUTY_UNKNOWN) {
        add_pauses(duty, forecast);
    }
}

uint32_t ebb_forecast_advance(ebb_draft *draft, const ebb_cell *cell, ebb_forecast *forecast) {
    const uint32_t stage = draft->stages--;
    if (stage == WIDEN) {
        forecast->mean_a[0] /= draft->spread_ratio;
        forecast->mean_a[2] *= draft->spread_ratio;
        return 0u;
    }
    past p;
    const stretch all = gather(&p, &draft->history, cell, draft->left_ah);
    if (stage == EXTEND) {
        *forecast = (ebb_forecast){.reference_v = p.reference_v, .power_share = p.power_share};
        extend(&p, &all, &draft->vehicle, forecast);
    } else {
        forecast->wait_s = peak_wait_s(&p, &all, forecast);
        complete(draft, cell, forecast);
        follow_rise(&p, &draft->vehicle, forecast);
    }
    return STAGE_STEPS;
}

/* A far end is reckoned with the peaks' spacing already, so the wait shows only as it nears. */
float ebb_forecast_wait(const ebb_forecast *f, float first_s, float z) {
    const float wait_s =
        f->wait_s * ebb_clamp(1.0f - z * (1.0f / EBB_SQRT3), FORECAST_SOONEST_SHARE, 2.0f);
    return first_s < 0.0f || wait_s == 0.0f
               ? first_s
               : first_s + wait_s * wait_s / (wait_s + FORECAST_WAIT_FADE * first_s);
}

float ebb_forecast_stretch(const ebb_forecast *f, float work_s, float z) {
    if (f->cycle_s == 0.0f || work_s < 0.0f) {
        return work_s;
    }
    const float pause_s =
        ebb_positive(f->pause_s[1] + v_abs(z) * (1.0f / EBB_SQRT3) *
                                         (f->pause_s[z > 0.0f ? 2 : 0] - f->pause_s[1]));
    /* The heavy duty does not count on a supply that puts charge back in the pauses. */
    const float left_s = (z > 0.0f ? ebb_min(f->work_share, 1.0f) : f->work_share) * work_s;
    const float cycles = (float)(uint32_t)ebb_clamp((left_s + f->burst_s) / f->cycle_s, 0.0f, 1e9f);
    return left_s + (cycles + f->paused_share) * pause_s;
}

#if EBB_WITH_LEARNING
void ebb_forecast_learn(ebb_vehicle *vehicle, const ebb_history *history, const ebb_cell *cell) {
    const float worked_soc = ebb_min(ebb_history_worked_soc(history, cell), 1.0f);
    past p;
    float peak_a[3];
    if (worked_soc < LESSON_LEAST_SOC) {
        return;
    }
    const stretch all = gather(&p, history, cell, 0.0f);
    const float mean_a = ebb_max(all.mean_a, 1e-3f * ebb_rest_a(cell));
    find_peaks(&p, &all, FORECAST_PEAK_WINDOW_SOC * 3600.0f * cell->capacity_ah / mean_a, peak_a);
    const bool first = vehicle->uses == 0.0f;
    const float apart = first ? FORECAST_VEHICLE_SD : ebb_log(mean_a / vehicle->mean_a);
    vehicle->uses = ebb_min(vehicle->uses + worked_soc, FORECAST_VEHICLE_CYCLES);
    const float gain = worked_soc / vehicle->uses;
    float variance = ebb_square(vehicle->mean_sd);
    ebb_blend(&variance, ebb_min(apart * apart, 1.0f) + ebb_square(FORECAST_CHANGE_SD), gain);
    vehicle->mean_sd = v_sqrt(variance);
    ebb_blend(&vehicle->mean_a, mean_a, gain);
    ebb_blend(&vehicle->swing_s, ebb_min(swing_s(&p, &all, mean_a), 1e9f), gain);
    ebb_blend(&vehicle->peak_a[0], peak_a[1], gain);
    ebb_blend(&vehicle->peak_a[1], ebb_positive(all.peak_a - mean_a), gain);
    ebb_blend(&vehicle->voltage_v, p.reference_v, gain);
    ebb_blend(&vehicle->power_share, p.power_share, gain);
    ebb_blend(&vehicle->ripple, ebb_min(1.0f + all.variance / (mean_a * mean_a), 1000.0f), gain);
}
#endif
