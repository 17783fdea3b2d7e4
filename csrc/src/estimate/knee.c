#include "knee.h"

#include "../base/numeric.h"
#include "../mechanisms.h"
#include "../model/ecm.h"
#include "../tuning.h"

#define KNEE_BISECTIONS 8u
#define PLATEAU         EBB_KNEE_PLACES
#define STEP_FAR        (1.0f + GUARD_CLEAR_SD * GUARD_CLEAR_SD / KNEE_FREEDOM)
#define TOP_SOC         ((float)EBB_KNEE_PLACES * KNEE_SPACING_SOC)

/* The places move down with the charge. One that passes empty comes back at the top. */
static float place_soc(const ebb_knee *knee, uint32_t place) {
    return ((float)place - 1.0f) * KNEE_SPACING_SOC + knee->phase_soc;
}

/* What every hypothesis is judged with. */
typedef struct {
    float voltage_v;
    float wander_v2; /* how far the offset may have moved, whatever the slope */
    float noise_v2;
    float rarest_v; /* the inverse of the least density */
} evidence;

/* Follow the pack's offset from the model as a random walk in white noise, and return the log
 * likelihood of the innovation, by Student's t. What no noise explains is a step, which is as
 * likely in one place as another. The offset takes it at once, or it would go on surprising as a
 * knee does. */
static float follow_offset(float *offset_v, const evidence *e, float model_v, float fall_v) {
    const float walk_v2 = e->wander_v2 + ebb_square(KNEE_SLOPE_SD * fall_v);
    const float prior_v2 = 0.5f * (walk_v2 + v_sqrt(walk_v2 * (walk_v2 + 4.0f * e->noise_v2)));
    const float innovation_v = e->voltage_v - model_v - *offset_v;
    const float variance_v2 = prior_v2 + e->noise_v2;
    const float far = 1.0f + innovation_v * innovation_v / (KNEE_FREEDOM * variance_v2);
    float noise_share = e->noise_v2 / variance_v2;
    if (far > STEP_FAR) {
        noise_share *= v_sqrt((STEP_FAR - 1.0f) / (far - 1.0f));
    }
    *offset_v += innovation_v - innovation_v * noise_share;
    /* The density goes as 1 / (sd far^((freedom + 1) / 2)), which takes just one logarithm. */
    float rarity = v_sqrt(variance_v2 * far);
    EBB_UNROLLED
    for (uint32_t k = 0; k < (uint32_t)KNEE_FREEDOM / 2u; k++) {
        rarity *= far;
    }
    return -ebb_log(v_min(rarity, e->rarest_v));
}

/* Returns how many places have come in at the top. */
static uint32_t move_down(ebb_knee *knee, float step_soc) {
    const float spacings = ebb_min((step_soc - knee->phase_soc) / KNEE_SPACING_SOC + 1.0f, PLATEAU);
    const uint32_t moves = (uint32_t)ebb_positive(spacings);
    knee->phase_soc = ebb_positive(knee->phase_soc + (float)moves * KNEE_SPACING_SOC - step_soc);
    for (uint32_t k = 0; k < PLATEAU - moves; k++) {
        knee->log_odds[k] = knee->log_odds[k + moves];
        knee->offset_v[k] = knee->offset_v[k + moves];
    }
    return moves;
}

/* A cell's voltage also falls steeply until it has settled under a new load. That is no knee. */
static float settled_share(const ebb_cycle *cycle, const float *x) {
    const float settled = x[ECM_SLOW_A] / (KNEE_SETTLED_SHARE * v_abs(x[ECM_MIDDLE_A]) + 1e-9f);
    return ebb_square(ebb_share(ebb_min(settled, cycle->drawn_soc / KNEE_MEMORY_SOC)));
}

/* The filter explains part of any fall by a rising resistance, which lowers the model and would so
 * hide the fall. Only under a new load is that a true finding. */
static void follow_resistance(ebb_knee *knee, const float *x, float loss_v, bool settled) {
    const float ratio = v_max(x[ECM_RESISTANCE], ECM_LEAST_RESISTANCE);
    if (settled && knee->resistance_ratio > 0.0f) {
        knee->absorbed_v += loss_v * (1.0f - knee->resistance_ratio / ratio);
    }
    knee->resistance_ratio = ratio;
}

/* A running mean of the fall beyond any that an error of the model's slope explains. */
static void follow_fall(ebb_knee *knee, float beyond_v, float step_soc) {
    knee->trend_v = (PACK_NET_SOC * knee->trend_v + beyond_v) / (PACK_NET_SOC + step_soc);
}

