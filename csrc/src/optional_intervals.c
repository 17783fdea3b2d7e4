/* The optional intervals, gathered here so that compiling this folder builds everything. */
#include "optional/intervals/conformal.c"
#include "optional/intervals/kernel_density.c"
