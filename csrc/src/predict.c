/* All of predict/, so that the C files of csrc/src alone build everything. */
#include "predict/forecast.c"
#include "predict/gauge.c"
#include "predict/load.c"
#include "predict/load_learned.c"
#include "predict/outlook.c"
#include "predict/predictor.c"
#include "predict/rollout.c"
#include "predict/sigma.c"
