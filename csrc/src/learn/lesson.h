/* What a cycle has taught. Nothing is learned while it lasts: only its end shows where on the curve
 * it lay, and a cycle that a sensor has spoiled can then simply be dropped. */
#ifndef EBB_SRC_LESSON_H
#define EBB_SRC_LESSON_H

#include "record.h"

typedef enum {
    EBB_LESSON_NONE,     /* nothing but the state of charge */
    EBB_LESSON_REJECTED, /* the capacity was beyond its bounds, and has only been made less sure */
    EBB_LESSON_BOUNDED,  /* learned, with a finding held to its bounds */
    EBB_LESSON_WHOLE
} ebb_lesson;

/* Bring `learned`, which is the learner's own or a copy of it, up to the record. */
ebb_lesson ebb_lesson_draw(const ebb_record *record, ebb_learned *learned);

#if EBB_WITH_LEARNING
/* A typical pack of the kind. `learned` is used up. */
void ebb_lesson_cell(ebb_learned *learned, const ebb_cell *file, ebb_cell *cell);
#endif

#endif
