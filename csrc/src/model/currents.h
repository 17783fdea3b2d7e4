/* The sizes of current by which every stage judges a load, for one cell. */
#ifndef EBB_SRC_CURRENTS_H
#define EBB_SRC_CURRENTS_H

#include "../base/numeric.h"
#include "../tuning.h"
#include "ebb/learned.h"

/* A current below this is no load, until it has drawn a good deal. */
static inline float ebb_rest_a(const ebb_cell *cell) {
    return HISTORY_REST_C_RATE * cell->capacity_ah;
}

/* One above this is a load at once. */
static inline float ebb_clear_load_a(const ebb_cell *cell) {
    return HISTORY_CLEAR_LOAD_RATIO * ebb_rest_a(cell);
}

/* A current beyond this, either way, is surely real. */
static inline float ebb_most_offset_a(const ebb_cell *cell) {
    return OFFSET_MOST_C_RATE * cell->capacity_ah;
}

/* The cell file's ranges, with the margins within which its priors are a fair guide. */
static inline bool ebb_covers_load(const ebb_cell *cell, float mean_a, float peak_a) {
    const ebb_coverage *c = &cell->coverage;
    return (c->min_current_a <= 0.0f || mean_a >= STATUS_LIGHT_RATIO * c->min_current_a) &&
           peak_a <= STATUS_HEAVY_RATIO * c->max_current_a;
}

/* The deviation of a cycle's mean load from the vehicle's, as a share. */
static inline float ebb_vehicle_sd(const ebb_vehicle *vehicle) {
    return ebb_hypot(vehicle->mean_sd, FORECAST_UNTYPICAL_SD / ebb_max(vehicle->uses, 1.0f));
}

#endif
