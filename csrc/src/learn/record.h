/* All that learning takes from a cycle, as it looks from the present. */
#ifndef EBB_SRC_RECORD_H
#define EBB_SRC_RECORD_H

#include <stdbool.h>

#include "../base/cases.h"
#include "ebb/cycle.h"
#include "ebb/learned.h"

typedef struct {
    const ebb_cycle *cycle;
    const ebb_cell *file;
    const ebb_cell *cell; /* that the cycle ran on */
    const float *x;       /* the filter's state */
    bool known;           /* there has been a reading or a stated charge */
    bool has_drain;       /* the model estimates it */
    bool same_pack;
    bool at_cutoff;
    float mean_a;
    ebb_memory now;
    /* The rest is the posterior's, and zeros for a cycle too slight to have one. */
    ebb_normal drain;
    ebb_normal broad; /* the drain that the cycle began with */
    float usual_drain;
    float precision;    /* of the cycle's own evidence on the drain */
    float soc;          /* the median, */
    float filtered_soc; /* and that before the knee had its say */
    float left_sd;      /* of the charge left */
    float knee_chance;
} ebb_record;

#endif
