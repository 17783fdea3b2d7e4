#include "lesson.h"

#include "../base/numeric.h"
#include "../mechanisms.h"
#include "../model/currents.h"
#include "../model/ecm.h"
#include "../tuning.h"
#include "curve.h"

/* The charge counted between the cycle's start and `soc` gives the drain, as far as the start was
 * known. If the cycle has ended on the knee, both ends are. */
static void count_drain(const ebb_record *record, float soc, ebb_normal *drain) {
    const ebb_cycle *cycle = record->cycle;
    const float by_drain = cycle->drawn_soc * record->broad.sd;
    const float share =
        ebb_square(by_drain) / (ebb_square(by_drain) + ebb_square(cycle->start_sd) + 1e-12f);
    const float sd = ebb_hypot(cycle->start_sd, LESSON_KNEE_SD) / cycle->drawn_soc;
    ebb_blend(&drain->mean, (cycle->start_soc - soc) / cycle->drawn_soc, share);
    drain->sd += record->knee_chance * ebb_min(sd - drain->sd, 0.0f);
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

/* A cycle counts by how much it showed, so that restarts and short cycles wear nothing away. */
static void learn_fleet(ebb_fleet *fleet, const ebb_memory *pack, ebb_normal drain, float shown) {
    fleet->uses = ebb_min(fleet->uses + shown, LESSON_FLEET_CYCLES);
    const float gain = shown / (fleet->uses + LESSON_FILE_CYCLES);
    const float spread_gain = shown / (fleet->uses + LESSON_FILE_SPREAD_CYCLES);
    follow_spread(&fleet->drain, &fleet->drain_sd, drain, gain, spread_gain,
                  HEALTH_BETWEEN_CYCLES_SD);
    const ebb_normal resistance = {pack->resistance_ratio, pack->resistance_sd};
    follow_spread(&fleet->resistance_ratio, &fleet->resistance_sd, resistance, gain, spread_gain,
                  HEALTH_RESISTANCE_BETWEEN_CYCLES_SD * pack->resistance_ratio);
}

/* How often a pack that has been out of sight is the one before. A capacity that suits the one
 * before and the fleet alike says nothing either way. */
static void learn_sameness(ebb_fleet *fleet, const ebb_memory *before, ebb_normal drain,
                           float shown) {
    const float last = 1.0f / before->capacity_ratio;
    const float same = ebb_square(drain.sd) + ebb_square(before->capacity_sd * last * last) +
                       ebb_square(HEALTH_BETWEEN_CYCLES_SD * last);
    const float other = same + ebb_square(fleet->drain_sd);
    const float fit =
        ebb_square(drain.mean - fleet->drain) / other - ebb_square(drain.mean - last) / same;
    const float alike =
        fleet->same_chance * v_sqrt(other / same) * ebb_exp(ebb_clamp(0.5f * fit, -20.0f, 20.0f));
    const float chance = alike / (alike + 1.0f - fleet->same_chance + 1e-20f);
    ebb_blend(&fleet->same_chance,
              ebb_clamp(chance, LESSON_LEAST_SAME_CHANCE, 1.0f - LESSON_LEAST_SAME_CHANCE),
              shown / (fleet->uses + LESSON_FILE_SPREAD_CYCLES));
}

/* A flat curve looks like a large pack, and a little more so with each cycle that goes deeper. So
 * does a cycle whose start was misjudged. A pack is therefore credited with more than was known, or
 * than a modest label hides, only once it gives it. */
static float least_unproven_drain(const ebb_record *record) {
    return ebb_min(LESSON_LABEL_DRAIN, record->usual_drain);
}

static float most_unspent_soc(const ebb_record *record) {
    const ebb_cycle *cycle = record->cycle;
    return ebb_max(cycle->start_soc - least_unproven_drain(record) * cycle->drawn_soc,
                   LESSON_PLATEAU_SOC + cycle->knee.lag_soc);
}

/* Whatever has been learned, a pack that reached its cut-off was not far from its file's end, and
 * one that outlasted its model was not past the foot of the knee. That keeps the knee from creeping
 * along the table over hundreds of cycles, or from being written over. */
static float last_soc(const ebb_record *record) {
    const ebb_cycle *cycle = record->cycle;
    const float foot_soc = LESSON_FOOT_SOC + cycle->knee.lag_soc;
    if (!record->at_cutoff) {
        /* The shoulder of a knee may be a passing fall, which the cycle has stopped too soon to
         * show.
         */
        const float early_soc = ebb_positive(record->filtered_soc - record->soc);
        const float kept = LESSON_SHOULDER_SHARE * (1.0f - record->knee_chance);
        return ebb_clamp(record->soc + kept * early_soc, foot_soc, most_unspent_soc(record));
    }
    const float slack_soc = record->knee_chance > 0.5f ? LESSON_KNEE_SLACK_SOC : CURVE_MOST_END_SD;
    return ebb_clamp(record->soc, ebb_min(foot_soc, cycle->cutoff_soc),
                     cycle->cutoff_soc + slack_soc);
}

/* A pack can lose much at once, but gains little. False if the drain had to be held. */
static bool within_bounds(const ebb_record *record, ebb_normal broad, ebb_normal *drain) {
    /* After a weak pack, a sound one has gained nothing. */
    const float likely = ebb_min(broad.mean, record->usual_drain) - LESSON_CLEAR_SD * broad.sd;
    /* One that has run to its cut-off may always have given what its label says. */
    const float least = ebb_max(1.0f / HEALTH_MOST_CAPACITY_RATIO,
                                record->at_cutoff ? ebb_min(likely, LESSON_LABEL_DRAIN) : likely);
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
static bool shows_curve(const ebb_record *record, const ebb_vehicle *vehicle) {
    const float known_a = ebb_max(record->file->coverage.max_current_a, vehicle->mean_a);
    return record->file->model == EBB_MODEL_ECM && record->mean_a <= STATUS_HEAVY_RATIO * known_a;
}

/* A curve that is laid out with a drain fits that drain, right or wrong. So the uncertainty about
 * the drain becomes the curve's uncertainty about where it ends. */
static bool learn_curve(const ebb_record *record, float soc, ebb_normal *drain, ebb_memory *pack,
                        ebb_learned *learned) {
    ebb_hindsight fit = {
        .x = {soc, drain->mean, pack->resistance_ratio},
        .soc_sd = record->left_sd,
        .knee_seen = record->knee_chance,
        .late_soc = record->soc - record->filtered_soc,
    };
    const bool free = ebb_curve_learn(&learned->curve, record, &fit);
    learned->vehicle.wiring_ohm = record->x[ECM_WIRING];
    pack->resistance_ratio = fit.x[ECM_RESISTANCE];
    /* No curve was laid out above the cycle's start, so the charge up there stays uncertain. */
    const float above_soc = 1.0f - soc - drain->mean * record->cycle->drawn_soc;
    drain->sd = ebb_clamp(LESSON_UNSEEN_SD * above_soc, drain->sd * (1.0f - fit.gain), drain->sd);
    return free;
}
#endif

ebb_lesson ebb_lesson_draw(const ebb_record *record, ebb_learned *learned) {
    ebb_memory now = record->now;
    if (!record->known) {
        return EBB_LESSON_NONE;
    }
    if (record->cycle->drawn_soc < LESSON_LEAST_SOC || record->cycle->spoiled != 0u ||
        !record->has_drain) {
        learned->pack.soc = now.soc;
        learned->pack.soc_sd = now.soc_sd;
        return EBB_LESSON_NONE;
    }
    const float soc = last_soc(record);
    ebb_normal drain = record->drain;
    count_drain(record, soc, &drain);
    bool free = within_bounds(record, record->broad, &drain);
    const float given = (1.0f - soc) / record->cycle->drawn_soc;
    drain.mean = ebb_max(drain.mean, ebb_min(least_unproven_drain(record), given));
    learned->uses += learned->uses < UINT32_MAX ? 1u : 0u;
    /* Once, that is the sensor or a stranger, and leaves only uncertainty. Again, it is the label.
     */
    if (!free && (learned->bounded == 0u || learned->pack.capacity_sd < LESSON_TELLING_SD)) {
        learned->pack.soc = ebb_share(soc);
        learned->pack.soc_sd = now.soc_sd;
        learned->pack.capacity_sd = ebb_max(learned->pack.capacity_sd, LESSON_TELLING_SD);
        learned->bounded += learned->bounded < UINT32_MAX ? 1u : 0u;
        return EBB_LESSON_REJECTED;
    }
#if EBB_WITH_LEARNING
    if (USE_CURVE_LEARNING && free && shows_curve(record, &learned->vehicle)) {
        free = learn_curve(record, soc, &drain, &now, learned);
    }
#endif
    now.soc = ebb_share(soc);
    now.capacity_ratio = 1.0f / drain.mean;
    now.capacity_sd = ebb_min(drain.sd * ebb_square(now.capacity_ratio), 0.99f);
    const float evidence = record->precision * ebb_square(LESSON_TELLING_SD);
    const float shown = ebb_max(evidence / (1.0f + evidence), record->knee_chance);
    if (USE_SAMENESS && !record->same_pack && learned->pack.capacity_sd < 1.0f) {
        learn_sameness(&learned->fleet, &learned->pack, drain, shown);
    }
    learn_fleet(&learned->fleet, &now, drain, shown);
    learned->pack = now;
    learned->bounded += !free && learned->bounded < UINT32_MAX ? 1u : 0u;
    return free ? EBB_LESSON_WHOLE : EBB_LESSON_BOUNDED;
}

#if EBB_WITH_LEARNING
/* A file describes a typical pack, so the fleet's capacity and resistance go into its tables. */
void ebb_lesson_cell(ebb_learned *learned, const ebb_cell *file, ebb_cell *cell) {
    ebb_curve_bake(&learned->curve, &learned->fleet, file);
    *cell = *file;
    ebb_curve_apply(&learned->curve, file, cell);
    cell->capacity_ah /= learned->fleet.drain;
    if (learned->vehicle.uses > 0.0f) {
        const ebb_vehicle *v = &learned->vehicle;
        cell->work =
            (ebb_work){v->mean_a, ebb_min(ebb_vehicle_sd(v), 1.0f), v->peak_a[0], v->peak_a[1]};
    }
    cell->uncertainty.capacity_sd = ebb_min(learned->fleet.drain_sd / learned->fleet.drain, 1.0f);
    cell->uncertainty.resistance_sd =
        ebb_min(learned->fleet.resistance_sd / learned->fleet.resistance_ratio, 1.0f);
    for (uint32_t row = 0; row < EBB_ECM_TEMPERATURE_POINTS; row++) {
        cell->parameters.ecm.by_temperature[row][0] /= learned->fleet.drain;
    }
}
#endif
