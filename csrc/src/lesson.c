#include "lesson.h"

#include "curve.h"
#include "filter.h"
#include "forecast.h"
#include "history.h"
#include "model_ecm.h"
#include "numeric.h"
#include "outlook.h"
#include "prognoser.h"
#include "tuning.h"
#include "use.h"

void ebb_lesson_summarise(const ebb_model *model, const ebb_belief *belief, ebb_memory *memory) {
    memory->soc = ebb_share(belief->mean[EBB_SOC]);
    memory->soc_sd = ebb_min(ebb_root_sd(belief, EBB_SOC), 1.0f);
    if (model->drain != 0u) {
        const float ratio = 1.0f / ebb_clamp(belief->mean[model->drain],
                                             1.0f / HEALTH_MOST_CAPACITY_RATIO, HEALTH_MOST_DRAIN);
        memory->capacity_ratio = ratio;
        memory->capacity_sd = ebb_min(ebb_root_sd(belief, model->drain) * ratio * ratio, 1.0f);
    }
    if (model->resistance != 0u) {
        memory->resistance_ratio = ebb_clamp(belief->mean[model->resistance], ECM_LEAST_RESISTANCE,
                                             HEALTH_MOST_RESISTANCE_RATIO);
        memory->resistance_sd = ebb_min(ebb_root_sd(belief, model->resistance), 1.0f);
    }
}

/* The charge counted between the use's start and `soc` gives the drain, as far as the start was
 * known. If the use has ended on the knee, both ends are. */
static void count_drain(const ebb_use *use, const ebb_review *review, ebb_normal *drain) {
    const float by_drain = use->drawn_soc * review->broad.sd;
    const float share =
        ebb_square(by_drain) / (ebb_square(by_drain) + ebb_square(use->start_sd) + 1e-12f);
    const float sd = ebb_hypot(use->start_sd, LESSON_KNEE_SD) / use->drawn_soc;
    ebb_blend(&drain->mean, (use->start_soc - review->last_soc) / use->drawn_soc, share);
    drain->sd += review->knee_chance * ebb_min(sd - drain->sd, 0.0f);
}

static void follow_spread(float *mean, float *sd, ebb_normal found, float gain, float spread_gain,
                          float least_sd) {
    ebb_blend(mean, found.mean, gain);
    float variance = *sd * *sd;
    ebb_blend(&variance,
              ebb_square(found.mean - *mean) + ebb_square(found.sd) + ebb_square(least_sd),
              spread_gain);
    *sd = ebb_min(v_sqrt(variance), 1.0f);
}

/* A use counts by how much it showed, so that restarts and short uses wear nothing away. */
static void learn_fleet(ebb_fleet *fleet, const ebb_memory *pack, ebb_normal drain, float shown) {
    fleet->uses = ebb_min(fleet->uses + shown, LESSON_FLEET_USES);
    const float gain = shown / (fleet->uses + LESSON_FILE_USES);
    const float spread_gain = shown / (fleet->uses + LESSON_FILE_SPREAD_USES);
    follow_spread(&fleet->drain, &fleet->drain_sd, drain, gain, spread_gain, LESSON_LEAST_SPREAD);
    const ebb_normal resistance = {pack->resistance_ratio, pack->resistance_sd};
    follow_spread(&fleet->resistance_ratio, &fleet->resistance_sd, resistance, gain, spread_gain,
                  HEALTH_RESISTANCE_BETWEEN_USES_SD * pack->resistance_ratio);
}

/* How often a pack that has been out of sight is the one before. A capacity that suits the one
 * before and the fleet alike says nothing either way. */
static void learn_sameness(ebb_fleet *fleet, const ebb_memory *before, ebb_normal drain,
                           float shown) {
    const float last = 1.0f / before->capacity_ratio;
    const float same = ebb_square(drain.sd) + ebb_square(before->capacity_sd * last * last) +
                       ebb_square(HEALTH_BETWEEN_USES_SD * last);
    const float other = same + ebb_square(fleet->drain_sd);
    const float fit =
        ebb_square(drain.mean - fleet->drain) / other - ebb_square(drain.mean - last) / same;
    const float alike =
        fleet->same_chance * v_sqrt(other / same) * ebb_exp(ebb_clamp(0.5f * fit, -20.0f, 20.0f));
    const float chance = alike / (alike + 1.0f - fleet->same_chance + 1e-20f);
    ebb_blend(&fleet->same_chance,
              ebb_clamp(chance, LESSON_LEAST_SAME_CHANCE, 1.0f - LESSON_LEAST_SAME_CHANCE),
              shown / (fleet->uses + LESSON_FILE_SPREAD_USES));
}

/* A flat curve looks like a large pack, and a little more so with each use that goes deeper. So
 * does a use whose start was misjudged. A pack is therefore credited with more than was known, or
 * than a modest label hides, only once it gives it. */
static float least_unproven_drain(const ebb_pack *pack) {
    return ebb_min(LESSON_LABEL_DRAIN, ebb_health_usual(pack));
}

