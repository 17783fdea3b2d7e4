/* What a prediction is shown of the prognoser. */
#include "estimate/charge.h"
#include "estimate/cycle.h"
#include "predict/gauge.h"
#include "predict/predictor.h"
#include "prognoser.h"

ebb_result ebb_predictor_bound(const ebb_predictor *predictor, const ebb_prognoser *prognoser,
                               const ebb_load *load, uint32_t *steps) {
    return ebb_predictor_steps(predictor, EBB_MODEL(&prognoser->estimator.filter), load, steps);
}

ebb_result ebb_predictor_start(ebb_predictor *predictor, const ebb_prognoser *prognoser,
                               const ebb_load *load, const void *points) {
    const ebb_estimator *estimator = &prognoser->estimator;
    const ebb_guard *guard = &prognoser->guard;
    const ebb_status status = ebb_prognoser_status(prognoser);
    ebb_present present = {
        .filter = &estimator->filter,
        .history = &estimator->history,
        .vehicle = &prognoser->learner.learned.vehicle,
#if EBB_WITH_LEARNING
        .score = &prognoser->learner.learned.score,
#endif
        .drawn_soc = estimator->cycle.drawn_soc,
        .last = &estimator->last,
        .gauge = &prognoser->gauge,
        .time_ms = prognoser->time_ms,
        .source_ms = ebb_prognoser_source_ms(prognoser, guard->clock.shift_ms),
        .own_plan_ms = ebb_prognoser_source_ms(prognoser, prognoser->plan_shift_ms),
        .own_plan_end_ms = prognoser->plan_end_ms,
        .status = status,
        .warnings = ebb_prognoser_warnings(prognoser),
        .known = status == EBB_STATUS_EMPTY ||
                 (estimator->phase != EBB_PHASE_UNKNOWN && !ebb_guard_blind(guard)),
        .guess_sd = estimator->guess.soc_sd,
    };
    if (present.known) {
        ebb_estimator_posterior(estimator, &predictor->belief, &present.posterior);
    }
    const ebb_result result = ebb_predictor_begin(predictor, &present, load, points);
    if (result == EBB_OK && status == EBB_STATUS_CHARGING) {
        ebb_prediction *out = &predictor->prediction;
        out->time_to_full_s = ebb_charge_time_s(estimator, out->soc, ebb_gauge_drain(predictor));
    }
    return result;
}
