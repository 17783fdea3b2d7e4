/* From the past load to a distribution of the future one: its mean, its peaks, and whether it
 * holds its current or its power. */
#include "forecast.h"
#include "history.h"
#include "numeric.h"
#include "tuning.h"

/* The history, with its filling span, as currents at one reference voltage. */
typedef struct {
    const ebb_history *history;
    const ebb_cell *cell;
    uint32_t count;
    float power_share;
    float reference_v;
    float left_ah;
} past;

typedef struct {
    float duration_s;
    float mean_a;
    float variance; /* from sample to sample */
    float peak_a;
} stretch;

static float tie(float a, float b) {
    const float apart = (a - b) / (FORECAST_TIE_SHARE * v_max(v_abs(a + b), 1e-9f));
    return v_max(1.0f - apart * apart, 0.0f);
}

/* A load that repeats itself does so in current or in power, and as the voltage falls the two
 * part company. Count the pairs of spans that agree in one and not in the other. */
static float power_share(const ebb_history *history) {
    float amps = 1.0f, watts = 1.0f;
    for (uint32_t i = 1; i < history->count; i++) {
        for (uint32_t j = 0; j < i; j++) {
            const ebb_span *a = &history->spans[i], *b = &history->spans[j];
            const float means = tie(a->current_a * a->voltage_v, b->current_a * b->voltage_v) -
                                tie(a->current_a, b->current_a);
            const float peaks = tie(a->peak_w, b->peak_w) - tie(a->peak_a, b->peak_a);
            watts += v_max(means, 0.0f) + v_max(peaks, 0.0f);
            amps += v_max(-means, 0.0f) + v_max(-peaks, 0.0f);
        }
    }
    const float evidence = FORECAST_TIE_WEIGHT * (v_sqrt(watts) - v_sqrt(amps));
    const float odds = FORECAST_POWER_ODDS * ebb_exp(v_clamp(evidence, -20.0f, 20.0f));
    return odds / (1.0f + odds);
}

static stretch of_span(const past *p, const ebb_span *span, float duration_s) {
    const float scale = 1.0f + p->power_share * (span->voltage_v / p->reference_v - 1.0f);
    return (stretch){
        .duration_s = duration_s,
        .mean_a = scale * span->current_a,
        .variance = v_max(span->square_a2 - ebb_square(span->current_a), 0.0f),
        .peak_a = span->peak_a + p->power_share * (span->peak_w / p->reference_v - span->peak_a),
    };
}

/* Spans first to end - 1 as one. */
static stretch over(const past *p, uint32_t first, uint32_t end) {
    const ebb_history *h = p->history;
    stretch all = {0};
    for (uint32_t k = first; k < end; k++) {
        const stretch one = of_span(p, &h->spans[k], k < h->count ? h->span_s : h->filled_s);
        all.duration_s += one.duration_s;
        const float share = one.duration_s / all.duration_s, off_a = one.mean_a - all.mean_a;
        all.mean_a += share * off_a;
        all.variance += share * (one.variance + (1.0f - share) * off_a * off_a - all.variance);
        all.peak_a = v_max(one.peak_a, all.peak_a);
    }
    return all;
}

/* How clearly `after` is a new regime: its step, over what both sides lead one to expect. A rise
 * to a level that has come and gone before is expected. */
static float novelty(const stretch *before, const stretch *after) {
    const float step_a = after->mean_a - before->mean_a;
    const float seen_a =
        step_a > 0.0f ? FORECAST_STEP_PEAK_SHARE * (before->peak_a - before->mean_a) : 0.0f;
    const float usual = v_max(before->variance, seen_a * seen_a) + after->variance +
                        ebb_square(FORECAST_STEP_MEAN_SHARE * before->mean_a) + 1e-18f;
    const float lasting = v_clamp(FORECAST_LASTING_RATIO * after->duration_s / before->duration_s,
                                  FORECAST_LEAST_LASTING, FORECAST_MOST_LASTING);
    return v_sqrt(step_a * step_a * lasting / usual) / FORECAST_STEP_SD;
}

