/* What the rest of the core may know of the prognoser, beyond its public header. */
#ifndef EBB_SRC_PROGNOSER_H
#define EBB_SRC_PROGNOSER_H

#include "ebb/prognoser.h"

typedef enum { EBB_PHASE_UNKNOWN, EBB_PHASE_ASSUMED, EBB_PHASE_TRACKING } ebb_phase;

ebb_status ebb_prognoser_status(const ebb_prognoser *prognoser);

#endif
