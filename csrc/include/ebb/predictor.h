/* Time to cut-off. A predictor works on a snapshot, so samples may go on arriving between its
 * slices, and several predictors may serve one prognoser. */
#ifndef EBB_PREDICTOR_H
#define EBB_PREDICTOR_H

#include "ebb/load.h"
#include "ebb/prediction.h"
#include "ebb/prognoser.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    EBB_PREDICTOR_SIGMA = 0,
    /* Algorithm 1 of Daigle, Saxena and Goebel (2012), named after how it samples the load. */
    EBB_PREDICTOR_MONTE_CARLO,
    EBB_PREDICTOR_UNSCENTED,
    EBB_PREDICTOR_EXHAUSTIVE,
    /* Acuna and Orchard (2017). */
    EBB_PREDICTOR_MIXTURE
} ebb_predictor_id;

/* How Algorithm 1 samples the state. Monte Carlo defaults to random, the others to sigma points. */
typedef enum {
    EBB_STATES_DEFAULT = 0,
    EBB_STATES_RANDOM, /* a particle filter's particles, or else normal draws */
    EBB_STATES_SIGMA,
    EBB_STATES_MEAN
} ebb_state_sampling;

#define EBB_MAX_TRAJECTORIES 4194304u
#define EBB_MAX_COMPONENTS   32u
#define EBB_MAX_ROTATIONS    4u

/* Uncertain parameters that a load may have. */
#if EBB_WITH_LOAD_FAMILIES
#define EBB_LOAD_AXES 8
#else
#define EBB_LOAD_AXES 4
#endif

/* Zero stands for a setting's default, so this stands for a true zero. */
#define EBB_ZERO 1e-30f

/* All zeros is the default configuration. A method ignores the settings of the others. */
typedef struct {
    uint32_t method;       /* ebb_predictor_id */
    uint32_t budget_steps; /* 0 for enough to finish; see ebb_predictor_bound */
    float horizon_s;       /* 0 for EBB_DEFAULT_HORIZON_S */
    float step_s;          /* 0 for long steps that shorten towards empty */
    /* Limits that end a discharge as the cut-off does; 0 for none. */
    float min_soc;
    float hazard_width; /* the charge limit lies anywhere up to this far above min_soc */
    float max_temperature_c;
    /* Algorithm 1 runs every state sample with every load sample and every noise sample. Given
     * neither of the first two counts, Monte Carlo draws `samples` pairs of a state and a load. */
    uint32_t samples;       /* 0 for 256 */
    uint32_t states;        /* ebb_state_sampling */
    uint32_t state_samples; /* 0 for 16 */
    uint32_t load_samples;  /* 0 for 16 random ones, or an exhaustive grid of at most 64 */
    uint32_t noise_samples; /* 0 for one in Monte Carlo, and otherwise for no process noise */
    float process_noise;    /* times the filter's; 0 for 1 */
    float kappa;            /* spreads sigma points in n dimensions; 0 for 3 - n */
    uint32_t components;    /* of the mixture; 0 for 5 */
    uint32_t rotations;     /* of each component's sigma points; 0 for 2 */
    uint32_t iterations;    /* of EM after each step; 0 for 1 */
    uint32_t published;     /* 1 keeps failed mass in the mixture, as the paper does */
} ebb_predictor_config;

/* The first two outcomes of Algorithm 1 are those of the heaviest and the lightest load that a
 * bounded one allows, from the mean state and without noise. */
enum { EBB_WORST_CASE = 0, EBB_BEST_CASE, EBB_FIRST_SAMPLE };

typedef struct {
    float rul_s;  /* or EBB_UNKNOWN */
    float weight; /* the samples' weights sum to 1; a sigma point's can be negative */
} ebb_outcome;

/* Private. A block of trajectories on its way to cut-off, one leg of the load at a time.
 * A lane's cell draws amps + watts / voltage. */
typedef struct {
    ebb_block block;
    float z[EBB_LOAD_AXES][EBB_LANES]; /* the load's parameters, with mean 0 and variance 1 */
    float amps[2][EBB_LANES];          /* [0] over the leg, [1] in a peak at its end */
    float watts[2][EBB_LANES];
    float peak_margin_v[EBB_LANES];
    float end_s[EBB_LANES]; /* EBB_UNKNOWN until cut-off */
    float low_s[EBB_LANES]; /* since when it has been under the cut-off, or EBB_UNKNOWN */
    ebb_stride stride[2];
    uint32_t elapsed_ms;
    uint32_t live;    /* bit masks of lanes: not yet at cut-off, */
    uint32_t pending; /* and still owed the step in hand */
    uint32_t peaking; /* that step is the peak */
    uint32_t leg_ms;
    float legs;       /* planned so far */
    uint32_t repeats; /* legs to come that are just like this one */
    uint32_t point;   /* where a profile has got to */
#if EBB_WITH_LIMITS
    uint32_t limited;
    uint32_t ambient; /* rows of the state */
    uint32_t warming;
    float max_temperature_c;
    float min_soc[EBB_LANES];
#endif
#if EBB_WITH_SAMPLING
    uint32_t noisy; /* how many rows of the state get process noise */
    uint32_t noise_key;
    float noise_stream[EBB_LANES];              /* a whole number; 0 for a lane without noise */
    float noise_variance[2][EBB_MAX_ESTIMATED]; /* over the leg: [0] + [1] * |current| */
#endif
#if EBB_WITH_SAMPLING || EBB_WITH_LOAD_FAMILIES || EBB_WITH_MARKOV
    uint32_t heaviest; /* bit masks of the lanes that follow a bound of the load */
    uint32_t lightest;
    uint32_t load_key[EBB_LANES]; /* for loads that are random processes */
    uint32_t part[EBB_LANES];
    uint32_t until_ms[EBB_LANES];
#endif
} ebb_rollout;

