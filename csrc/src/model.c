/* All of model/, so that the C files of csrc/src alone build everything. */
#include "model/model.c"
#include "model/cell.c"
#include "model/claim.c"
#include "model/ecm.c"
