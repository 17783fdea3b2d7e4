/* All of learn/, so that the C files of csrc/src alone build everything. */
#include "learn/curve.c"
#include "learn/learner.c"
#include "learn/lesson.c"
#include "learn/offset.c"
#include "learn/score.c"
