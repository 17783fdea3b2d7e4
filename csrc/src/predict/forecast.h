/* The future load, from the past one. */
#ifndef EBB_FORECAST_H
#define EBB_FORECAST_H

#include <stdbool.h>

#include "ebb/predictor.h"
#include "present.h"

/* The most that a forecast counts for, in model steps. */
#define EBB_FORECAST_STEPS 50u

/* Begin to forecast the load until another left_ah has been drawn from each cell. While the pack
 * rests or charges, that is the working load, as if it began now. False if there has been none. */
bool ebb_forecast_begin(const ebb_present *present, float left_ah, ebb_draft *draft,
                        ebb_forecast *forecast);

/* Do one of the stages that the draft has left, and return the steps that it counts for. */
uint32_t ebb_forecast_advance(ebb_draft *draft, const ebb_cell *cell, ebb_forecast *forecast);

/* When a peak comes that ends a trajectory which could have ended at first_s, with peaks z
 * deviations taller than the typical ones. EBB_UNKNOWN stays so. */
float ebb_forecast_wait(const ebb_forecast *forecast, float first_s, float z);

/* The time that work_s of work takes with its pauses, under a duty z deviations heavier than the
 * typical one. EBB_UNKNOWN stays so. */
float ebb_forecast_stretch(const ebb_forecast *forecast, float work_s, float z);

#if EBB_WITH_LEARNING
/* Add the work in `history` to what is known of the vehicle. */
void ebb_forecast_learn(ebb_vehicle *vehicle, const ebb_history *history, const ebb_cell *cell);
#endif

#endif
