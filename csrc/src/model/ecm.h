/* The default model's voltage apart from its time steps, for asking where on its curve a pack is.
 * `x` is a state of that model. */
#ifndef EBB_MODEL_ECM_H
#define EBB_MODEL_ECM_H

#include "../kernels/ecm.h"
#include "ebb/cycle.h"

/* The strain of current_a in this state. Returns the three resistances' sum there. */
float ebb_ecm_strain(const ebb_cell *cell, const float *x, float current_a, ebb_strain *strain);

/* The voltage under `strain` if the charge were `soc`, without the bias and the wiring. */
float ebb_ecm_strained_v(const ebb_cell *cell, const float *x, const ebb_strain *strain, float soc);

/* The charge at which a steady current_a would reach the cut-off. */
float ebb_ecm_end_soc(const ebb_cell *cell, const float *x, float current_a);

/* A row of the table, or between two: the open-circuit voltage and the three resistances. Returns
 * the place in the table, from 0 to the last row. */
float ebb_ecm_at(const ebb_cell *cell, float soc, float at[4]);

float ebb_ecm_ocv_v(const ebb_cell *cell, float soc);

/* By how much that is higher at high_soc than at low_soc. */
float ebb_ecm_rise_v(const ebb_cell *cell, float low_soc, float high_soc);

/* The inverse of ebb_ecm_ocv_v, from 0 to a little above 1. */
float ebb_ecm_rest_soc(const ebb_cell *cell, float ocv_v);

/* The one current that would lose as much in the cell's resistances at `soc` as the strain does. */
float ebb_strain_a(const ebb_cell *cell, const ebb_strain *strain, float soc);

/* As ebb_ecm_at, but returns the nearest row. */
EBB_HOT uint32_t ebb_ecm_row(const ebb_cell *cell, float soc, float at[4]) {
    return (uint32_t)(ebb_ecm_at(cell, soc, at) + 0.5f);
}

#endif