void ebb_knee_update(ebb_cycle *cycle, const ebb_filter *filter) {
    const ebb_cell *cell = filter->cell;
    const ebb_segment *s = &cycle->segment;
    const float *x = filter->belief.mean;
    ebb_knee *knee = &cycle->knee;
    const float step_soc = s->drawn_soc * ebb_positive(x[ECM_DRAIN]);
    const float plateau_soc = ebb_max(x[EBB_SOC], TOP_SOC + ebb_positive(s->strain.lag_soc));
    const float plateau_v = ebb_ecm_strained_v(cell, x, &s->strain, plateau_soc);
    const float loss_v = ebb_ecm_ocv_v(cell, plateau_soc) - plateau_v;
    const bool first = knee->plateau_soc == 0.0f;
    const float before_soc = first ? plateau_soc : knee->plateau_soc;
    const float model_v = ebb_ecm_strained_v(cell, x, &s->strain, before_soc - step_soc);
    const float fall_v = ebb_ecm_strained_v(cell, x, &s->strain, before_soc) - model_v;
    const float settled = settled_share(cycle, x);
    follow_resistance(knee, x, loss_v, settled == 1.0f);
    const float voltage_v = s->voltage_v - knee->absorbed_v;
    if (first) {
        knee->offset_v[PLATEAU] = voltage_v - model_v;
        knee->noise_v2 = ebb_square(cell->uncertainty.voltage_sd_v);
    }
    /* A pack whose charge is uncertain may be high on its curve, where that is steeper. */
    const float high_v = ebb_ecm_rise_v(cell, 0.7f, 0.9f) * (step_soc / 0.2f);
    const float unsure_v =
        high_v * ebb_min(ebb_root_sd(&filter->belief, EBB_SOC) / KNEE_UNSURE_SOC, 1.0f);
    const float change_v2 = ebb_positive(ebb_square(KNEE_LOSS_SD * (loss_v - knee->loss_v)) -
                                         ebb_square(LESSON_CLEAR_SD) * knee->noise_v2);
    const float drift_v = KNEE_SLOPE_OF_VOLTAGE * plateau_v * step_soc;
    const evidence e = {
        .voltage_v = voltage_v,
        .wander_v2 = ebb_square(KNEE_SLOPE_SD * unsure_v) + drift_v * drift_v + change_v2 + 1e-12f,
        .noise_v2 = knee->noise_v2 + ebb_square(KNEE_LEAST_NOISE_V),
        .rarest_v = knee->falls < KNEE_STEP_SEGMENTS ? KNEE_STEP_RARITY_V : 1e30f,
    };
    /* A slope moves one innovation much as it did the last, so their difference shows the noise. */
    const float innovation_v = voltage_v - model_v - knee->offset_v[PLATEAU];
    const float rough_v2 = ebb_min(0.5f * ebb_square(innovation_v - knee->innovation_v),
                                   ebb_square(LESSON_CLEAR_SD) * e.noise_v2);
    const bool fell = innovation_v < -GUARD_CLEAR_SD * v_sqrt(e.noise_v2 + e.wander_v2);
    const bool stepped = fell && knee->falls < KNEE_STEP_SEGMENTS;
    knee->falls = fell ? ebb_min(knee->falls + 1.0f, KNEE_STEP_SEGMENTS) : 0.0f;
    ebb_blend(&knee->noise_v2, rough_v2, KNEE_MEAN_GAIN);
    const float expected_v = model_v + knee->offset_v[PLATEAU];
    const float plateau_fit = follow_offset(&knee->offset_v[PLATEAU], &e, model_v, fall_v);
    const float level_v = model_v + knee->offset_v[PLATEAU];
    /* A full cell's voltage falls steeply too. */
    const float deep = ebb_share((KNEE_EARLIEST_SOC - x[EBB_SOC]) / KNEE_ONSET_SOC);
    const float slack_v = LESSON_CLEAR_SD * (KNEE_SLOPE_SD * fall_v + v_sqrt(e.wander_v2));
    const bool telling = deep > 0.0f && settled == 1.0f && !stepped;
    follow_fall(knee, telling ? expected_v - level_v - slack_v : 0.0f, step_soc);

    const uint32_t fresh = move_down(knee, first ? 1.0f : step_soc);

    const float kept = KNEE_MEMORY_SOC / (KNEE_MEMORY_SOC + step_soc);
    const float odds_limit = USE_KNEE_EVIDENCE ? KNEE_MOST_ODDS : 0.0f;
    const float most_odds = odds_limit * ebb_min(deep, settled);
    const float usual_v =
        ebb_max(ebb_max(fall_v, unsure_v), KNEE_USUAL_OF_VOLTAGE * plateau_v * step_soc) + 1e-9f;
    float below_v = ebb_ecm_strained_v(cell, x, &s->strain, place_soc(knee, 0u));
    knee->best_odds = 0.0f;
    for (uint32_t k = 0; k < PLATEAU; k++) {
        const float here_v = below_v;
        below_v = ebb_ecm_strained_v(cell, x, &s->strain, place_soc(knee, k + 1u));
        if (k + fresh >= PLATEAU) {
            knee->log_odds[k] = 0.0f;
            knee->offset_v[k] = level_v - here_v;
        } else {
            const float drop_v = (below_v - here_v) * step_soc / KNEE_SPACING_SOC;
            const float fit = follow_offset(&knee->offset_v[k], &e, here_v, drop_v) - plateau_fit;
            /* Nor is a slope that is only a little steeper than the plateau's. */
            const float steep =
                v_clamp((drop_v / usual_v - 1.0f) / (KNEE_STEEP_RATIO - 1.0f), 0.0f, 1.0f);
            knee->log_odds[k] =
                v_clamp(kept * knee->log_odds[k] + fit, -odds_limit, steep * most_odds);
            knee->best_odds = v_max(knee->log_odds[k], knee->best_odds);
        }
    }
    knee->offset_v[PLATEAU] = level_v - plateau_v;
    knee->plateau_soc = plateau_soc;
    knee->loss_v = loss_v;
    ebb_blend(&knee->lag_soc, s->strain.lag_soc, KNEE_MEAN_GAIN);
    knee->innovation_v = innovation_v;
    knee->residual_v = s->residual_v;
}

