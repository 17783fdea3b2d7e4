/* The unscented Kalman filter. Its arithmetic is a kernel: see kernels/unscented.h. */
#include "../tuning.h"
#include "filter.h"

static void update(ebb_filter *filter, const ebb_reading *reading, const ebb_noise *noise) {
    float gain[EBB_MAX_ESTIMATED];
    EBB_KERNELS(filter)->unscented(filter, reading, noise, FILTER_UKF_KAPPA, gain);
}

const ebb_filter_method ebb_filter_ukf = {.update = update};
