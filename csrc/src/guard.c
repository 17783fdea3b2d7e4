/* All of guard/, so that the C files of csrc/src alone build everything. */
#include "guard/clock.c"
#include "guard/presence.c"
#include "guard/screen.c"
#include "guard/sensor.c"
#include "guard/values.c"
