/* Conformal sets from a Gaussian kernel density, after Chen (2013), section 3. */
#ifndef EBB_INTERVALS_KERNEL_DENSITY_H
#define EBB_INTERVALS_KERNEL_DENSITY_H

#include <stdbool.h>

#include "ebb/interval.h"

/* Whether `count` estimates can reject anything, when `miss` thousandths may be missed. */
static inline bool ebb_density_enough(uint32_t count, uint32_t miss) {
    return count * miss >= 1000u;
}

/* The lowest and highest time in the set, which needs enough estimates. Returns its steps. */
uint32_t ebb_density_bounds(ebb_window *window, bool local, uint32_t miss, float bounds_s[2]);

#endif