float ebb_knee_quantiles(const ebb_cycle *cycle, const ebb_cases *prior, float anywhere,
                         float soc[3]) {
    const ebb_knee *knee = &cycle->knee;
    /* A place's mean is half a segment back, and it stands for half a spacing on either side. */
    const float edge_soc = 0.5f * (KNEE_SPACING_SOC - SEGMENT_SOC) - cycle->segment.drawn_soc;
    float below[PLATEAU + 2u], weighed[PLATEAU + 2u];
    const float best = knee->best_odds;
    /* That the knee has begun is surer than where on it the pack is, since knees differ in shape.
     */
    const float contrast = 1.0f - (1.0f - KNEE_PLACE_SHARE) * ebb_min(best / KNEE_BEGUN_ODDS, 1.0f);
    below[0] = weighed[0] = 0.0f;
    const float elsewhere = anywhere * KNEE_SPACING_SOC;
    const float lift = EBB_LOG2_E * (1.0f - contrast) * best, slope = EBB_LOG2_E * contrast;
    float under = 0.0f, sum = 0.0f, at_soc = place_soc(knee, 0u) + edge_soc;
    for (uint32_t k = 0; k < PLATEAU; k++, at_soc += KNEE_SPACING_SOC) {
        const float next = ebb_cases_below(prior, at_soc);
        const float odds = v_exp2(lift + slope * knee->log_odds[k]);
        weighed[k + 1u] = sum += odds * (v_max(next - under, 0.0f) + elsewhere);
        below[k + 1u] = under = next;
    }
    below[PLATEAU + 1u] = 1.0f;
    weighed[PLATEAU + 1u] = sum + (ebb_positive(1.0f - under) + elsewhere);
    const float total = weighed[PLATEAU + 1u] + 1e-30f;
    uint32_t k = 0;
    for (uint32_t q = 0; q < 3u; q++) {
        const float wanted = (0.05f + 0.45f * (float)q) * total;
        while (k < PLATEAU && weighed[k + 1u] < wanted) {
            k++;
        }
        const float share = (wanted - weighed[k]) / (weighed[k + 1u] - weighed[k] + 1e-30f);
        const float top_soc = place_soc(knee, k < PLATEAU ? k : PLATEAU - 1u) + edge_soc;
        soc[q] =
            ebb_cases_quantile(prior, below[k] + share * (below[k + 1u] - below[k]),
                               k < PLATEAU ? top_soc - KNEE_SPACING_SOC : top_soc,
                               k < PLATEAU ? top_soc : HEALTH_MOST_CAPACITY_RATIO, KNEE_BISECTIONS);
    }
    const float ahead = ebb_clamp(knee->lag_soc / KNEE_SPACING_SOC, 0.0f, PLATEAU / 2u);
    return weighed[PLATEAU / 2u + (uint32_t)ahead] / total;
}