/* Private. What a forecast is made from, a stage at a time, while samples go on arriving. */
typedef struct {
    float left_ah;
    float spread_ratio; /* widens the mean's bounds */
    uint32_t stages;    /* still to do */
    ebb_history history;
    ebb_vehicle vehicle;
} ebb_draft;

/* Private. One cell of the first trajectory, as of the start of its last leg. */
typedef struct {
    float time_s;
    float soc;
    float voltage_v;
    float current_a;
    float given_vsoc; /* the integral of the voltage over the charge so far */
} ebb_energy;

/* Private. */
typedef struct {
    const ebb_cell *cell;
    const struct ebb_model *model;
    const struct ebb_kernels *kernels;
    const void *points;
    int64_t plan_ms; /* the present, on a plan's clock */
    ebb_prediction prediction;
    uint32_t phase;
    uint32_t seed;
    uint32_t budget_steps;
    uint32_t horizon_ms;
    float hold_s; /* for which the voltage must stay under the cut-off */
    uint32_t trajectories;
    uint32_t placed;
    uint32_t lanes;
    ebb_load load;
    ebb_forecast forecast;
    ebb_belief belief;
    float skew[2];     /* stretches the first axis of the belief downwards and upwards */
    float anchor_v[2]; /* what its two sigma points add to the bias */
    float end_soc;     /* at cut-off */
    float end_s;       /* of the first trajectory, without pauses */
    float level[2];    /* the last one reported, or EBB_UNKNOWN, and the charge used since */
    ebb_energy energy;
    float drawn_soc;    /* by the cycle so far */
    float charge_ratio; /* by which the score has corrected the charge left */
    uint32_t standby;   /* 1 if the load is the one that would begin, not one that is on */
    float sigma_end_s[2 * (EBB_MAX_ESTIMATED + EBB_LOAD_AXES) + 1];
    ebb_predictor_config config;
    void *workspace;
    uint32_t owed_steps; /* for a stage of the forecast that has been done */
    union {
        ebb_draft draft; /* until the forecast is made */
        ebb_rollout rollout;
    };
#if EBB_WITH_LEARNING
    ebb_score score;
    ebb_cell learned; /* the prognoser's own may change between slices */
#endif
} ebb_predictor;

/* Bytes of workspace that a configuration needs. The default needs none. */
size_t ebb_predictor_workspace(const ebb_predictor_config *config);

/* After an error the predictor must not be used. */
ebb_result ebb_predictor_init(ebb_predictor *predictor, const ebb_predictor_config *config,
                              void *workspace, size_t size);

/* The most model steps that a prediction can take, whatever the samples have been. */
ebb_result ebb_predictor_bound(const ebb_predictor *predictor, const ebb_prognoser *prognoser,
                               const ebb_load *load, uint32_t *steps);

/* Begin a prediction from the prognoser's present state, abandoning any unfinished one. `points`
 * holds load->point_count of ebb_load_point or ebb_load_part, or is NULL, and must last until the
 * prediction is done. A plan that has run out gives way to the learned load. Random numbers come
 * from the filter's seed. */
ebb_result ebb_predictor_start(ebb_predictor *predictor, const ebb_prognoser *prognoser,
                               const ebb_load *load, const void *points);

/* Spend at most max_steps model steps: EBB_OK when done, else EBB_PENDING. Forecasting a learned
 * load counts as steps too. The result does not depend on how the work is sliced. */
ebb_result ebb_predictor_advance(ebb_predictor *predictor, uint32_t max_steps);

/* Always fills `prediction`. While it returns EBB_PENDING the times are unknown. */
ebb_result ebb_predictor_result(const ebb_predictor *predictor, ebb_prediction *prediction);

/* The chance that the pack lasts duration_s, by the finished prediction, or EBB_UNKNOWN. */
ebb_result ebb_predictor_chance(const ebb_predictor *predictor, float duration_s, float *chance);

#if EBB_WITH_SAMPLING || EBB_WITH_MIXTURE
/* The just-in-time point: the first time by which the chance of failure reaches `risk`, which
 * lies between 0 and 1. EBB_UNKNOWN if that is past the horizon. Calls `chance` 32 times. */
ebb_result ebb_predictor_jitp(const ebb_predictor *predictor, float risk, float *rul_s);

/* One trajectory of a finished prediction. Always fills `outcome`. EBB_BAD_VALUE past the last
 * one, and for methods other than those of Algorithm 1. */
ebb_result ebb_predictor_outcome(const ebb_predictor *predictor, uint32_t index,
                                 ebb_outcome *outcome);
#endif

#ifdef __cplusplus
}
#endif

#endif
