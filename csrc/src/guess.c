/* The model run backwards: the current is whatever makes it give the measured voltage. A wrong
 * guess moves the model's charge, and so its voltage, in the way that corrects the next guess. In
 * the long run the guess is therefore the rate at which the voltage falls along the cell's curve.
 */
#include "guess.h"
#include "filter.h"
#include "guard.h"
#include "history.h"
#include "numeric.h"
#include "prognoser.h"
#include "tuning.h"

static float expected_a(const ebb_prognoser *prognoser, const ebb_reading *reading) {
    const ebb_guess *guess = &prognoser->guess;
    const ebb_guard *guard = &prognoser->guard;
    const float work_a = ebb_history_mean_a(&prognoser->history);
    const bool turned = (guard->sensor.faults & EBB_FAULT_UNMETERED) != 0u &&
                        reading->current_a < -SENSOR_BACK_SHARE * v_abs(guard->usual_a);
    if (turned || (guard->sensor.faults & EBB_FAULT_REVERSED) != 0u) {
        return -reading->current_a;
    }
    const float stated_a = guess->stated_a + guess->stated_w / reading->voltage_v;
    /* On a flat curve, guesses that built on each other would run away with the model's error. */
    const float recent_a = work_a > 0.0f ? ebb_min(guard->usual_a, work_a) : guard->usual_a;
    return stated_a > 0.0f ? stated_a : recent_a;
}

/* The doubt that an error of the voltage leaves in the charge, where the curve has this slope. */
static float most_doubt_soc(const ebb_prognoser *prognoser) {
    const ebb_guard *guard = &prognoser->guard;
    const float soc = ebb_min(prognoser->filter.belief.mean[EBB_SOC], 0.8f);
    const float rise_v = ebb_guard_rest_v(guard, soc + 0.1f) - ebb_guard_rest_v(guard, soc - 0.1f);
    const float error_v = GUESS_ERROR_OF_FULL * ebb_guard_full_v(guard) +
                          GUESS_ERROR_OHM_SHARE * prognoser->filter.expected.ohm * guard->usual_a;
    return ebb_clamp(0.2f * error_v / ebb_max(rise_v, 1e-3f), 0.0f, GUESS_MOST_DOUBT_SOC);
}

void ebb_guess_current(ebb_prognoser *prognoser, ebb_reading *reading) {
    ebb_filter *filter = &prognoser->filter;
    ebb_guess *guess = &prognoser->guess;
    const float full_a = filter->cell->capacity_ah;
    const float likely_a = expected_a(prognoser, reading);
    reading->current_a = likely_a;
    reading->guessed = 1u;
    if (prognoser->phase == EBB_PHASE_UNKNOWN) {
        guess->doubt_soc = GUESS_MOST_DOUBT_SOC;
        return;
    }
    /* Two trials give the loss for each ampere over this step, lags and charge included. */
    const float dt_s = prognoser->phase == EBB_PHASE_TRACKING ? reading->dt_s : 0.0f;
    const float apart_a = GUESS_TRIAL_SOC * 3600.0f * full_a / (dt_s + GUESS_TRIAL_S);
    ebb_filter_try(filter, likely_a + apart_a, dt_s);
    const float heavier_v = ebb_block_voltage(&filter->block, 0u);
    ebb_filter_try(filter, likely_a, dt_s);
    const float model_v = ebb_block_voltage(&filter->block, 0u);
    const float ohm = ebb_max((model_v - heavier_v) / apart_a, 1e-4f / full_a);
    /* What the model's own error can explain is left to the filter. */
    const float slack_v = GUESS_SLACK_OF_FULL * ebb_guard_full_v(&prognoser->guard) +
                          GUESS_SLACK_OHM_SHARE * filter->block.ohm[0] * v_abs(likely_a);
    const float off_v = model_v - reading->voltage_v;
    const float more_a = (off_v - ebb_clamp(off_v, -slack_v, slack_v)) / ohm;
    const float most_a = GUESS_MOST_C_RATE * full_a;
    reading->current_a = ebb_clamp(likely_a + more_a, -most_a, most_a);
    const float flow = ebb_drawn_soc(filter->cell, v_abs(reading->current_a), dt_s);
    guess->doubt_soc =
        ebb_min(guess->doubt_soc + GUESS_DOUBT_SHARE * flow, most_doubt_soc(prognoser));
}

void ebb_guess_widen(const ebb_prognoser *prognoser, ebb_predictor *predictor) {
    if (prognoser->last.guessed != 0u) {
        /* The first axis holds all doubt about the charge left. */
        float *sd = &predictor->belief.root[EBB_SOC][0];
        const float share_soc = GUESS_DOUBT_LEFT_SHARE * predictor->prediction.soc;
        *sd = ebb_hypot(*sd, ebb_min(prognoser->guess.doubt_soc, share_soc));
        predictor->draft.doubt_ratio = GUESS_LOAD_RATIO;
    }
}
