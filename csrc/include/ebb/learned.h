/* What Ebb learns across cycles: of this pack, of its kind, of the sensor and of the vehicle.
 * Currents and voltages are one cell's. A drain is the cell file's capacity over a pack's. */
#ifndef EBB_LEARNED_H
#define EBB_LEARNED_H

#include <stdint.h>

#include "ebb/cell.h"
#include "ebb/score.h"

/* The stored format's version, which is not the API's. */
#define EBB_LEARNED_VERSION 2u
#define EBB_LEARNED_BYTES   748u

/* What is worth keeping of one pack. Ratios are to the cell file's values. */
typedef struct {
    float soc; /* or EBB_UNKNOWN */
    float soc_sd;
    float capacity_ratio;
    float capacity_sd;
    float resistance_ratio;
    float resistance_sd;
} ebb_memory;

/* The packs that this vehicle has carried. */
typedef struct {
    float uses; /* each counted by how much it showed of the capacity */
    float drain;
    float drain_sd;
    float resistance_ratio;
    float resistance_sd;
    float same_chance; /* that a pack which has been out of sight is the one before */
} ebb_fleet;

/* The current sensor's reading when nothing flows. */
typedef struct {
    float current_a;
    float sd_a;
} ebb_sensor_offset;

/* The vehicle at work, and its charger. */
typedef struct {
    float uses; /* each counted by the share of the capacity that it drew; 0 for nothing known */
    float mean_a;
    float mean_sd;   /* between cycles, as a share */
    float peak_a[2]; /* above the mean: the usual peak, and the highest */
    float voltage_v; /* at which those currents were drawn */
    float power_share;
    float ripple;
    float wiring_ohm;
    float taper_s; /* the time constant of the charger's last stage, or 0 */
    float swing_s; /* its mean load over t seconds has a variance of this over t, as a share */
} ebb_vehicle;

/* The kind of pack, on the rows of the default model's table. */
typedef struct {
    float ocv_v[EBB_ECM_SOC_POINTS];
    float ohm_ratio[EBB_ECM_SOC_POINTS]; /* to the cell file's resistances */
    float passes[EBB_ECM_SOC_POINTS];    /* cycles that have gone through the row */
    float load_a;                        /* under which the curve was learned */
    float min_temperature_c;             /* these four replace the cell file's */
    float voltage_sd_v;
    float bias_sd_v;
    float end_charge_sd;
} ebb_curve;

/* Every member is a 32-bit word, so the bytes are the same on every little-endian target. */
typedef struct {
    uint32_t version;
    uint32_t uses;     /* cycles that have taught something */
    uint32_t bounded;  /* those of them in which a finding was held to its bounds */
    float capacity_ah; /* these two tell the cell file from another */
    float middle_v;
    ebb_memory pack;
    ebb_fleet fleet;
    ebb_sensor_offset offset;
    ebb_vehicle vehicle;
#if EBB_WITH_LEARNING
    ebb_curve curve;
    ebb_score score;
#endif
    uint32_t checksum;
} ebb_learned;

#endif
