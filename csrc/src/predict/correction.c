#include "correction.h"

#include "../tuning.h"

void ebb_correct(const ebb_score *score, float drawn_soc, bool learned_load, ebb_claim *claim) {
    const ebb_claim raw = *claim;
    /* The score is of predictions under a load that had been seen. Others it may only make safer.
     */
    const bool scored = learned_load && drawn_soc >= SEGMENT_SOC;
    const uint32_t errors = learned_load ? EBB_ERRORS : EBB_LOAD_ERROR;
    for (uint32_t error = 0; error < errors; error++) {
        float mean = 0.0f, below = 1.0f, above = 1.0f;
        for (uint32_t place = 0; place < EBB_SCORE_PLACES; place++) {
            const ebb_errors *past = &score->errors[error][place];
            const float weight = ebb_claim_weight(&raw, drawn_soc, place);
            mean += weight * past->mean;
            below += weight * past->excess[0];
            above += weight * past->excess[1];
        }
        if (!scored) {
            mean = ebb_min(mean, 0.0f);
            below = ebb_max(below, 1.0f);
        }
        const float middle = ebb_max(ebb_claim_ratio(&raw, error, mean), 1e-6f);
        const float low =
            ebb_claim_ratio(&raw, error, mean - EBB_Z95 * v_sqrt(ebb_positive(below)));
        const float high =
            ebb_claim_ratio(&raw, error, mean + EBB_Z95 * v_sqrt(ebb_positive(above)));
        claim->median_s *= middle;
        claim->charge_soc *= error == EBB_CHARGE_ERROR ? middle : 1.0f;
        claim->reach[error][0] = -ebb_log(low / middle);
        claim->reach[error][1] = high / middle - 1.0f;
    }
}
