/* The particle filter's memory, and its loops over all particles (pf_kernels.h). */
#ifndef EBB_FILTERS_PF_H
#define EBB_FILTERS_PF_H

#include "../../model/model.h"

/* The workspace is an array of these. Lanes past the last particle have no weight. */
typedef struct {
    ebb_block block;
    float log_weight[EBB_LANES];
    float weight[EBB_LANES]; /* sums to 1 over all particles */
    uint32_t copies[EBB_LANES];
} ebb_flock;

typedef struct {
    ebb_flock *flocks;
    uint32_t blocks;
    uint32_t particles;
    const ebb_model *model;
} ebb_swarm;

/* The weighted mean and variance of the particles' voltages. */
typedef struct {
    float mean_v;
    float variance_v2;
} ebb_swarm_voltage;

typedef struct {
    /* Set the ambient temperature, step to the reading, and add process noise. */
    ebb_swarm_voltage (*move)(const ebb_swarm *swarm, const ebb_cell *cell,
                              const ebb_reading *reading, const float *process_sd, float ambient_c,
                              uint32_t key);
    /* Multiply each weight by exp(-sharpness (V - measured_v)^2). Returns their sum of squares. */
    float (*weigh)(const ebb_swarm *swarm, float measured_v, float sharpness);
    /* Move each particle by its states' covariance with voltage, times pull - (V - mean_v) draw. */
    void (*nudge)(const ebb_swarm *swarm, float mean_v, float pull, float draw);
    /* The weighted mean of every state. */
    void (*average)(const ebb_swarm *swarm, float *mean);
    /* Into belief->root, the lower triangle of the weighted covariance about belief->mean. */
    void (*covariance)(const ebb_swarm *swarm, ebb_belief *belief);
    /* Keep `shrink` of each distance from the mean, draw the rest of the belief's covariance
     * afresh, and make the weights equal. */
    void (*scatter)(const ebb_swarm *swarm, const ebb_belief *belief, float shrink, uint32_t key);
    /* The linear map that gives particles with one mean and root another. */
    void (*reshape)(const ebb_swarm *swarm, const ebb_belief *from, const ebb_belief *to);
} ebb_swarm_kernels;

#endif
