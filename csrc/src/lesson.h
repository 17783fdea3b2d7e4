/* What a use has taught. Nothing is learned while it lasts: only its end shows where on the curve
 * it lay, and a use that a sensor has spoiled can then simply be dropped. */
#ifndef EBB_LESSON_H
#define EBB_LESSON_H

#include <stdbool.h>

#include "ebb/prognoser.h"

/* Bring `learned`, which is the prognoser's own or a copy of it, up to the present. False if a
 * finding was held to its bounds. */
bool ebb_lesson_draw(const ebb_prognoser *prognoser, ebb_learned *learned);

/* The charge and health in `belief`. What the model does not estimate is left as it is. */
void ebb_lesson_summarise(const struct ebb_model *model, const ebb_belief *belief,
                          ebb_memory *memory);

#endif
