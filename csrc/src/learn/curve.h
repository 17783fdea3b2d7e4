/* The kind of pack: its voltage and resistance over charge, learned cycle by cycle. */
#ifndef EBB_CURVE_H
#define EBB_CURVE_H

#include <stdbool.h>

#include "record.h"

#if EBB_WITH_LEARNING

/* Where a cycle lay on the curve, as it looks from its end. */
typedef struct {
    float x[3];      /* the charge now, the drain and the resistance ratio, as in a state */
    float soc_sd;    /* what is still unknown of the charge left */
    float knee_seen; /* from 0 to 1 */
    float gain;      /* out: how far the curve has moved to this cycle, from 0 to 1 */
    float late_soc;  /* how much later than the rest of the curve said the knee has come */
} ebb_hindsight;

void ebb_curve_init(ebb_curve *curve, const ebb_cell *file);

/* Put the learned curve into `cell`, which began as a copy of `file`. */
void ebb_curve_apply(const ebb_curve *curve, const ebb_cell *file, ebb_cell *cell);

/* Turn the curve into that of the fleet's typical pack, with no sag or factor on its losses. */
void ebb_curve_bake(ebb_curve *curve, const ebb_fleet *fleet, const ebb_cell *file);

/* Make room on a curve that has learned nothing for a pack that rests above its top, as a 4.35 V
 * LiPo does. True if the curve has changed. */
bool ebb_curve_extend(ebb_curve *curve, const ebb_cell *file, float rest_v);

/* Learn from the record. False if a value was held to its bounds. */
bool ebb_curve_learn(ebb_curve *curve, const ebb_record *record, ebb_hindsight *fit);

#endif

#endif
