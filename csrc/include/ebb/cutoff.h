/* Private: what the voltage alone says about the end of a discharge. */
#ifndef EBB_CUTOFF_H
#define EBB_CUTOFF_H

#include <stdint.h>

/* Voltages are one cell's. */
typedef struct {
    float voltage_v;  /* the last of a pack that was there, whether or not the guard passed it */
    float low_v;      /* the lowest of late */
    float high_v;     /* the highest since the pack was first seen */
    float refill_soc; /* charge to put back before the pack stops counting as empty */
    float run_v;      /* the first of the readings in a row that lie in one zone, */
    float run_s;      /* how long they have lasted, */
    uint8_t run;      /* and how many they are */
    uint8_t zone;
    uint8_t drained; /* the pack has been seen to discharge */
} ebb_cutoff;

#endif
