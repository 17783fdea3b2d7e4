/* The core's larger mechanisms. `make ablate` sets each to 0 in turn, to measure what it is worth.
 * They are not for users: only the whole core is tested. */
#ifndef EBB_SRC_MECHANISMS_H
#define EBB_SRC_MECHANISMS_H

/* The mixture of cases over the capacity, and with it the knee. */
#ifndef USE_HEALTH_CASES
#define USE_HEALTH_CASES 1
#endif
/* Taking a string's weakest cell to have lost more than the string. */
#ifndef USE_WEAKEST_CELL
#define USE_WEAKEST_CELL 1
#endif
/* What the voltage's fall says of the knee. */
#ifndef USE_KNEE_EVIDENCE
#define USE_KNEE_EVIDENCE 1
#endif
/* Following a voltage that falls faster than the model's. */
#ifndef USE_TREND
#define USE_TREND 1
#endif
/* Correcting predictions by the score of earlier ones. */
#ifndef USE_SCORE
#define USE_SCORE 1
#endif
/* Holding the current sensor's scale against the voltage. */
#ifndef USE_SCALE
#define USE_SCALE 1
#endif
/* Learning the curve of the kind of pack. */
#ifndef USE_CURVE_LEARNING
#define USE_CURVE_LEARNING 1
#endif
/* Learning how often a pack that has been out of sight is the one before. */
#ifndef USE_SAMENESS
#define USE_SAMENESS 1
#endif
/* Learning the vehicle's load from earlier cycles. */
#ifndef USE_VEHICLE
#define USE_VEHICLE 1
#endif
/* Long pauses as part of a duty. */
#ifndef USE_PAUSES
#define USE_PAUSES 1
#endif
/* Finding whether the load holds its power or its current. */
#ifndef USE_POWER_OR_CURRENT
#define USE_POWER_OR_CURRENT 1
#endif
/* Finding resistance in the wiring. */
#ifndef USE_WIRING
#define USE_WIRING 1
#endif
/* Learning the current sensor's offset. */
#ifndef USE_OFFSET
#define USE_OFFSET 1
#endif

/* Beginning the cycle again when a thermometer first shows that it is cold. */
#ifndef USE_LATE_THERMOMETER
#define USE_LATE_THERMOMETER 1
#endif

#endif
