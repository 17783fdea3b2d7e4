/* What the filters and predictors need to know of a cell model. Its equations are a kernel:
 * see kernels/models.h. */
#ifndef EBB_MODEL_H
#define EBB_MODEL_H

#include <stdbool.h>

#include "../base/inlining.h"
#include "ebb/cell.h"
#include "ebb/state.h"

#define EBB_SOC 0u

/* Standard deviations for one update. */
typedef struct {
    float process[EBB_MAX_ESTIMATED];
    float voltage_v; /* of one reading */
    float weight;    /* below 1 where readings come too quickly for their errors to differ */
} ebb_noise;

typedef struct ebb_model {
    uint32_t states;
    uint32_t estimated;
    /* Where these are in the state, or 0 if the model has no such entry. */
    uint32_t drain;      /* the file's capacity over the true one */
    uint32_t resistance; /* the true resistance over the file's */
    uint32_t bias;       /* a slow error of the voltage */
    uint32_t ambient;    /* the cell's temperature is ambient + warming */
    uint32_t warming;
    uint32_t foreseeing; /* an entry that is 1 in a prediction, else 0 */
    bool (*valid)(const ebb_cell *cell);
    /* Fill in the stride's terms, given its dt_s. */
    void (*prepare)(const ebb_cell *cell, ebb_stride *stride);
    /* Set the entries other than those named above, and their deviations, for a cell first seen
     * under this reading. They start as zeros. May be NULL. */
    void (*begin)(const ebb_cell *cell, const ebb_reading *reading, ebb_belief *belief);
    /* Add to, or change, the noise that ebb_model_noise gives every model. May be NULL. */
    void (*noise)(const ebb_cell *cell, const ebb_reading *reading, const float *x,
                  ebb_noise *noise);
} ebb_model;

extern const ebb_model ebb_model_ecm;
extern const ebb_model ebb_model_daigle;

/* The model of a filter or a predictor. Where a build has only one, the compiler then knows it. */
#define EBB_MODEL(owner) (EBB_ONE_MODEL ? &ebb_model_ecm : (owner)->model)

/* NULL if the cell's model is not in this build. */
const ebb_model *ebb_model_of(const ebb_cell *cell);

void ebb_model_stride(const ebb_model *model, const ebb_cell *cell, float dt_s, ebb_stride *stride);

/* The belief about a cell of the file's health at exactly `soc`. */
void ebb_model_begin(const ebb_model *model, const ebb_cell *cell, const ebb_reading *reading,
                     float soc, ebb_belief *belief);

/* Make the state's temperature the measured one, if there is one. */
void ebb_model_sense(const ebb_model *model, const ebb_reading *reading, float *x);

void ebb_model_noise(const ebb_model *model, const ebb_cell *cell, const ebb_reading *reading,
                     const float *x, ebb_noise *noise);

/* How far a sustained current lies outside those that the cell file covers. */
float ebb_novel_a(const ebb_cell *cell, float current_a);

/* How far a load lies beyond the cell file's currents, as a C-rate. Above them the losses grow with
 * the excess. Below them, what a cell holds back is let go with each halving of the load, so a
 * factor of e there counts as 1C does here. */
float ebb_novel_c_rate(const ebb_cell *cell, float current_a, float mean_a);

/* As ebb_novel_a, for the state's temperature. Heat changes a cell less than cold does, and counts
 * less.
 */
float ebb_novel_k(const ebb_model *model, const ebb_cell *cell, const float *x);

/* Step the belief's mean in the block's first lane. */
void ebb_model_try(const ebb_model *model, const ebb_cell *cell, const ebb_belief *belief,
                   float current_a, float dt_s, ebb_block *block);

/* Put the belief's mean in every lane. */
void ebb_block_fill(ebb_block *block, const ebb_model *model, const ebb_belief *belief,
                    float current_a);

/* Move one lane by `distance` along a column of the belief's root. */
void ebb_block_shift(ebb_block *block, const ebb_model *model, const ebb_belief *belief,
                     uint32_t lane, uint32_t column, float distance);

/* The share of a cell's capacity that a current draws in a time. */
EBB_SMALL float ebb_drawn_soc(const ebb_cell *cell, float current_a, float dt_s) {
    return current_a * dt_s / (3600.0f * cell->capacity_ah);
}

EBB_SMALL float ebb_block_voltage(const ebb_block *block, uint32_t lane) {
    return block->emf_v[lane] - block->ohm[lane] * block->current_a[lane];
}

/* The bit mask of the first `count` lanes. */
static inline uint32_t ebb_first_lanes(uint32_t count) {
    return (1u << count) - 1u;
}

/* Of a mask that has one. Times this number, each bit leaves a pattern of its own at the top. */
static inline uint32_t ebb_lowest_lane(uint32_t lanes) {
    static const uint8_t lane_of[EBB_LANES] = {0,  1, 2, 5,  3,  9, 6,  11,
                                               15, 4, 8, 10, 14, 7, 13, 12};
    return lane_of[((lanes & (0u - lanes)) * 0x09afu >> 12) % EBB_LANES];
}

#endif
