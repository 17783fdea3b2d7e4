/* Bisection on the logarithm of the load. */
#include "ebb/search.h"
#include "base/numeric.h"

#define LOWEST_C_RATE  0.0001f
#define HIGHEST_C_RATE 100.0f
#define SURE_CHANCE    0.95f

static void choose_trial(ebb_search *search) {
    search->trial = ebb_sqrt(search->low * search->high);
}

ebb_result ebb_search_start(ebb_search *search, const ebb_cell *cell, float duration_s,
                            ebb_load_unit unit) {
    *search = (ebb_search){.level = EBB_UNKNOWN, .status = EBB_STATUS_NO_DATA};
    if (!ebb_within(duration_s, 0.0f, 3e38f) || (uint32_t)unit > EBB_WATTS) {
        return EBB_BAD_VALUE;
    }
    const float volts = unit == EBB_WATTS ? cell->cutoff_v * (float)cell->series : 1.0f;
    const float one_c = cell->capacity_ah * (float)cell->parallel * volts;
    search->duration_s = duration_s;
    search->unit = unit;
    search->low = LOWEST_C_RATE * one_c;
    search->high = HIGHEST_C_RATE * one_c;
    search->trials_left = EBB_SEARCH_TRIALS;
    choose_trial(search);
    return EBB_OK;
}

static void give_up(ebb_search *search) {
    search->level = EBB_UNKNOWN;
    search->trials_left = 0u;
}

ebb_result ebb_search_weigh(ebb_search *search, const ebb_prediction *prediction, float chance) {
    if (search->trials_left == 0u) {
        return EBB_OK;
    }
    const uint32_t status = prediction->status;
    /* A bound beyond the horizon is not given, and the horizon may yet be too short. */
    const bool lasts = prediction->rul_p05_s < 0.0f ? chance >= SURE_CHANCE
                                                    : prediction->rul_p05_s >= search->duration_s;
    search->trials_left--;
    if (status == EBB_STATUS_NO_DATA || status == EBB_STATUS_SENSOR_FAULT ||
        status == EBB_STATUS_OVER_BUDGET || status == EBB_STATUS_EMPTY) {
        give_up(search);
    } else if (lasts) {
        search->level = search->low = search->trial;
    } else {
        search->high = search->trial;
    }
    if (lasts || search->level < 0.0f) {
        search->status = status;
        search->warnings = prediction->warnings;
    }
    choose_trial(search);
    return search->trials_left > 0u ? EBB_PENDING : EBB_OK;
}

ebb_result ebb_search_advance(ebb_search *search, ebb_predictor *predictor,
                              const ebb_prognoser *prognoser, uint32_t max_steps) {
    if (search->trials_left == 0u) {
        return EBB_OK;
    }
    if (search->predicting == 0u) {
        const ebb_load load = {.kind = EBB_LOAD_CONSTANT,
                               .unit = search->unit,
                               .low = search->trial,
                               .high = search->trial};
        const ebb_result result = ebb_predictor_start(predictor, prognoser, &load, NULL);
        if (result != EBB_OK) {
            give_up(search);
            return result;
        }
        search->predicting = 1u;
        return EBB_PENDING;
    }
    if (ebb_predictor_advance(predictor, max_steps) == EBB_PENDING) {
        return EBB_PENDING;
    }
    ebb_prediction prediction;
    float chance;
    (void)ebb_predictor_result(predictor, &prediction);
    (void)ebb_predictor_chance(predictor, search->duration_s, &chance);
    search->predicting = 0u;
    return ebb_search_weigh(search, &prediction, chance);
}
