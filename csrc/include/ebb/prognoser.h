/* The prognoser follows one pack: samples in, an estimate of its state out.
 * The caller owns every struct, and the cell and the workspace must outlive the prognoser.
 * Pointers must be valid; the values behind them are checked. */
#ifndef EBB_PROGNOSER_H
#define EBB_PROGNOSER_H

#include <stddef.h>

#include "ebb/alarm.h"
#include "ebb/cutoff.h"
#include "ebb/estimator.h"
#include "ebb/gauge.h"
#include "ebb/guard.h"
#include "ebb/learner.h"
#include "ebb/load.h"
#include "ebb/prediction.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Voltages and the current are the pack's. */
typedef struct {
    int64_t time_ms;
    uint32_t status; /* ebb_status */
    float soc;       /* EBB_UNKNOWN before the first sample */
    float soc_sd;
    float capacity_ratio; /* state of health */
    float capacity_sd;
    float resistance_ratio;
    float resistance_sd;
    float voltage_v;
    float current_a;
    float temperature_c; /* measured, or else modelled */
    float residual_v;    /* measured voltage less the filter's expectation */
    float residual_sd_v;
    ebb_counters counters;
    uint32_t warnings; /* ebb_warning flags */
} ebb_estimate;

/* Private. Each stage owns its members. */
typedef struct {
    ebb_cutoff cutoff;
    ebb_alarm_state alarm;
    ebb_gauge gauge;
    int64_t time_ms;
    int64_t plan_end_ms;   /* of the pack's own plan, by which it is known, */
    int64_t plan_shift_ms; /* and the clock's shift when it was given */
    ebb_guard guard;
    ebb_estimator estimator;
    ebb_learner learner;
} ebb_prognoser;

/* Bytes of workspace that a configuration needs. The default needs none. */
size_t ebb_prognoser_workspace(const ebb_filter_config *config);

/* Set up for a pack of unknown charge. After an error the prognoser must not be used. */
ebb_result ebb_prognoser_init(ebb_prognoser *prognoser, const ebb_cell *cell,
                              const ebb_filter_config *config, void *workspace, size_t size);

/* Take one sample, in bounded work, and judge the alarm. EBB_DROPPED means that the sample was not
 * used, or not yet. The charge is then as it was, unless counters.filter_reset has risen; the
 * status, the warnings and the alarm may have changed. A suspect sample is counted only once later
 * ones have shown what it was. */
ebb_result ebb_prognoser_update(ebb_prognoser *prognoser, const ebb_sample *sample);

/* Take samples in order, and return how many of them the guard accepted. */
uint32_t ebb_prognoser_feed(ebb_prognoser *prognoser, const ebb_sample *samples, uint32_t count);

/* Set the limits on the 5% bound, 0 for none. The critical one must be the shorter. They may be
 * moved at any time. */
ebb_result ebb_prognoser_set_limits(ebb_prognoser *prognoser, float reserve_s, float critical_s);

/* Likewise for limits on the state of charge, from 0 to 1. Either kind raises its level. */
ebb_result ebb_prognoser_set_charge_limits(ebb_prognoser *prognoser, float reserve_soc,
                                           float critical_soc);

/* Hand back a finished prediction of the pack's own load, never a what-if, for the alarm to be
 * judged by and for Ebb to keep score of. Report the prediction as this call leaves it. */
void ebb_prognoser_judge(ebb_prognoser *prognoser, ebb_prediction *prediction);

/* Say how long it is since the last sample. Call it from a timer, so that the alarm comes on time
 * even if the samples stop. */
void ebb_prognoser_coast(ebb_prognoser *prognoser, uint32_t silent_ms);

/* Read the alarm. Each of update, judge and coast can change it. */
void ebb_prognoser_alarm(const ebb_prognoser *prognoser, ebb_alarm *alarm);

/* Name the pack's own load; neither argument is kept. A constant one stands in for a current that
 * is not measured. A plan stays on the source's clock as it runs now, even if that restarts; any
 * other plan is read on the clock that the source has at the time. */
void ebb_prognoser_set_load(ebb_prognoser *prognoser, const ebb_load *load, const void *points);

/* State that the pack rests at `soc`, from 0 to 1, instead of inferring it from a sample. */
ebb_result ebb_prognoser_assume(ebb_prognoser *prognoser, float soc, float temperature_c);

/* Always fills `estimate`. EBB_PENDING until there has been a sample or a stated charge. */
ebb_result ebb_prognoser_estimate(const ebb_prognoser *prognoser, ebb_estimate *estimate);

/* Always fills `memory`. The health in it is the last restored one until a run has shown enough
 * to improve on that; a deviation of 1 stands for health that has never been seen. */
ebb_result ebb_prognoser_save(const ebb_prognoser *prognoser, ebb_memory *memory);

/* Start again from `memory`, or as a new pack if it is NULL. The remembered charge is used only
 * if the next sample's voltage agrees with it. The alarm is cleared. Its limits, the load and the
 * fault counters are kept. */
ebb_result ebb_prognoser_restore(ebb_prognoser *prognoser, const ebb_memory *memory);

/* After a restore and before the next sample: the pack is surely the remembered one, as when it has
 * a name. Otherwise it may as well be another of its kind. EBB_BAD_VALUE at any other time. */
ebb_result ebb_prognoser_know_pack(ebb_prognoser *prognoser);

/* Say what the vehicle is doing, if it knows, until the next call. Time spent idle is then no part
 * of its load, however brief or regular. */
ebb_result ebb_prognoser_set_duty(ebb_prognoser *prognoser, ebb_duty_id duty);

#if EBB_WITH_LEARNING
/* All that has been learned, the present cycle included, with a version and a checksum. Store it as
 * it is: every later release restores it. */
ebb_result ebb_prognoser_save_learned(const ebb_prognoser *prognoser, ebb_learned *learned);

/* Start again from `size` stored bytes. Nothing changes after EBB_BAD_VALUE, for bytes that are
 * damaged or of a later version, or after EBB_BAD_CELL, for those of another kind of cell. */
ebb_result ebb_prognoser_restore_learned(ebb_prognoser *prognoser, const ebb_learned *learned,
                                         size_t size);

/* A typical pack of the kind as it has been learned. EBB_UNSUITED for a model of the papers. */
ebb_result ebb_prognoser_learned_cell(const ebb_prognoser *prognoser, ebb_cell *cell);
#endif

/* A snapshot is everything that samples change. A prognoser of the same release, cell and
 * configuration resumes from it to the same bits. One that is damaged, or
 * of another release or layout, is EBB_BAD_VALUE and changes nothing. For storage keep an
 * ebb_memory too, which every later release can read. */
size_t ebb_prognoser_snapshot_size(const ebb_prognoser *prognoser);
ebb_result ebb_prognoser_snapshot(const ebb_prognoser *prognoser, void *buffer, size_t size);
ebb_result ebb_prognoser_resume(ebb_prognoser *prognoser, const void *buffer, size_t size);

#ifdef __cplusplus
}
#endif

#endif
