/* Scoring a cycle's predictions by how it ended. */
#ifndef EBB_SRC_SCORE_H
#define EBB_SRC_SCORE_H

#include "ebb/score.h"

void ebb_score_learn(ebb_score *score, const ebb_calls *calls);

#endif
