/* The optional predictors, gathered here so that compiling this folder builds everything. */
#include "optional/predictors/failure_pmf.c"
#include "optional/predictors/gaussians.c"
#include "optional/predictors/matrix.c"
#include "optional/predictors/mixture.c"
#include "optional/predictors/mixture_fit.c"
#include "optional/predictors/quantiles.c"
#include "optional/predictors/sampling.c"
#include "optional/predictors/state_samples.c"
