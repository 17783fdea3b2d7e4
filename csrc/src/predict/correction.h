/* Correcting a prediction by the score of those before it. */
#ifndef EBB_SRC_CORRECTION_H
#define EBB_SRC_CORRECTION_H

#include "../model/claim.h"

/* Move and stretch a claim, made when its cycle had drawn drawn_soc, by its errors so far. Those
 * are of the learned load, whose peaks have a part even in the error of the charge. So a stated
 * load takes only what makes it more careful. */
void ebb_correct(const ebb_score *score, float drawn_soc, bool learned_load, ebb_claim *claim);

#endif
