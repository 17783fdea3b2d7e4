/* Private: what is believed of the pack now. */
#ifndef EBB_ESTIMATOR_STATE_H
#define EBB_ESTIMATOR_STATE_H

#include "ebb/cycle.h"
#include "ebb/filter.h"
#include "ebb/history.h"
#include "ebb/learned.h"

/* One cell's share of a stated load, and the uncertainty that guessed currents have left. */
typedef struct {
    float stated_a;
    float stated_w;
    float soc_sd;
} ebb_guess;

typedef struct {
    float peak_a;    /* the highest lasting current of this charge */
    float held_v;    /* the voltage when the current was last near that, */
    float taper_soc; /* and the charge put in since */
    float settle_s;  /* time, or else charge drawn, until the voltage means something again */
    float settle_soc;
    float taper_s; /* the time constant that its last stage has shown, or 0 */
    uint32_t full;
} ebb_charge;

/* Small members come first, where a microcontroller's short instructions reach them. */
typedef struct {
    uint32_t phase;
    uint32_t same_pack;  /* 1 if the pack is surely the one in learned->pack */
    float current_scale; /* what the sensor's readings are multiplied by */
    ebb_reading last;
    ebb_guess guess;
    ebb_charge charge;
    const ebb_learned *learned;
    ebb_filter filter;
    ebb_history history;
    ebb_cycle cycle;
} ebb_estimator;

#endif
