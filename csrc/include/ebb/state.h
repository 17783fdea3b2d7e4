/* Private: storage that the public structs embed so that the caller can own it. */
#ifndef EBB_STATE_H
#define EBB_STATE_H

#include <stdint.h>

#include "ebb/features.h"

/* Whether the table model is the only one in this build. */
#define EBB_ONE_MODEL !(EBB_WITH_DAIGLE || EBB_WITH_ACUNA || EBB_WITH_SAHA || EBB_WITH_ESC)

/* A model's state starts with the estimated entries, of which the first is always the charge.
 * The rest follow from the inputs alone and carry no uncertainty. */
#if EBB_ONE_MODEL && !(EBB_WITH_ADAPTATION || EBB_WITH_SAMPLING || EBB_WITH_MIXTURE)
#define EBB_MAX_STATES    11
#define EBB_MAX_ESTIMATED 4
#else
#define EBB_MAX_STATES    12
#define EBB_MAX_ESTIMATED 7
#endif

/* Trajectories in a block. It is the same on every target, so that results are too. */
#define EBB_LANES 16

typedef struct {
    float mean[EBB_MAX_STATES];
    float soc_rest; /* what rounding took from mean[0] */
    /* Lower triangular; the covariance is root times its transpose. */
    float root[EBB_MAX_ESTIMATED][EBB_MAX_ESTIMATED];
} ebb_belief;

/* Trajectories side by side. A cell's terminal voltage is emf_v - ohm * current_a. */
typedef struct {
    float soc_rest[EBB_LANES];
    float current_a[EBB_LANES];
    float emf_v[EBB_LANES];
    float ohm[EBB_LANES];
    float x[EBB_MAX_STATES][EBB_LANES];
} ebb_block;

/* A step's length, and whatever the model can work out from that alone. */
typedef struct {
    float dt_s;
    float soc_per_a;
    float ripple; /* mean square current over squared mean current; it scales self-heating */
    float terms[6];
} ebb_stride;

/* A sample that passed the guard, scaled to one cell. */
typedef struct {
    float dt_s;
    float voltage_v;
    float current_a;
    float temperature_c;
    uint32_t has_temperature;
    uint32_t guessed; /* 1 if the current was not measured */
} ebb_reading;

struct ebb_kernels;
struct ebb_model;

#endif
