/* Errors are measured in the standard deviations that each prediction claimed, so that unlike
 * cycles can be pooled. One cycle's errors move together, and count as one observation. A variance
 * follows their squares, so one bad miss widens the interval more than many hits narrow it. */
#include "score.h"

#include "../model/claim.h"
#include "../tuning.h"

#define NORMAL_PEAK 0.39894228f

/* Weighted sums of one cycle's errors. */
typedef struct {
    float weight;
    float shown; /* the part of that which was observed */
    float z;
    float excess[2]; /* of z squared over 1, on each side */
} error_sums;

/* What an outcome `z` deviations from the median says. */
static error_sums exact_error(float z) {
    const float held = ebb_clamp(z, -SCORE_MOST_SD, SCORE_MOST_SD);
    error_sums one = {.shown = 1.0f, .z = held};
    one.excess[held > 0.0f ? 1 : 0] = held * held - 1.0f;
    return one;
}

/* A cycle that stopped short says only that its error is at least `z`. It counts as the mean of all
 * the errors that it may have had. But the packs that are stopped in time need not be like those
 * that give out, so it is trusted only as far as cut-offs are usual. */
static error_sums least_error(float z, float trust) {
    const float held = ebb_clamp(z, -SCORE_MOST_SD, SCORE_MOST_SD), beyond = ebb_normal_cdf(-held);
    const float mean = NORMAL_PEAK * ebb_exp(-0.5f * held * held) / (beyond + 1e-9f);
    error_sums one = {.shown = trust * (1.0f - beyond), .z = trust * mean};
    one.excess[held > 0.0f ? 1 : 0] = trust * held * mean;
    return one;
}

static void add_error(error_sums *sums, const error_sums *one, float weight) {
    sums->weight += weight;
    sums->shown += weight * one->shown;
    sums->z += weight * one->z;
    sums->excess[0] += weight * one->excess[0];
    sums->excess[1] += weight * one->excess[1];
}

/* The mean starts from no correction, which counts as prior_cycles. */
static void follow_errors(ebb_errors *errors, const error_sums *sums, float prior_cycles) {
    const float seen = ebb_share(sums->weight) / (sums->weight + 1e-9f);
    const float sd = v_sqrt(ebb_positive(1.0f + 0.5f * (errors->excess[0] + errors->excess[1])));
    errors->cycles = ebb_clamp(errors->cycles + seen * sums->shown, 0.0f, SCORE_KEPT_CYCLES);
    errors->mean = ebb_clamp(errors->mean + sd * seen * sums->z / (errors->cycles + prior_cycles),
                             -SCORE_MOST_SD, SCORE_MOST_SD);
    /* Half of the errors fall on each side, so each counts twice there. */
    const float gain = 2.0f * seen / (errors->cycles + SCORE_PRIOR_CYCLES);
    for (uint32_t side = 0; side < 2u; side++) {
        const float variance = (1.0f + errors->excess[side]) * (1.0f + gain * sums->excess[side]);
        errors->excess[side] =
            ebb_clamp(variance, ebb_square(SCORE_LEAST_SD), ebb_square(SCORE_MOST_SD)) - 1.0f;
    }
}

static void keep_tally(ebb_score *score, const ebb_calls *calls) {
    const ebb_call *middle = &calls->calls[(calls->count - 1u) / 2u % EBB_SCORE_CALLS];
    const float left_s = calls->time_s - middle->time_s;
    const uint32_t held = left_s >= middle->rul_s[0] ? 1u : 0u;
    score->cycles += held | calls->reached;
    score->held += held;
    score->cutoffs += calls->reached;
    if (calls->reached != 0u) {
        ebb_blend(&score->late_share,
                  ebb_clamp((middle->rul_s[1] - left_s) / (calls->time_s + 1e-3f), -1.0f, 1.0f),
                  1.0f / ebb_clamp((float)score->cutoffs, 1.0f, SCORE_KEPT_CYCLES));
    }
}

void ebb_score_learn(ebb_score *score, const ebb_calls *calls) {
    error_sums sums[EBB_ERRORS][EBB_SCORE_PLACES] = {0};
    const float trust = ebb_share((float)score->cutoffs / (1.0f + (float)score->cycles));
    if (calls->count == 0u) {
        return;
    }
    for (uint32_t k = 0; k < calls->count && k < EBB_SCORE_CALLS; k++) {
        const ebb_call *call = &calls->calls[k];
        ebb_claim claim;
        ebb_claim_read(call->rul_s, call->basis, &claim);
        /* The true time over the median is the product of these two. */
        const float charge = ebb_max(calls->drawn_soc - call->drawn_soc, 1e-6f) / claim.charge_soc;
        const float load = (calls->time_s - call->time_s) / (claim.median_s * charge);
        const float z = ebb_claim_z(&claim, EBB_CHARGE_ERROR, charge);
        const error_sums of_charge = calls->reached != 0u ? exact_error(z) : least_error(z, trust);
        const error_sums of_load = exact_error(ebb_claim_z(&claim, EBB_LOAD_ERROR, load));
        /* A short stretch shows little of the load. */
        const float seen =
            claim.reach[EBB_LOAD_ERROR][0] > 0.0f ? ebb_square(ebb_share(charge)) : 0.0f;
        for (uint32_t place = 0; place < EBB_SCORE_PLACES; place++) {
            const float weight = ebb_claim_weight(&claim, call->drawn_soc, place);
            add_error(&sums[EBB_CHARGE_ERROR][place], &of_charge, weight);
            add_error(&sums[EBB_LOAD_ERROR][place], &of_load, weight * seen);
        }
    }
    /* The first cycle's errors are those of the cell file, which its lesson has since mended. */
    for (uint32_t place = 0; place < EBB_SCORE_PLACES && score->cycles > 0u; place++) {
        follow_errors(&score->errors[EBB_CHARGE_ERROR][place], &sums[EBB_CHARGE_ERROR][place],
                      SCORE_PRIOR_CYCLES);
        follow_errors(&score->errors[EBB_LOAD_ERROR][place], &sums[EBB_LOAD_ERROR][place],
                      SCORE_KEPT_CYCLES);
    }
    keep_tally(score, calls);
}
