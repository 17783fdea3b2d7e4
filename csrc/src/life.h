/* A pack's life as a row of cycles: the estimator's record of each goes to the learner. */
#ifndef EBB_SRC_LIFE_H
#define EBB_SRC_LIFE_H

#include "ebb/prognoser.h"
#include "learn/lesson.h"

/* Make the filter run on the learned curve. */
void ebb_life_apply(ebb_prognoser *prognoser);

/* The next reading finds the state of charge anew. */
void ebb_life_restart(ebb_prognoser *prognoser, bool same_pack);

/* Learn from the present cycle. Another must then be begun, or the pack restarted. */
void ebb_life_end_cycle(ebb_prognoser *prognoser);

/* Bring `learned`, which is the learner's own or a copy of it, up to the present. */
ebb_lesson ebb_life_learn(const ebb_prognoser *prognoser, ebb_learned *learned);

#if EBB_WITH_LEARNING
/* Whether every value is within its range. In learned.c. */
bool ebb_learned_valid(const ebb_learned *learned);
#endif

#endif
