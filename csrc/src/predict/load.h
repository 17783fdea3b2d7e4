/* What a kind of load must provide to the predictors. */
#ifndef EBB_SRC_LOAD_H
#define EBB_SRC_LOAD_H

#include <stdbool.h>

#include "ebb/predictor.h"
#include "present.h"

#define EBB_FOR_EVER_MS UINT32_MAX

#define EBB_MAX_LEVEL 1e9f

/* What is uncertain about a load, which decides the predictors that suit it. */
enum {
    EBB_SMOOTH = 1u,   /* nothing, or parameters that move its level */
    EBB_RAGGED = 2u,   /* parameters that move the times at which it changes */
    EBB_DISCRETE = 4u, /* which of point_count levels it has */
    EBB_CHAIN = 8u,    /* a random switch at every tick */
    EBB_RANDOM = 16u   /* more random numbers than rollout.z has rows */
};

typedef struct {
    bool uniform; /* its parameters are uniform on +-sqrt(3), not normal */
    float peak_s; /* the length of the peak tried after every leg, or 0 for none */
    bool (*valid)(const ebb_load *load);
    /* How many rows of rollout.z it reads. */
    uint32_t (*axes)(const ebb_load *load);
    /* Set rollout.amps and rollout.watts for the leg that starts at rollout.elapsed_ms, and return
     * how long they hold, at least 1 ms. They start as zeros, and keep their values between calls.
     */
    uint32_t (*level)(ebb_predictor *predictor);
    /* The rest may be NULL: for a smooth load, no more legs, and nothing to do. */
    uint32_t (*nature)(const ebb_load *load);
    /* The most legs that its changes add to one trajectory, besides one for each point. */
    uint64_t (*legs)(const ebb_load *load, uint32_t horizon_ms);
    /* Complete predictor->load from the present. False if its parts are not valid. */
    bool (*begin)(ebb_predictor *predictor, const ebb_present *present);
} ebb_load_family;

extern const ebb_load_family ebb_load_learned;
extern const ebb_load_family ebb_load_constant;
extern const ebb_load_family ebb_load_profile;
extern const ebb_load_family ebb_load_polynomial;
extern const ebb_load_family ebb_load_blocks;
extern const ebb_load_family ebb_load_choice;
extern const ebb_load_family ebb_load_markov;
extern const ebb_load_family ebb_load_learned_markov;

/* NULL if the kind is not in this build. */
const ebb_load_family *ebb_load_family_of(const ebb_load *load);

static inline uint32_t ebb_load_nature(const ebb_load *load) {
    const ebb_load_family *family = ebb_load_family_of(load);
    return family->nature != NULL ? family->nature(load) : EBB_SMOOTH;
}

/* One cell's current at the highest level that a stated load still has to come. 0 for a learned
 * load. */
float ebb_load_highest_a(const ebb_predictor *predictor);

/* Give one lane the pack load `level`, in the load's unit. */
void ebb_load_set(ebb_predictor *predictor, uint32_t lane, float level);

#endif
