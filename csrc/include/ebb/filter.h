/* State estimation. The prognoser drives the filter; callers only configure it. */
#ifndef EBB_FILTER_H
#define EBB_FILTER_H

#include "ebb/cell.h"
#include "ebb/state.h"

typedef enum {
    EBB_FILTER_UKF = 0,
    EBB_FILTER_PF,
    EBB_FILTER_CKF,  /* adaptive cubature */
    EBB_FILTER_DEKF, /* dual extended Kalman */
    EBB_FILTER_SIR   /* particles, with a choice of parameter adaptation */
} ebb_filter_id;

/* Types A, B and C of Saha and Goebel (2011). */
typedef enum { EBB_ADAPT_WALK = 0, EBB_ADAPT_VARIANCE, EBB_ADAPT_DIRECTED } ebb_adaptation_id;

/* Flags for the parameters that filters follow. No model has them all. */
typedef enum {
    EBB_CAPACITY = 1,
    EBB_RESISTANCE = 2,
    EBB_POLARISATION = 4,
    EBB_GAMMA = 8,
    EBB_ALPHA1 = 16,
    EBB_ALPHA2 = 32,
    EBB_ALPHA3 = 64,
    EBB_ALPHA4 = 128,
    EBB_ALPHA5 = 256,
    EBB_ALL_PARAMETERS = 511
} ebb_parameter;

/* What the pack does while no samples arrive. */
typedef enum {
    EBB_GAPS_LOADED = 0, /* it goes on as before */
    EBB_GAPS_IDLE        /* nothing: the device is off, or asleep */
} ebb_gaps_id;

#define EBB_MAX_CUTOFF_HOLD_S 3600.0f

#define EBB_DEFAULT_PARTICLES 256u
#define EBB_MAX_PARTICLES     65536u

/* All zeros is the default configuration. */
typedef struct {
    uint32_t method;    /* ebb_filter_id */
    uint32_t particles; /* 0 for EBB_DEFAULT_PARTICLES */
    uint32_t seed;
    uint32_t scalar; /* 1 keeps updates and predictions off the vector path */
    /* These four need EBB_WITH_ADAPTATION. The first three are for EBB_FILTER_SIR alone. */
    uint32_t adaptation;   /* ebb_adaptation_id */
    uint32_t adapt;        /* ebb_parameter flags; 0 for all that the model has */
    float adaptation_gain; /* K of EBB_ADAPT_DIRECTED; 0 for 1 */
    float feedback; /* the outer loop's first factor on process noise, 1 to 1000; 0 for no loop */
    float cutoff_hold_s; /* how long the voltage must stay under the cut-off to count */
    uint32_t gaps;       /* ebb_gaps_id */
} ebb_filter_config;

/* Private. What the filter expected of one cell's voltage before it saw the last reading. */
typedef struct {
    float voltage_v;
    float sd_v; /* of a single reading about that */
    float ohm;
} ebb_expectation;

/* Private. */
typedef struct {
    ebb_filter_config config;
    const ebb_cell *file; /* the caller's cell */
    const ebb_cell *cell; /* that, or a copy with what has been learned */
    const struct ebb_model *model;
    const struct ebb_kernels *kernels;
    void *workspace;
    ebb_belief belief; /* from here up to the block goes into a snapshot */
    ebb_expectation expected;
    uint32_t updates;
    uint32_t counting; /* 1 while the voltage is no guide to the state */
    float novel_v;     /* slow error of the model, beyond what its cell allows */
    float least_drain; /* to which this cycle may lower the drain */
    ebb_block block;   /* scratch */
} ebb_filter;

#endif
