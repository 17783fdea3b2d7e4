/* The model run backwards: the current is whatever makes it give the measured voltage. A wrong
 * guess moves the model's charge, and so its voltage, in the way that corrects the next guess. In
 * the long run the guess is therefore the rate at which the voltage falls along the cell's curve.
 */
#include "guess.h"
#include "../base/numeric.h"
#include "../tuning.h"
#include "cycle.h"
#include "filter.h"
#include "history.h"

static float expected_a(const ebb_estimator *estimator, const ebb_hint *hint,
                        const ebb_reading *reading) {
    const ebb_guess *guess = &estimator->guess;
    const float work_a = ebb_history_mean_a(&estimator->history);
    if (hint->reversed) {
        return -reading->current_a;
    }
    if (hint->clipped) {
        return reading->current_a;
    }
    const float stated_a = guess->stated_a + guess->stated_w / reading->voltage_v;
    /* On a flat curve, guesses that built on each other would run away with the model's error. */
    const float recent_a = work_a > 0.0f ? ebb_min(hint->usual_a, work_a) : hint->usual_a;
    return stated_a > 0.0f ? stated_a : recent_a;
}

/* The uncertainty that an error of the voltage leaves in the charge, where the curve has this
 * slope. */
static float most_soc_sd(const ebb_estimator *estimator, const ebb_hint *hint) {
    const float error_v = GUARD_LEAST_SD_OF_FULL * hint->full_v +
                          GUESS_ERROR_OHM_SHARE * estimator->filter.expected.ohm * hint->usual_a;
    return ebb_clamp(error_v / ebb_max(hint->slope_v, 5e-3f), 0.0f, GUESS_MOST_SOC_SD);
}

void ebb_guess_current(ebb_estimator *estimator, const ebb_hint *hint, ebb_reading *reading) {
    ebb_filter *filter = &estimator->filter;
    ebb_guess *guess = &estimator->guess;
    const float full_a = filter->cell->capacity_ah;
    const float likely_a = expected_a(estimator, hint, reading);
    reading->current_a = likely_a;
    reading->guessed = 1u;
    if (estimator->phase == EBB_PHASE_UNKNOWN) {
        guess->soc_sd = GUESS_MOST_SOC_SD;
        return;
    }
    /* Two trials give the loss for each ampere over this step, lags and charge included. */
    const float dt_s = estimator->phase == EBB_PHASE_TRACKING ? reading->dt_s : 0.0f;
    const float apart_a = SEGMENT_SOC * 3600.0f * full_a / (dt_s + MODEL_ERROR_MEMORY_S);
    ebb_filter_try(filter, likely_a + apart_a, dt_s);
    const float heavier_v = ebb_block_voltage(&filter->block, 0u);
    ebb_filter_try(filter, likely_a, dt_s);
    const float model_v = ebb_block_voltage(&filter->block, 0u);
    const float ohm = ebb_max((model_v - heavier_v) / apart_a, 1e-4f / full_a);
    /* What the model's own error can explain is left to the filter, unless the likely current is
     * only the least that it can be. */
    const float error_v = GUARD_LEAST_SD_OF_FULL * hint->full_v +
                          GUESS_ERROR_OHM_SHARE * filter->block.ohm[0] * v_abs(likely_a);
    const float slack_v = hint->clipped ? 0.0f : error_v;
    const float off_v = model_v - reading->voltage_v;
    const float more_a = (off_v - ebb_clamp(off_v, -slack_v, slack_v)) / ohm;
    const float most_a = GUARD_MAX_C_RATE * full_a;
    reading->current_a = ebb_clamp(likely_a + more_a, hint->clipped ? likely_a : -most_a, most_a);
    const float flow = ebb_drawn_soc(filter->cell, v_abs(reading->current_a), dt_s);
    guess->soc_sd = ebb_min(guess->soc_sd + GUESS_SD_SHARE * flow, most_soc_sd(estimator, hint));
}
