/* A pack of identical cells: which model, its parameters, and how far to trust them.
 * Every member is a 32-bit word, so a cell has the same bytes on every little-endian target. */
#ifndef EBB_CELL_H
#define EBB_CELL_H

#include <stdint.h>

#include "ebb/ecm.h"
#include "ebb/features.h"
#include "ebb/status.h"
#include "ebb/trust.h"
#include "ebb/version.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    EBB_MODEL_ECM = 0,
    EBB_MODEL_DAIGLE,
    EBB_MODEL_ACUNA,
    EBB_MODEL_SAHA,
    EBB_MODEL_ESC
} ebb_model_id;

/* Daigle, Saxena and Goebel (2012), Table 1. C_max is the cell's capacity_ah. */
typedef struct {
    float c_b_f;
    float r_s_ohm;
    float r_p_ohm;
    float c_cp_f;
    float r_cp0_ohm;
    float r_cp1_ohm;
    float r_cp2;
    float q_max_c;
} ebb_daigle;

/* Acuna and Orchard (2017), Eqs. 70 to 73. */
typedef struct {
    float v_0_v;
    float v_l_v;
    float alpha;
    float beta;
    float gamma;
    float e_crit_j;
    float impedance_ohm;
} ebb_acuna;

/* What moves a cell along Saha's curve. The paper's clock is time, which ignores the load's level.
 */
typedef enum { EBB_SAHA_CHARGE = 0, EBB_SAHA_TIME } ebb_saha_clock;

/* Saha and Goebel (2011), Eqs. 29 to 32. The initial drop is r_ohm times the current. */
typedef struct {
    float e0_v;
    float r_ohm;
    float alpha1_v;
    float alpha2_s;
    float alpha3_v;
    float alpha4_per_s;
    float alpha5_v_per_s;
    float alpha_sd;  /* of each of the five, as a share of it */
    float current_a; /* at which the curve was measured */
    uint32_t clock;  /* ebb_saha_clock */
} ebb_saha;

#define EBB_ESC_SOC_POINTS 35
#define EBB_ESC_LAGS       4

/* The enhanced self-correcting model of Chen (2013), section 4.1. */
typedef struct {
    float ocv_v[EBB_ESC_SOC_POINTS][1];
    float lags[EBB_ESC_LAGS][2]; /* time constant in s and resistance in ohms, slowest first */
    float r_ohm;
    float hysteresis_v;
    float gamma;
    float charge_efficiency;
} ebb_esc;

/* The vehicle's load in the logs that a cell was fitted to. It is a prior for the learned load
 * until Ebb has seen a cycle of its own. All zeros for none; any that is out of range is ignored.
 */
typedef struct {
    float mean_a;
    float mean_sd;      /* between cycles, as a share */
    float usual_peak_a; /* above the mean, as is the next */
    float highest_peak_a;
} ebb_work;

/* Voltages, currents and capacity here are those of one cell. */
typedef struct {
    uint32_t model; /* ebb_model_id */
    uint32_t series;
    uint32_t parallel;
    float capacity_ah;
    float cutoff_v;
    float ambient_c; /* assumed where there is no temperature sensor */
    ebb_uncertainty uncertainty;
    ebb_coverage coverage;
    union {
        ebb_ecm ecm;
        ebb_daigle daigle;
        ebb_acuna acuna;
        ebb_saha saha;
        ebb_esc esc;
    } parameters;
    ebb_work work;
} ebb_cell;

/* One reading of the whole pack. Discharge current is positive, and is taken to have flowed
 * since the sample before. A current or a temperature that is not measured is NaN, and a lowest
 * cell NaN or zero. Start from EBB_SAMPLE_INIT, since a temperature of zero is 0 degrees. */
typedef struct {
    int64_t time_ms;
    float voltage_v;
    float current_a;
    float temperature_c;
    float min_cell_v;
} ebb_sample;

#ifdef __GNUC__
#define EBB_NOT_MEASURED __builtin_nanf("")
#else
#define EBB_NOT_MEASURED (0.0f * (1e30f * 1e30f))
#endif

/* A sample in which nothing is measured yet. */
#define EBB_SAMPLE_INIT                                                                            \
    { 0, EBB_NOT_MEASURED, EBB_NOT_MEASURED, EBB_NOT_MEASURED, EBB_NOT_MEASURED }

typedef struct {
    float voltage_v; /* of the pack */
    float soc;
    float warming_k; /* the model's self-heating; zero where it has none */
} ebb_response;

/* EBB_OK, or EBB_BAD_CELL if the model could not run safely on these parameters. */
ebb_result ebb_cell_check(const ebb_cell *cell);

/* Run the model alone, from rest at `soc`, through the samples' times, currents and
 * temperatures, and write one response for each. Their voltages are not read. Takes about
 * 1.3 KiB of stack; it is meant for fitting, and the prognoser never calls it. */
ebb_result ebb_cell_simulate(const ebb_cell *cell, float soc, const ebb_sample *samples,
                             uint32_t count, ebb_response *responses);

#ifdef __cplusplus
}
#endif

#endif
