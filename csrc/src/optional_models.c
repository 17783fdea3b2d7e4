/* The optional models, gathered here so that compiling this folder builds everything. */
#include "optional/models/acuna.c"
#include "optional/models/daigle.c"
#include "optional/models/esc.c"
#include "optional/models/saha.c"
