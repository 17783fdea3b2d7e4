/* All of alarm/, so that the C files of csrc/src alone build everything. */
#include "alarm/alarm.c"
#include "alarm/cutoff.c"
