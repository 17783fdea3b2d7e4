/* What a use has taught. Nothing is learned while it lasts: only its end shows where on the curve
 * it lay, and a use that a sensor has spoiled can then simply be dropped. */
#ifndef EBB_LESSON_H
#define EBB_LESSON_H

#include <stdbool.h>

#include "cases.h"
#include "ebb/prognoser.h"

/* How the use looks from the present. Finding that takes as much stack as learning from it, so the
 * two are separate calls. */
typedef struct {
    ebb_memory now;
    ebb_normal drain;
    ebb_normal broad; /* the drain that the use began with */
    float precision;  /* of the use's own evidence on the drain */
    float last_soc;
    float left_sd;      /* of the charge left */
    float surprise_soc; /* what the knee has added to the charge */
    float knee_chance;
    bool telling; /* out: the use was long and sound enough to learn from */
} ebb_review;

void ebb_lesson_review(const ebb_prognoser *prognoser, ebb_review *review);

/* The pack, and a typical one of its kind, as they would be known if the use ended now. The review
 * is used up. */
void ebb_lesson_memory(const ebb_prognoser *prognoser, ebb_review *review, ebb_memory *memory);
#if EBB_WITH_LEARNING
void ebb_lesson_cell(const ebb_prognoser *prognoser, ebb_review *review, ebb_cell *cell);
#endif

/* Bring `learned`, which is the prognoser's own or a copy of it, up to the present. False if a
 * finding was held to its bounds. */
bool ebb_lesson_draw(const ebb_prognoser *prognoser, ebb_learned *learned);

/* The charge and health in `belief`. What the model does not estimate is left as it is. */
void ebb_lesson_summarise(const struct ebb_model *model, const ebb_belief *belief,
                          ebb_memory *memory);

#endif
