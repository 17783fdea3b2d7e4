/* The guard stands between the sensor and the filter. docs/faults.md says what it looks for. */
#ifndef EBB_GUARD_H
#define EBB_GUARD_H

#include "ebb/state.h"

typedef struct {
    /* Samples: */
    uint32_t accepted;
    uint32_t impossible; /* not a number, or beyond anything this pack can do */
    uint32_t backward;   /* repeated, or earlier than the sample before */
    /* Occasions: */
    uint32_t clock_restart;
    uint32_t gap;           /* samples were missing while charge flowed */
    uint32_t spike;         /* in voltage, current or temperature */
    uint32_t stuck;         /* the voltage, the current or the clock stood still */
    uint32_t reversed_sign; /* the voltage moved with the current, not against it */
    uint32_t unmetered;     /* the voltage sank while the sensor showed no discharge */
    uint32_t overvoltage;   /* above a full pack's, as with too few cells in the file */
    uint32_t pack_swap;     /* the voltage stepped and stayed */
    uint32_t mismatch;      /* the residuals grew too large for the cell file */
    uint32_t filter_reset;  /* the arithmetic broke down, and the pack was started again */
} ebb_counters;

#define EBB_GUARD_CURVE_POINTS 11

/* Private. Times are the source's; adding shift_ms makes them run on across its restarts. */
typedef struct {
    int64_t seen_ms;
    int64_t stray_ms; /* the last time that did not follow from seen_ms */
    int64_t shift_ms;
    uint32_t started;
    uint32_t strays; /* in a row, each following from the one before */
    uint32_t ties;   /* samples in a row at seen_ms */
    float period_s;
} ebb_guard_clock;

/* Private. Watches one cell's voltage and current for a sensor that has failed. */
typedef struct {
    float voltage_v; /* the last plausible reading, whether or not it was accepted */
    float current_a;
    float resolution_v;
    uint32_t same_voltages;
    float same_voltage_s;
    float same_voltage_soc; /* charge drawn meanwhile */
    float least_a;          /* and the range of the load */
    float most_a;
    uint32_t same_currents;
    float liveliness;   /* the share of samples in which the current used to change */
    float loose_swings; /* of the voltage, under a current that stood still */
    float moves_v[2];   /* the last two steps of the voltage, and the last of the current */
    float move_a;
    float sign_votes[3]; /* towards 1 while the voltage moves with the current: a sample before it,
                            at once, and a sample after */
    float mean_a;        /* the measured current over the last few samples */
    float dropped_v;     /* the voltage that an unanswered drop of the current should have passed */
    float dropped_a;     /* and the current before that drop */
    float dropped_s;
    float idle_v; /* the level that the voltage should hold while nothing is drawn */
    float idle_a;
    float sags;        /* recent readings that an idle pack should not give */
    float high_soc[2]; /* charge drawn at a voltage too high, and far too high */
    float rest_s;      /* of the rest under way */
    float rested_v;    /* at the end of a long one, until the sign has been judged by it; or 0 */
    float top_a;       /* the highest current read */
    uint8_t clipped;   /* the sensor has been seen to stop at that */
    uint8_t loaded;    /* readings in a row with a heavy current, */
    uint8_t zeros;     /* and with a current that has dropped out */
    uint8_t spare[2];  /* so that a snapshot has no unset bytes here */
    uint8_t faults;
    uint8_t answered; /* the voltage did rise at that drop */
    uint8_t trust;
} ebb_guard_sensor;

/* Private. */
typedef struct {
    ebb_guard_clock clock;
    ebb_guard_sensor sensor;
    ebb_counters counters;
    float rest_v[EBB_GUARD_CURVE_POINTS]; /* the cell's voltage at rest, from empty to full */
    float pack_v;                         /* as last accepted */
    float imbalance_v[2]; /* the mean cell less the lowest: as two reports agree, and the last */
    float first_v;        /* the reading that the pack was started from, */
    float first_a;
    float settling_s;  /* and how long it has yet to stand */
    float absent_s;    /* for which there has been no pack */
    float dip_s;       /* for which a surge has held it under the cut-off */
    uint32_t given_ms; /* the last sample's time, believed or not */
    float temperature_c;
    uint16_t imbalance_samples; /* for which imbalance_v holds without a new report */
    uint8_t thermometer;
    uint8_t refused_in_a_row;
    uint8_t absent;
    uint8_t fuller;      /* readings in a row that show far more charge than was counted */
    uint8_t held;        /* suspects in a row that agree with each other */
    float held_v;        /* the last one's residual */
    float residual_v;    /* of the last accepted reading */
    float roughness_v;   /* recent change of the residual from one reading to the next */
    float usual_a;       /* the recent mean current */
    float usual_s;       /* over this long */
    float steady_s;      /* for which the current has kept to it */
    float largest_a;     /* and its recent largest size */
    float misfit;        /* running mean square of the residual, in standard deviations */
    float probation_soc; /* charge that must yet flow, fitting well, to end a mismatch */
} ebb_guard;

/* Private. A sample as the guard passes it on. If reading.guessed is set, its current is yet to be
 * found. */
typedef struct {
    int64_t time_ms; /* on a clock that never restarts */
    ebb_reading reading;
    uint32_t sight;  /* ebb_sight */
    uint32_t afresh; /* set by the top level: 1 if the pack was started from this reading */
    float step_s;    /* since the sample before; one period if the clock cannot be believed */
    float gap_s;     /* the part of reading.dt_s in which samples were missing */
    float mean_a; /* the likely current since the last reading; across a gap, not the reading's */
    float soc_sd; /* the deviation that a gap adds to the charge */
} ebb_screened;

#endif
