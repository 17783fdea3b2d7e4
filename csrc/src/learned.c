/* Saving and restoring all that has been learned. */
#include "guard.h"
#include "layout.h"
#include "lesson.h"
#include "numeric.h"
#include "pack.h"
#include "tuning.h"

#if EBB_WITH_LEARNING

_Static_assert(sizeof(ebb_learned) == EBB_LEARNED_BYTES, "a change of layout needs a new version");

static uint32_t checksum(const ebb_learned *learned) {
    return ebb_hash_words(EBB_HASH_START, learned, offsetof(ebb_learned, checksum));
}

static bool vehicle_valid(const ebb_vehicle *v) {
    const float sizes[] = {v->uses,      v->mean_a, v->mean_sd, v->peak_a[0], v->peak_a[1],
                           v->voltage_v, v->ripple, v->taper_s, v->wiring_ohm};
    bool valid = ebb_within(v->power_share, 0.0f, 1.0f) && (v->uses == 0.0f || v->mean_a > 0.0f);
    for (size_t k = 0; k < sizeof sizes / sizeof sizes[0]; k++) {
        valid &= ebb_within(sizes[k], 0.0f, 1e9f);
    }
    return valid;
}

static bool fleet_valid(const ebb_fleet *f) {
    return ebb_within(f->uses, 0.0f, 1e6f) && ebb_within(f->drain, 0.1f, 10.0f) &&
           ebb_within(f->drain_sd, 0.0f, 1.0f) && ebb_within(f->resistance_ratio, 0.05f, 20.0f) &&
           ebb_within(f->resistance_sd, 0.0f, 1.0f) && ebb_within(f->same_chance, 0.0f, 1.0f);
}

static bool curve_valid(const ebb_curve *c) {
    bool valid = ebb_within(c->load_a, -1e9f, 1e9f) &&
                 ebb_within(c->min_temperature_c, -273.0f, 1e3f) &&
                 ebb_within(c->voltage_sd_v, 1e-5f, 1.0f) && ebb_within(c->bias_sd_v, 0.0f, 1.0f) &&
                 ebb_within(c->end_charge_sd, 0.0f, 1.0f);
    for (uint32_t row = 0; row < EBB_ECM_SOC_POINTS; row++) {
        valid &= ebb_within(c->ocv_v[row], 0.0f, 1e6f) &&
                 ebb_within(c->ohm_ratio[row], 0.0f, 100.0f) &&
                 ebb_within(c->passes[row], 0.0f, 1e6f);
    }
    return valid;
}

bool ebb_learned_valid(const ebb_learned *learned) {
    const float most_a = learned->capacity_ah;
    return ebb_memory_valid(&learned->pack) && fleet_valid(&learned->fleet) &&
           ebb_within(learned->offset.current_a, -most_a, most_a) &&
           ebb_within(learned->offset.sd_a, 0.0f, most_a) && vehicle_valid(&learned->vehicle) &&
           curve_valid(&learned->curve);
}

ebb_result ebb_prognoser_save_learned(const ebb_prognoser *prognoser, ebb_learned *learned) {
    *learned = prognoser->pack.learned;
    (void)ebb_lesson_draw(prognoser, learned);
    learned->checksum = checksum(learned);
    return EBB_OK;
}

static ebb_result check(const ebb_prognoser *prognoser, const ebb_learned *learned, size_t size) {
    const ebb_learned *own = &prognoser->pack.learned;
    if (size != sizeof *learned || learned->version != EBB_LEARNED_VERSION ||
        learned->checksum != checksum(learned) || !ebb_learned_valid(learned)) {
        return EBB_BAD_VALUE;
    }
    const bool same =
        v_abs(learned->capacity_ah - own->capacity_ah) <= LEARNED_SAME_SHARE * own->capacity_ah &&
        v_abs(learned->middle_v - own->middle_v) <= LEARNED_SAME_SHARE * own->middle_v;
    return same ? EBB_OK : EBB_BAD_CELL;
}

ebb_result ebb_prognoser_restore_learned(ebb_prognoser *prognoser, const ebb_learned *learned,
                                         size_t size) {
    const ebb_result result = check(prognoser, learned, size);
    if (result == EBB_OK) {
        (void)ebb_prognoser_catch_up(prognoser);
        ebb_pack_disown(prognoser);
        prognoser->pack.learned = *learned;
        ebb_pack_adopt(prognoser);
        return ebb_prognoser_restore(prognoser, &learned->pack);
    }
    return result;
}

ebb_result ebb_prognoser_learned_cell(const ebb_prognoser *prognoser, ebb_cell *cell) {
    ebb_review review;
    if (prognoser->filter.file->model != EBB_MODEL_ECM) {
        return EBB_UNSUITED;
    }
    ebb_lesson_review(prognoser, &review);
    ebb_lesson_cell(prognoser, &review, cell);
    return EBB_OK;
}

#endif