/* The chance that the load has changed for good, the first span since, and the load since. */
static float find_change(const past *p, uint32_t *first, stretch *since) {
    const stretch recent = of_span(p, &p->history->recent, HISTORY_RECENT_S);
    float best = 0.0f;
    *first = p->count;
    *since = recent;
    for (uint32_t k = p->count; k > 1u; k--) {
        /* The span that holds the change belongs to neither side, nor may the one still filling. */
        const stretch before = over(p, 0u, k == p->count && k > 2u ? k - 2u : k - 1u);
        const stretch after = k < p->count ? over(p, k, p->count) : recent;
        const float score = novelty(&before, &after);
        /* A pause is no new regime: if it lasts, the pack is resting. */
        if (score > best && after.mean_a > ebb_rest_a(p->cell)) {
            best = score;
            *first = k;
            *since = after;
        }
    }
    const float odds = ebb_square(ebb_square(ebb_square(v_min(best, 10.0f))));
    return odds / (1.0f + odds);
}

/* The variance that the mean over one second would need for windows of the past, of about a tenth
 * to a half of its length, to differ as they do. A load that repeats has the same mean in every
 * window of its period, so the quietest width counts for more than the others. */
static float long_run_variance(const past *p, uint32_t first, float mean_a) {
    const uint32_t n = p->history->count > first ? p->history->count - first : 0u;
    float sums_a[EBB_HISTORY_SPANS + 1] = {0.0f}, least = 3e38f, total = 0.0f, widths = 0.0f;
    if (n < 4u) {
        return 0.0f;
    }
    for (uint32_t k = 0; k < n; k++) {
        sums_a[k + 1u] = sums_a[k] + (over(p, first + k, first + k + 1u).mean_a - mean_a);
    }
    for (uint32_t width = 1u + n / 10u; 5u * width <= 3u * n; width++) {
        const float windows = (float)(n - width + 1u);
        float sum = 0.0f, square = 0.0f;
        for (uint32_t k = 0; k + width <= n; k++) {
            sum += sums_a[k + width] - sums_a[k];
            square += ebb_square(sums_a[k + width] - sums_a[k]);
        }
        /* Wide windows overlap so much that they understate it. */
        const float variance = v_max(square - sum * sum / windows, 0.0f) /
                               (windows * (float)width) * ebb_square((float)n / (float)(n - width));
        least = v_min(variance, least);
        total += variance;
        widths += 1.0f;
    }
    const float typical = total / widths + 1e-20f;
    return p->history->span_s * typical *
           v_sqrt(v_sqrt(least / typical + FORECAST_QUIET_FLOOR_SHARE));
}

/* The highest load in a window, above the mean: of the quietest window, of a typical one, and of
 * the worst one yet with room for worse while few have been seen. */
static void find_peaks(const past *p, uint32_t first, const stretch *all, float window_s,
                       float peak_a[3]) {
    const uint32_t size = 1u + (uint32_t)v_min(window_s / p->history->span_s, EBB_HISTORY_SPANS);
    float low_a = all->peak_a, sum_a = low_a, windows = 1.0f;
    for (uint32_t k = first; k + size <= p->count; k++) {
        const float top_a = over(p, k, k + size).peak_a;
        low_a = v_min(top_a, low_a);
        sum_a += top_a;
        windows += 1.0f;
    }
    const float typical_a = sum_a / windows;
    const float unseen =
        FORECAST_PEAK_UNSEEN_SHARE * v_sqrt(v_min(window_s / all->duration_s, 2.0f));
    peak_a[0] = v_max(low_a - all->mean_a, 0.0f);
    peak_a[1] =
        v_max(typical_a + FORECAST_PEAK_MIX_SHARE * (all->peak_a - typical_a) - all->mean_a, 0.0f);
    peak_a[2] = v_max((1.0f + unseen) * (all->peak_a - all->mean_a), 0.0f);
}

