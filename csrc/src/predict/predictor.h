/* What a predictor must provide. It chooses the trajectories and sums them up; rollout.c runs
 * them, a block at a time. */
#ifndef EBB_SRC_PREDICTOR_H
#define EBB_SRC_PREDICTOR_H

#include "../kernels/kernels.h"
#include "load.h"
#include "rollout.h"

typedef struct {
    /* Bytes needed. NULL for none. */
    size_t (*workspace)(const ebb_predictor_config *config);
    uint32_t (*count)(const ebb_predictor_config *config, const ebb_model *model,
                      const ebb_load *load);
    /* Move a lane, which holds the mean state and zeros in rollout.z, to trajectory `index`. */
    void (*place)(ebb_predictor *predictor, uint32_t index, uint32_t lane);
    /* end_s is EBB_UNKNOWN for a trajectory that outlasted the horizon. */
    void (*collect)(ebb_predictor *predictor, uint32_t index, float end_s);
    /* Set those of the prediction's times that the trajectories decide. */
    void (*finish)(ebb_predictor *predictor);
    float (*chance)(const ebb_predictor *predictor, float duration_s);
    /* The rest may be NULL or zero. The natures of load that it takes, if not smooth and ragged. */
    uint32_t natures;
    bool hazard_zones;
    bool (*valid)(const ebb_predictor_config *config);
    bool (*suits)(const ebb_predictor_config *config, const ebb_model *model, const ebb_load *load);
    /* Take what it needs from the present, which may change after this. */
    void (*begin)(ebb_predictor *predictor, const ebb_present *present);
    /* Work that follows the trajectories, counted in steps too. It spends from *steps, and returns
     * true when done, or else when they are used up. */
    bool (*work)(ebb_predictor *predictor, uint32_t *steps);
    uint64_t (*work_bound)(const ebb_predictor_config *config, const ebb_model *model,
                           const ebb_load *load);
    bool (*outcome)(const ebb_predictor *predictor, uint32_t index, ebb_outcome *outcome);
} ebb_predictor_method;

extern const ebb_predictor_method ebb_predictor_sigma;
extern const ebb_predictor_method ebb_predictor_sampling;
extern const ebb_predictor_method ebb_predictor_mixture;

/* These do the work of ebb_predictor_bound and ebb_predictor_start. */
ebb_result ebb_predictor_steps(const ebb_predictor *predictor, const ebb_model *model,
                               const ebb_load *load, uint32_t *steps);
ebb_result ebb_predictor_begin(ebb_predictor *predictor, const ebb_present *present,
                               const ebb_load *load, const void *points);

/* Streams of the generator; the filters' come before these. */
enum {
    EBB_STREAM_STATE = 16,
    EBB_STREAM_LOAD,
    EBB_STREAM_NOISE,
    EBB_STREAM_HAZARD,
    EBB_STREAM_PICK
};

static inline float ebb_horizon_s(const ebb_predictor *predictor) {
    return (float)predictor->horizon_ms * 0.001f;
}

#endif
