/* What the top level's files share, beyond the public header. */
#ifndef EBB_SRC_PROGNOSER_H
#define EBB_SRC_PROGNOSER_H

#include "alarm/cutoff.h"
#include "ebb/prognoser.h"
#include "guard/guard.h"

/* What the guard and the alarm are shown. */
ebb_context ebb_prognoser_context(ebb_prognoser *prognoser);
ebb_watch ebb_prognoser_watch(ebb_prognoser *prognoser);

ebb_status ebb_prognoser_status(const ebb_prognoser *prognoser);

/* ebb_warning flags. */
uint32_t ebb_prognoser_warnings(const ebb_prognoser *prognoser);

/* The present, on the source's clock when that had this shift. */
static inline int64_t ebb_prognoser_source_ms(const ebb_prognoser *prognoser, int64_t shift_ms) {
    return (int64_t)((uint64_t)prognoser->time_ms - (uint64_t)shift_ms);
}

#endif
