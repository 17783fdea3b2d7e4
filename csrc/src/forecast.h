/* The future load, from the past one. */
#ifndef EBB_FORECAST_H
#define EBB_FORECAST_H

#include "ebb/prognoser.h"

/* The load until another left_ah has been drawn from each cell. The pack must be on duty. */
void ebb_history_forecast(const ebb_history *history, const ebb_cell *cell, float left_ah,
                          ebb_forecast *forecast);

#endif
