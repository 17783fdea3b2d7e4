/* All of base/, so that the C files of csrc/src alone build everything. */
#include "base/cases.c"
#include "base/numeric.c"
#include "base/ranges.c"
