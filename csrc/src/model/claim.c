#include "claim.h"

#define CHARGE_UNITS 16384.0f
#define PART_UNITS   255.0f

uint32_t ebb_claim_basis(const ebb_claim *claim) {
    uint32_t basis = (uint32_t)ebb_clamp(CHARGE_UNITS * claim->charge_soc + 0.5f, 1.0f, 65535.0f);
    for (uint32_t side = 0; side < 2u; side++) {
        const float load = claim->reach[EBB_LOAD_ERROR][side];
        const float both = ebb_hypot(load, claim->reach[EBB_CHARGE_ERROR][side]) + 1e-9f;
        basis = basis << 8 | (uint32_t)((PART_UNITS - 1.0f) * ebb_share(load / both) + 0.5f);
    }
    return basis;
}

void ebb_claim_read(const float rul_s[3], uint32_t basis, ebb_claim *claim) {
    const float both[2] = {-ebb_log(rul_s[0] / rul_s[1]), rul_s[2] / rul_s[1] - 1.0f};
    claim->median_s = rul_s[1];
    claim->charge_soc = (float)(basis >> 16) / CHARGE_UNITS;
    for (uint32_t side = 0; side < 2u; side++) {
        const float part = (float)(basis >> (8u - 8u * side) & 0xffu) / PART_UNITS;
        claim->reach[EBB_LOAD_ERROR][side] = both[side] * part;
        claim->reach[EBB_CHARGE_ERROR][side] = both[side] * v_sqrt(1.0f - part * part);
    }
}

/* A straight line through the three points, which below the first bends so as to stay above 0. */
float ebb_claim_ratio(const ebb_claim *claim, uint32_t error, float z) {
    const float *reach = claim->reach[error], share = z / EBB_Z95;
    if (share < -1.0f) {
        return ebb_exp(share * reach[0]);
    }
    return 1.0f + share * (share > 0.0f ? reach[1] : ebb_approach(reach[0]));
}

float ebb_claim_z(const ebb_claim *claim, uint32_t error, float ratio) {
    const float *reach = claim->reach[error];
    const float unit = ratio > 1.0f ? reach[1] : ebb_approach(ebb_positive(reach[0]));
    return EBB_Z95 * (ratio - 1.0f) / ebb_max(unit, 1e-6f);
}

float ebb_claim_weight(const ebb_claim *claim, float drawn_soc, uint32_t place) {
    const float ahead = claim->charge_soc / (claim->charge_soc + ebb_positive(drawn_soc) + 1e-9f);
    return ebb_positive(1.0f - v_abs((float)(EBB_SCORE_PLACES - 1u) * ahead - (float)place));
}