static float most_unspent_soc(const ebb_pack *pack) {
    const ebb_use *use = &pack->use;
    return ebb_max(use->start_soc - least_unproven_drain(pack) * use->drawn_soc,
                   LESSON_PLATEAU_SOC + use->knee.lag_soc);
}

/* Whatever has been learned, a pack that reached its cut-off was not far from its file's end, and
 * one that outlasted its model was not past the foot of the knee. That keeps the knee from creeping
 * along the table over hundreds of uses, or from being written over. */
static float last_soc(const ebb_prognoser *prognoser, const ebb_standing *standing) {
    const ebb_use *use = &prognoser->pack.use;
    const float foot_soc = LESSON_FOOT_SOC + use->knee.lag_soc;
    if (!ebb_use_at_cutoff(use)) {
        /* The shoulder of a knee may be a passing fall, which the use has stopped too soon to show.
         */
        const float early_soc = ebb_positive(standing->filtered_soc - standing->soc[1]);
        const float doubted = LESSON_SHOULDER_SHARE * (1.0f - standing->knee_chance);
        return ebb_clamp(standing->soc[1] + doubted * early_soc, foot_soc,
                         most_unspent_soc(&prognoser->pack));
    }
    const float slack_soc =
        standing->knee_chance > 0.5f ? LESSON_KNEE_SLACK_SOC : LESSON_END_SLACK_SOC;
    return ebb_clamp(standing->soc[1], ebb_min(foot_soc, use->cutoff_soc),
                     use->cutoff_soc + slack_soc);
}

/* A pack can lose much at once, but gains little. False if the drain had to be held. */
static bool within_bounds(const ebb_pack *pack, ebb_normal broad, ebb_normal *drain) {
    /* After a weak pack, a sound one has gained nothing. */
    const float likely =
        ebb_min(broad.mean, ebb_health_usual(pack)) - LESSON_MOST_GAIN_SD * broad.sd;
    /* One that has run to its cut-off may always have given what its label says. */
    const float least =
        ebb_max(1.0f / HEALTH_MOST_CAPACITY_RATIO,
                ebb_use_at_cutoff(&pack->use) ? ebb_min(likely, LESSON_LABEL_DRAIN) : likely);
    if (drain->mean > least && drain->mean < HEALTH_MOST_DRAIN) {
        return true;
    }
    *drain = (ebb_normal){ebb_clamp(drain->mean, least, HEALTH_MOST_DRAIN),
                          ebb_max(drain->sd, LESSON_TELLING_SD)};
    return false;
}

#if EBB_WITH_LEARNING
/* Far above the file's loads, the errors of the losses and the heat hide the curve. If such a load
 * is the vehicle's habit, though, that is the curve to have. */
static bool shows_curve(const ebb_prognoser *prognoser) {
    const float known_a = ebb_max(prognoser->filter.file->coverage.max_current_a,
                                  prognoser->pack.learned.vehicle.mean_a);
    return EBB_MODEL(&prognoser->filter) == &ebb_model_ecm &&
           ebb_history_mean_a(&prognoser->history) <= STATUS_HEAVY_RATIO * known_a;
}

/* A curve that is laid out with a drain fits that drain, right or wrong. So the doubt about the
 * drain becomes the curve's doubt about where it ends. */
static bool learn_curve(const ebb_prognoser *prognoser, const ebb_review *review, ebb_normal *drain,
                        ebb_memory *pack, ebb_learned *learned) {
    ebb_hindsight use = {
        .x = {review->last_soc, drain->mean, pack->resistance_ratio},
        .soc_sd = review->left_sd,
        .knee_seen = review->knee_chance,
        .surprise_soc = review->surprise_soc,
    };
    const bool free = ebb_curve_learn(&learned->curve, prognoser, &use);
    learned->vehicle.wiring_ohm = prognoser->filter.belief.mean[ECM_WIRING];
    pack->resistance_ratio = use.x[ECM_RESISTANCE];
    /* No curve was laid out above the use's start, so the charge up there stays in doubt. */
    const float above_soc = 1.0f - review->last_soc - drain->mean * prognoser->pack.use.drawn_soc;
    drain->sd = ebb_clamp(LESSON_UNSEEN_SD * above_soc, drain->sd * (1.0f - use.gain), drain->sd);
    return free;
}
#endif

void ebb_lesson_review(const ebb_prognoser *prognoser, ebb_review *review) {
    const ebb_model *model = EBB_MODEL(&prognoser->filter);
    *review = (ebb_review){.now = prognoser->pack.learned.pack};
    if (prognoser->phase == EBB_PHASE_UNKNOWN) {
        return;
    }
    ebb_belief belief;
    ebb_standing standing;
    /* The median of the standing lies a little off the filter's charge even with no evidence. Over
     * many restarts that would add up. */
    if (ebb_use_slight(&prognoser->pack.use)) {
        ebb_filter_belief(&prognoser->filter, &belief);
        ebb_lesson_summarise(model, &belief, &review->now);
        return;
    }
    ebb_prognoser_standing(prognoser, &belief, &standing);
    ebb_lesson_summarise(model, &belief, &review->now);
    review->drain = (ebb_normal){belief.mean[model->drain], ebb_root_sd(&belief, model->drain)};
    review->broad = standing.health.broad;
    review->precision = standing.health.precision;
    review->last_soc = last_soc(prognoser, &standing);
    review->left_sd = (standing.soc[2] - standing.soc[0]) / (2.0f * EBB_Z95);
    review->surprise_soc = standing.soc[1] - standing.filtered_soc;
    review->knee_chance = standing.knee_chance;
}

