/* The optional loads, gathered here so that compiling this folder builds everything. */
#include "optional/loads/families.c"
#include "optional/loads/markov.c"
