#ifndef EBB_KERNELS_LOAD_CURRENT_H
#define EBB_KERNELS_LOAD_CURRENT_H

#include "terminal.h"

/* Solve V = emf - ohm * i with i = amps + watts / V. Where the cell cannot give that power, V is
 * taken as half the cut-off: the current is then large enough to end the trajectory. */
static inline vf draw(const ebb_cell *cell, terminal now, vf amps, vf watts) {
    const vf half = 0.5f * (now.emf_v - now.ohm * amps);
    const vf room = half * half - now.ohm * watts;
    const vf collapsed = v_splat(0.5f * cell->cutoff_v);
    const vf voltage = v_select(room > 0.0f, half + v_sqrt(v_abs(room)), collapsed);
    return amps + watts / v_max(voltage, collapsed);
}

#endif
