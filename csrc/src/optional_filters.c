/* The optional filters, gathered here so that compiling this folder builds everything. */
#include "optional/filters/ckf.c"
#include "optional/filters/dekf.c"
#include "optional/filters/ekf.c"
#include "optional/filters/pf.c"
#include "optional/filters/sir.c"
