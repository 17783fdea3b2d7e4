/* Private: what is kept from one cycle to the next. */
#ifndef EBB_LEARNER_STATE_H
#define EBB_LEARNER_STATE_H

#include "ebb/learned.h"

/* Hours over which the count of charge is held against the voltage. */
typedef struct {
    float length_s;
    float due_s;
    float counted_soc;
    float flow_soc;
    float start_soc;
    float start_sd;
    float start_v;
    uint8_t busy;     /* more has flowed at some time than an offset could be */
    uint8_t loaded;   /* the voltage has borne the count out */
    uint8_t spare[2]; /* so that a snapshot has no unset bytes here */
} ebb_offset_window;

typedef struct {
    ebb_learned learned; /* as of the start of this cycle */
    uint32_t bounded;    /* 1 if the last cycle's findings were held to their bounds */
    ebb_offset_window window;
#if EBB_WITH_LEARNING
    ebb_cell cell; /* the cell file with the learned curve, which is what the filter runs on */
#endif
} ebb_learner;

#endif
