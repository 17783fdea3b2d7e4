#include "life.h"

#include "alarm/alarm.h"
#include "estimate/estimator.h"
#include "estimate/filter.h"
#include "estimate/history.h"
#include "estimate/posterior.h"
#include "guard/guard.h"
#include "learn/learner.h"
#include "learn/score.h"
#include "mechanisms.h"
#include "predict/forecast.h"

void ebb_life_apply(ebb_prognoser *prognoser) {
    ebb_filter *filter = &prognoser->estimator.filter;
    filter->cell = ebb_learner_cell(&prognoser->learner, filter->file);
}

void ebb_life_restart(ebb_prognoser *prognoser, bool same_pack) {
    prognoser->gauge = (ebb_gauge){.level = EBB_UNKNOWN};
    prognoser->learner.window = (ebb_offset_window){0};
    ebb_estimator_reset(&prognoser->estimator, same_pack);
}

/* Finding the posterior takes as much stack as learning from it, so the two are separate calls. */
EBB_OWN_FRAME void review_cycle(const ebb_estimator *estimator, ebb_record *record) {
    const ebb_filter *filter = &estimator->filter;
    const ebb_model *model = EBB_MODEL(filter);
    *record = (ebb_record){
        .cycle = &estimator->cycle,
        .file = filter->file,
        .cell = filter->cell,
        .x = filter->belief.mean,
        .known = estimator->phase != EBB_PHASE_UNKNOWN,
        .has_drain = model->drain != 0u,
        .same_pack = estimator->same_pack != 0u,
        .at_cutoff = ebb_cycle_at_cutoff(&estimator->cycle),
        .mean_a = ebb_history_mean_a(&estimator->history),
        .now = estimator->learned->pack,
    };
    if (!record->known) {
        return;
    }
    ebb_belief belief;
    /* The posterior's median lies a little off the filter's charge even with no evidence. Over many
     * restarts that would add up. */
    if (ebb_cycle_slight(&estimator->cycle)) {
        ebb_filter_belief(filter, &belief);
    } else {
        ebb_posterior posterior;
        ebb_estimator_posterior(estimator, &belief, &posterior);
        record->drain = (ebb_normal){belief.mean[model->drain], ebb_root_sd(&belief, model->drain)};
        record->broad = posterior.health.broad;
        record->usual_drain = posterior.usual_drain;
        record->precision = posterior.health.precision;
        record->soc = posterior.soc[1];
        record->filtered_soc = posterior.filtered_soc;
        record->left_sd = (posterior.soc[2] - posterior.soc[0]) / (2.0f * EBB_Z95);
        record->knee_chance = posterior.knee_chance;
    }
    ebb_belief_summarise(model, &belief, &record->now);
}

ebb_lesson ebb_life_learn(const ebb_prognoser *prognoser, ebb_learned *learned) {
    ebb_record record;
    review_cycle(&prognoser->estimator, &record);
    const ebb_lesson lesson = ebb_lesson_draw(&record, learned);
#if EBB_WITH_LEARNING
    if (USE_VEHICLE && lesson >= EBB_LESSON_BOUNDED) {
        ebb_forecast_learn(&learned->vehicle, &prognoser->estimator.history, record.cell);
    }
    if (USE_SCORE && lesson != EBB_LESSON_NONE) {
        ebb_score_learn(&learned->score, &prognoser->estimator.cycle.calls);
    }
#endif
    return lesson;
}

void ebb_life_end_cycle(ebb_prognoser *prognoser) {
    const ebb_lesson lesson = ebb_life_learn(prognoser, &prognoser->learner.learned);
    if (lesson != EBB_LESSON_NONE) {
        prognoser->learner.bounded = lesson == EBB_LESSON_WHOLE ? 0u : 1u;
        prognoser->estimator.same_pack = 1u;
        ebb_life_apply(prognoser);
    }
}

static void forget_end(ebb_prognoser *prognoser) {
    prognoser->cutoff = (ebb_cutoff){0};
    ebb_alarm_clear(&prognoser->alarm);
}

ebb_result ebb_prognoser_restore(ebb_prognoser *prognoser, const ebb_memory *memory) {
    const ebb_memory given = memory != NULL ? *memory : EBB_NEW_PACK;
    if (!ebb_memory_valid(&given)) {
        return EBB_BAD_VALUE;
    }
    ebb_life_end_cycle(prognoser);
    ebb_learner_restore(&prognoser->learner, &given);
    ebb_life_restart(prognoser, false);
    forget_end(prognoser);
    prognoser->estimator.current_scale = 1.0f;
    ebb_guard_forget(&prognoser->guard);
    return EBB_OK;
}

ebb_result ebb_prognoser_know_pack(ebb_prognoser *prognoser) {
    if (prognoser->estimator.phase != EBB_PHASE_UNKNOWN) {
        return EBB_BAD_VALUE;
    }
    ebb_life_restart(prognoser, true);
    return EBB_OK;
}

ebb_result ebb_prognoser_assume(ebb_prognoser *prognoser, float soc, float temperature_c) {
    if (!ebb_within(soc, 0.0f, 1.0f) ||
        !ebb_within(temperature_c, GUARD_MIN_TEMPERATURE_C, GUARD_MAX_TEMPERATURE_C)) {
        return EBB_BAD_VALUE;
    }
    ebb_guard_assume(&prognoser->guard);
    forget_end(prognoser);
    ebb_life_end_cycle(prognoser);
    prognoser->gauge = (ebb_gauge){.level = EBB_UNKNOWN};
    ebb_estimator_assume(&prognoser->estimator, soc, temperature_c);
    return EBB_OK;
}

/* The lesson is drawn on a copy, which stays off the stack while the posterior is found. */
EBB_OWN_FRAME void preview(const ebb_record *record, const ebb_learned *own, ebb_memory *memory,
                           ebb_cell *cell) {
    ebb_learned learned = *own;
    (void)ebb_lesson_draw(record, &learned);
    *memory = learned.pack;
#if EBB_WITH_LEARNING
    if (cell != NULL) {
        ebb_lesson_cell(&learned, record->file, cell);
    }
#else
    (void)cell;
#endif
}

ebb_result ebb_prognoser_save(const ebb_prognoser *prognoser, ebb_memory *memory) {
    ebb_record record;
    review_cycle(&prognoser->estimator, &record);
    preview(&record, &prognoser->learner.learned, memory, NULL);
    return EBB_OK;
}

#if EBB_WITH_LEARNING
ebb_result ebb_prognoser_learned_cell(const ebb_prognoser *prognoser, ebb_cell *cell) {
    ebb_record record;
    ebb_memory memory;
    if (prognoser->estimator.filter.file->model != EBB_MODEL_ECM) {
        return EBB_UNSUITED;
    }
    review_cycle(&prognoser->estimator, &record);
    preview(&record, &prognoser->learner.learned, &memory, cell);
    return EBB_OK;
}
#endif