/* The forecast if the spans from `first` on, which `all` sums up, are typical. Both the past's
 * mean and the future's are samples of the load, so both lengths set the doubt. */
static void extend(const past *p, uint32_t first, const stretch *all, ebb_forecast *out) {
    const float capacity_as = 3600.0f * p->cell->capacity_ah;
    const float mean_a = v_max(all->mean_a, 1e-3f * ebb_rest_a(p->cell));
    const float ahead_s =
        v_max(3600.0f * p->left_ah, FORECAST_LEAST_AHEAD_SOC * capacity_as) / mean_a;
    const float young = FORECAST_SWING_MEMORY_S * all->variance * FORECAST_YOUNG_S /
                        (FORECAST_YOUNG_S + all->duration_s);
    const float sampling = (long_run_variance(p, first, all->mean_a) + young) *
                           (1.0f / all->duration_s + 1.0f / ahead_s) / (mean_a * mean_a);
    const float change =
        FORECAST_CHANGE_SD * FORECAST_CHANGE_SD * ahead_s / (ahead_s + all->duration_s);
    const float share = FORECAST_POWER_SHARE_SD * FORECAST_POWER_SHARE_SD * p->power_share *
                        (1.0f - p->power_share);
    const float reach = EBB_Z95 * v_sqrt(v_min(sampling, 1.0f) + change + share);
    out->mean_a[0] = mean_a * ebb_exp(-FORECAST_LIGHTER_SHARE * reach);
    out->mean_a[1] = mean_a;
    out->mean_a[2] = mean_a * ebb_exp(reach);
    out->ripple = v_min(1.0f + all->variance / (mean_a * mean_a), 1000.0f);
    find_peaks(p, first, all, FORECAST_PEAK_WINDOW_SOC * capacity_as / mean_a, out->peak_a);
}

/* Move three quantiles towards those of another case. Either case has its say in the bounds as
 * soon as its chance nears that of a tail, and `kept` holds the upper bound regardless. */
static void mix(float into[3], const float other[3], float chance, float kept) {
    const float low = v_min(into[0], other[0]), high = v_max(into[2], other[2]);
    const float both = v_min(FORECAST_TAIL_ONE_IN * v_min(chance, 1.0f - chance), 1.0f);
    for (uint32_t k = 0; k < 3u; k++) {
        into[k] += chance * (other[k] - into[k]);
    }
    into[0] += both * (low - into[0]);
    into[2] += v_max(both, kept * v_min(FORECAST_TAIL_ONE_IN * chance, 1.0f)) * (high - into[2]);
}

void ebb_history_forecast(const ebb_history *history, const ebb_cell *cell, float left_ah,
                          ebb_forecast *forecast) {
    const past p = {
        .history = history,
        .cell = cell,
        .count = history->count + (history->filled_s > 0.0f ? 1u : 0u),
        .power_share = power_share(history),
        .reference_v = history->recent.voltage_v,
        .left_ah = left_ah,
    };
    uint32_t first;
    stretch since;
    ebb_forecast changed;
    const float chance = find_change(&p, &first, &since);
    const stretch all = p.count > 0u ? over(&p, 0u, p.count) : since;
    *forecast = (ebb_forecast){.reference_v = p.reference_v, .power_share = p.power_share};
    extend(&p, 0u, &all, forecast);
    extend(&p, first, &since, &changed);

    const float trust =
        chance * since.duration_s / (since.duration_s + FORECAST_TRUST_SHARE * all.duration_s);
    /* A heavier load may well come back, so the upper bounds let go of it slowly. */
    const float gone = since.duration_s / (FORECAST_KEPT_SHARE * all.duration_s + FORECAST_KEPT_S);
    const float kept = v_max(1.0f - gone * gone, 0.0f);
    mix(forecast->mean_a, changed.mean_a, trust, kept);
    mix(forecast->peak_a, changed.peak_a, trust, kept);
    forecast->ripple += trust * (changed.ripple - forecast->ripple);
}
