/* What a prediction claims, in the terms in which it is scored and corrected. */
#ifndef EBB_SRC_CLAIM_H
#define EBB_SRC_CLAIM_H

#include "../base/numeric.h"
#include "ebb/score.h"

typedef struct {
    float median_s;
    float charge_soc; /* that is drawn by then */
    /* Each error's reach from there: the logarithm of the median over its 5% point, and the share
     * by which its 95% point is later. */
    float reach[EBB_ERRORS][2];
} ebb_claim;

/* What ebb_prediction.basis holds: the charge in 16 bits, and in 8 each the load's part of the two
 * reaches. A prediction has no room for more, since it must fit one frame of the wire protocol. */
uint32_t ebb_claim_basis(const ebb_claim *claim);

/* The inverse, given the prediction's 5%, 50% and 95% points. */
void ebb_claim_read(const float rul_s[3], uint32_t basis, ebb_claim *claim);

/* The time at which one error is `z` standard deviations, over the median; and the inverse. */
float ebb_claim_ratio(const ebb_claim *claim, uint32_t error, float z);
float ebb_claim_z(const ebb_claim *claim, uint32_t error, float ratio);

/* How much a claim belongs to one of the score's places, once its cycle has drawn drawn_soc. */
float ebb_claim_weight(const ebb_claim *claim, float drawn_soc, uint32_t place);

#endif
