#include "scale.h"

#include "../base/numeric.h"
#include "../model/ecm.h"
#include "../tuning.h"
#include "health.h"
#include "history.h"

static float shown_soc(const ebb_cell *cell, float ocv_v) {
    return ebb_min(ebb_ecm_rest_soc(cell, ocv_v), 1.0f);
}

/* The count since the mark, against the least and the most that the voltage can have shown. */
static float disproving_factor(const ebb_estimator *estimator) {
    const ebb_cell *cell = estimator->filter.cell;
    const ebb_scale_watch *w = &estimator->cycle.scale;
    const float drawn = estimator->cycle.drawn_soc - w->mark_soc;
    const float usual = ebb_health_usual(estimator), slack_v = SCALE_SLACK_V;
    const float now = shown_soc(cell, w->ocv_v), counted = ebb_min(usual, 1.0f) * drawn;
    /* In the cold the true loss may be twice the model's. */
    const float least =
        shown_soc(cell, w->mark_v - slack_v) - shown_soc(cell, w->ocv_v + slack_v + w->loss_v);
    const float most = shown_soc(cell, w->mark_v + slack_v) - shown_soc(cell, w->ocv_v - slack_v);
    const bool too_low = least > LESSON_LEAST_SOC + SCALE_LOW_RATIO * ebb_max(usual, 1.0f) * drawn;
    const float left_soc =
        estimator->cycle.start_soc - ebb_min(usual, 1.0f) * estimator->cycle.drawn_soc;
    /* A curve that is flatter than its file looks the same, until the count has all but run out. */
    /* Once, that is the sensor or a second pack. Again, it is the label, and must be learned. */
    const bool first = estimator->learned->bounded == 0u || estimator->current_scale != 1.0f;
    /* A pack gives more under a lighter load than its file knows, and a reading that is too high
     * would not look lighter. */
    const bool lighter =
        ebb_history_mean_a(&estimator->history) < STATUS_LIGHT_RATIO * cell->coverage.min_current_a;
    const bool too_high =
        first && !lighter && left_soc < SCALE_SPENT_SOC && counted > most + SCALE_HIGH_SOC;
    /* At the knee the voltage shows nothing of the count. */
    if (now < GUARD_MISFIT_KNEE_SOC || drawn <= 0.0f || !(too_low || too_high)) {
        return 1.0f;
    }
    /* On a flat curve a few millivolts are much charge, so it moves little further than is proved.
     */
    const float likely = ebb_min(shown_soc(cell, w->mark_v) - now, GUARD_HEAVIER_RATIO * least);
    return too_low ? likely / counted : ebb_max(most / counted, 1.0f / SCALE_LOW_RATIO);
}

float ebb_scale_check(ebb_estimator *estimator) {
    const ebb_filter *filter = &estimator->filter;
    const ebb_reading *reading = &estimator->last;
    const float *x = filter->belief.mean;
    ebb_scale_watch *w = &estimator->cycle.scale;
    if (filter->counting != 0u || reading->guessed != 0u || estimator->cycle.spent != 0u) {
        *w = (ebb_scale_watch){0};
        return 1.0f;
    }
    w->waited_s += reading->dt_s;
    if (reading->current_a < ebb_clear_load_a(filter->cell) || w->waited_s < HISTORY_RECENT_S) {
        return 1.0f;
    }
    w->resistance_ratio = w->mark_v > 0.0f ? w->resistance_ratio : x[ECM_RESISTANCE];
    const float sound[ECM_ESTIMATED] = {x[EBB_SOC], 1.0f, w->resistance_ratio};
    ebb_strain strain;
    (void)ebb_ecm_strain(filter->cell, x, reading->current_a, &strain);
    const float soc = ebb_max(x[EBB_SOC], CUTOFF_NEAR_SOC);
    const float loss_v =
        ebb_ecm_ocv_v(filter->cell, soc) - ebb_ecm_strained_v(filter->cell, sound, &strain, soc);
    const float ocv_v = reading->voltage_v + x[ECM_WIRING] * reading->current_a + loss_v;
    ebb_blend(&w->ocv_v, ocv_v, w->ocv_v > 0.0f ? 0.5f : 1.0f);
    w->waited_s = 0.0f;
    if (w->mark_v > 0.0f) {
        w->loss_v = ebb_max(w->loss_v, loss_v);
        return disproving_factor(estimator);
    }
    /* The fall at the start of a load is over by then. */
    if (ebb_history_worked_s(&estimator->history) > GUARD_RECENT_S) {
        w->mark_v = w->ocv_v;
        w->mark_soc = estimator->cycle.drawn_soc;
    }
    return 1.0f;
}
