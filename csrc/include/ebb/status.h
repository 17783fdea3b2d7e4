/* What a call did, and what a prediction is worth. Values are only ever appended. */
#ifndef EBB_STATUS_H
#define EBB_STATUS_H

typedef enum {
    EBB_OK = 0,
    EBB_PENDING,     /* the prediction needs more steps, or there is no estimate yet */
    EBB_DROPPED,     /* the sample was not used; see ebb_prognoser_update */
    EBB_BAD_CELL,    /* a parameter is out of range, or the model is not in this build */
    EBB_BAD_CONFIG,  /* a setting is out of range, or the method is not in this build */
    EBB_BAD_LOAD,    /* likewise for a load */
    EBB_BAD_VALUE,   /* any other argument */
    EBB_UNSUITED,    /* the chosen model, filter, predictor and load do not work together */
    EBB_NO_WORKSPACE /* the workspace is too small or not aligned to 4 bytes */
} ebb_result;

typedef enum {
    EBB_STATUS_OK = 0,
    EBB_STATUS_NO_DATA,        /* no usable sample yet */
    EBB_STATUS_RESTING,        /* no load; times are given only for a stated load */
    EBB_STATUS_CHARGING,       /* likewise */
    EBB_STATUS_EMPTY,          /* cut-off has been reached; times are zero */
    EBB_STATUS_BEYOND_HORIZON, /* some futures outlast the horizon; the later times are unknown */
    EBB_STATUS_OUTLASTS_PLAN,  /* likewise for the end of a planned profile */
    EBB_STATUS_OVER_BUDGET,    /* the step budget ran out; times are unknown */
    EBB_STATUS_EXTRAPOLATING,  /* current or temperature lie outside what the cell file covers */
    EBB_STATUS_MODEL_MISMATCH, /* the pack does not behave like the cell file */
    EBB_STATUS_SENSOR_FAULT    /* times are unknown, or rest on the voltage alone */
} ebb_status;

/* Flags for all that holds at once, which one status would hide. */
typedef enum {
    EBB_WARNING_EXTRAPOLATING = 1, /* as the status; also for a stated load beyond the cell file */
    EBB_WARNING_MODEL_MISMATCH = 2,
    EBB_WARNING_SENSOR_FAULT = 4,
    EBB_WARNING_CURRENT_GUESSED = 8,      /* from the voltage, for want of a sound sensor */
    EBB_WARNING_SKEWED = 16,              /* voltage and current are read a sample apart */
    EBB_WARNING_TEMPERATURE_IGNORED = 32, /* the thermometer's readings are left out */
    EBB_WARNING_NO_PACK = 64,
    EBB_WARNING_STALE = 128,            /* the samples have stopped */
    EBB_WARNING_PLAN_ENDED = 256,       /* the learned load has taken over from a plan */
    EBB_WARNING_LEARNING_BOUNDED = 512, /* something learned has been held to its bounds */
    EBB_WARNING_CURRENT_SCALED = 1024   /* the voltage has disproved the sensor's scale */
} ebb_warning;

/* Stands for a time or a charge that is not known. No NaN leaves the core. */
#define EBB_UNKNOWN (-1.0f)

#endif
