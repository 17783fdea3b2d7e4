#include "use.h"

#include "charge.h"
#include "curve.h"
#include "filter.h"
#include "history.h"
#include "lesson.h"
#include "numeric.h"
#include "prognoser.h"
#include "start.h"
#include "tuning.h"

void ebb_use_curve(ebb_prognoser *prognoser) {
#if EBB_WITH_LEARNING
    ebb_curve_apply(&prognoser->pack.learned.curve, prognoser->filter.file, &prognoser->pack.cell);
    prognoser->filter.cell = &prognoser->pack.cell;
#else
    (void)prognoser;
#endif
}

void ebb_use_extend(ebb_prognoser *prognoser, const ebb_reading *reading) {
#if EBB_WITH_LEARNING
    const ebb_cell *file = prognoser->filter.file;
    const bool charging = reading->guessed == 0u && reading->current_a <= -ebb_rest_a(file);
    if (EBB_MODEL(&prognoser->filter) == &ebb_model_ecm && !charging &&
        ebb_curve_extend(&prognoser->pack.learned.curve, file, reading->voltage_v)) {
        ebb_use_curve(prognoser);
    }
#else
    (void)prognoser, (void)reading;
#endif
}

void ebb_use_clear(ebb_prognoser *prognoser, float soc_sd) {
    ebb_use *use = &prognoser->pack.use;
    *use = (ebb_use){0};
    use->start_soc = prognoser->filter.belief.mean[EBB_SOC];
    use->start_sd = soc_sd;
    prognoser->filter.misfit_v = 0.0f;
}

bool ebb_use_end(ebb_prognoser *prognoser) {
    ebb_pack *pack = &prognoser->pack;
    const uint32_t uses = pack->learned.uses;
    const bool free = ebb_lesson_draw(prognoser, &pack->learned);
    if (pack->learned.uses != uses) {
        pack->bounded = free ? 0u : 1u;
        pack->same_pack = 1u;
    }
    pack->use.barren = 1u; /* it must not teach again if it is saved */
    return prognoser->phase != EBB_PHASE_UNKNOWN && !ebb_use_slight(&pack->use);
}

/* The pack stays in sight, so the states that follow from the readings alone are kept. */
static void begin(ebb_prognoser *prognoser, float soc, float soc_sd) {
    ebb_filter *filter = &prognoser->filter;
    float x[EBB_MAX_STATES];
    for (uint32_t i = 0; i < EBB_MAX_STATES; i++) {
        x[i] = filter->belief.mean[i];
    }
    ebb_start_at(filter, &prognoser->pack, &prognoser->last, soc);
    for (uint32_t i = 0; i < EBB_MAX_STATES; i++) {
        filter->belief.mean[i] = i < EBB_MODEL(filter)->estimated ? filter->belief.mean[i] : x[i];
    }
    filter->belief.root[EBB_SOC][EBB_SOC] = soc_sd;
    ebb_filter_adopt(filter);
    ebb_use_clear(prognoser, soc_sd);
}

static float soc_sd(const ebb_prognoser *prognoser) {
    ebb_belief belief;
    ebb_filter_belief(&prognoser->filter, &belief);
    return ebb_root_sd(&belief, EBB_SOC);
}

void ebb_use_drop(ebb_prognoser *prognoser) {
    begin(prognoser, ebb_min(prognoser->filter.belief.mean[EBB_SOC], 1.0f), soc_sd(prognoser));
}

/* From what the lesson has found of the charge. */
static void begin_next(ebb_prognoser *prognoser) {
    const ebb_memory *memory = &prognoser->pack.learned.pack;
    begin(prognoser, memory->soc, ebb_max(memory->soc_sd, PACK_CHARGED_SOC));
}

bool ebb_use_at_cutoff(const ebb_use *use) {
    return use->spent != 0u ||
           (use->touched_soc > 0.0f && use->drawn_soc < use->touched_soc + LESSON_KNEE_SD);
}

bool ebb_use_slight(const ebb_use *use) {
    return use->drawn_soc < LESSON_LEAST_SOC && use->knee.plateau_soc == 0.0f;
}

bool ebb_use_spent(const ebb_use *use) {
    return use->spent != 0u && use->barren == 0u && use->drawn_soc >= LESSON_LEAST_SOC;
}

static bool is_charging(const ebb_prognoser *prognoser) {
    return ebb_history_status(prognoser) == EBB_STATUS_CHARGING;
}

static bool has_gained(const ebb_prognoser *prognoser) {
    return prognoser->history.duty.idle_soc < -PACK_CHARGED_SOC;
}

ebb_turn ebb_use_watch(ebb_prognoser *prognoser, const ebb_reading *reading) {
    const ebb_filter *filter = &prognoser->filter;
    const ebb_duty *duty = &prognoser->history.duty;
    const ebb_use *use = &prognoser->pack.use;
    const bool full = ebb_charge_update(prognoser, reading);
    const bool charging = is_charging(prognoser), charged = charging && has_gained(prognoser);
    const bool rested = use->spent != 0u && duty->idle_s > CHARGE_SETTLE_S;
    const bool overfull = charging && filter->belief.mean[EBB_SOC] > 1.0f;
    if (full || rested || (charged && duty->work_a > 0.0f) || overfull) {
        if (use->drawn_soc >= LESSON_LEAST_SOC) {
            return EBB_TURN_ENDED;
        }
        return full ? EBB_TURN_FILLED : EBB_TURN_DROPPED;
    }
    if (charging) {
        /* The next use starts from wherever the charge ends. */
        if (charged || use->drawn_soc < 0.0f) {
            ebb_use_clear(prognoser, use->start_sd);
        }
        return EBB_TURN_CHARGING;
    }
    return filter->counting != 0u && ebb_use_spent(use) ? EBB_TURN_SPENT : EBB_TURN_NONE;
}

void ebb_use_turn(ebb_prognoser *prognoser, ebb_turn turn) {
    ebb_use *use = &prognoser->pack.use;
    if (turn <= EBB_TURN_CHARGING) {
        return;
    }
    if (turn == EBB_TURN_DROPPED) {
        ebb_use_drop(prognoser);
    } else if (turn == EBB_TURN_FILLED) {
        begin(prognoser, 1.0f, CHARGE_FULL_SD);
    } else {
        begin_next(prognoser);
    }
    if (turn == EBB_TURN_SPENT) {
        use->spent = use->barren = 1u;
    } else if (is_charging(prognoser) && has_gained(prognoser)) {
        ebb_history_forget(&prognoser->history);
    }
}