static bool teach(const ebb_prognoser *prognoser, ebb_review *review, ebb_learned *learned) {
    const ebb_model *model = EBB_MODEL(&prognoser->filter);
    const ebb_pack *pack = &prognoser->pack;
    ebb_memory *now = &review->now;
    if (prognoser->phase == EBB_PHASE_UNKNOWN) {
        return true;
    }
    if (pack->use.drawn_soc < LESSON_LEAST_SOC || pack->use.barren != 0u || model->drain == 0u) {
        learned->pack.soc = now->soc;
        learned->pack.soc_sd = now->soc_sd;
        return true;
    }
    const float soc = review->last_soc;
    ebb_normal drain = review->drain;
    count_drain(&pack->use, review, &drain);
    bool free = within_bounds(pack, review->broad, &drain);
    const float given = (1.0f - soc) / pack->use.drawn_soc;
    drain.mean = ebb_max(drain.mean, ebb_min(least_unproven_drain(pack), given));
    learned->uses += learned->uses < UINT32_MAX ? 1u : 0u;
    /* Once, that is the sensor or a stranger, and leaves only doubt. Again, it is the label. */
    if (!free && (learned->bounded == 0u || learned->pack.capacity_sd < LESSON_TELLING_SD)) {
        learned->pack.soc = ebb_share(soc);
        learned->pack.soc_sd = now->soc_sd;
        learned->pack.capacity_sd = ebb_max(learned->pack.capacity_sd, LESSON_TELLING_SD);
        learned->bounded += learned->bounded < UINT32_MAX ? 1u : 0u;
        return false;
    }
#if EBB_WITH_LEARNING
    if (free && shows_curve(prognoser)) {
        free = learn_curve(prognoser, review, &drain, now, learned);
    }
    review->telling = true;
#endif
    now->soc = ebb_share(soc);
    now->capacity_ratio = 1.0f / drain.mean;
    now->capacity_sd = ebb_min(drain.sd * ebb_square(now->capacity_ratio), 0.99f);
    const float evidence = review->precision * ebb_square(LESSON_TELLING_SD);
    const float shown = ebb_max(evidence / (1.0f + evidence), review->knee_chance);
    if (pack->same_pack == 0u && learned->pack.capacity_sd < 1.0f) {
        learn_sameness(&learned->fleet, &learned->pack, drain, shown);
    }
    learn_fleet(&learned->fleet, now, drain, shown);
    learned->pack = *now;
    learned->bounded += !free && learned->bounded < UINT32_MAX ? 1u : 0u;
    return free;
}

bool ebb_lesson_draw(const ebb_prognoser *prognoser, ebb_learned *learned) {
    ebb_review review;
    ebb_lesson_review(prognoser, &review);
    const bool free = teach(prognoser, &review, learned);
#if EBB_WITH_LEARNING
    if (review.telling) {
        ebb_forecast_learn(&learned->vehicle, &prognoser->history, prognoser->filter.cell);
    }
#endif
    return free;
}

void ebb_lesson_memory(const ebb_prognoser *prognoser, ebb_review *review, ebb_memory *memory) {
    ebb_learned learned = prognoser->pack.learned;
    (void)teach(prognoser, review, &learned);
    *memory = learned.pack;
}

#if EBB_WITH_LEARNING
/* A file describes a typical pack, so the fleet's capacity and resistance go into its tables. */
void ebb_lesson_cell(const ebb_prognoser *prognoser, ebb_review *review, ebb_cell *cell) {
    const ebb_cell *file = prognoser->filter.file;
    ebb_learned learned = prognoser->pack.learned;
    (void)teach(prognoser, review, &learned);
    ebb_curve_bake(&learned.curve, &learned.fleet, file);
    *cell = *file;
    ebb_curve_apply(&learned.curve, file, cell);
    cell->capacity_ah /= learned.fleet.drain;
    if (learned.vehicle.uses > 0.0f) {
        const ebb_vehicle *v = &learned.vehicle;
        cell->work = (ebb_work){v->mean_a, ebb_min(ebb_forecast_spread(v), 1.0f), v->peak_a[0],
                                v->peak_a[1]};
    }
    cell->uncertainty.capacity_sd = ebb_min(learned.fleet.drain_sd / learned.fleet.drain, 1.0f);
    cell->uncertainty.resistance_sd =
        ebb_min(learned.fleet.resistance_sd / learned.fleet.resistance_ratio, 1.0f);
    for (uint32_t row = 0; row < EBB_ECM_TEMPERATURE_POINTS; row++) {
        cell->parameters.ecm.by_temperature[row][0] /= learned.fleet.drain;
    }
}
#endif
