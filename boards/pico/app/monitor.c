#include "monitor.h"

#include "board.h"
#include "ebb/predictor.h"
#include "ina226.h"
#include "keeper.h"

#define SLICE_STEPS 20u
#define EARLIEST_MS (INA226_PERIOD_MS * 4 / 5) /* for the next mean; the chip's clock is rough */
#define OVERDUE_MS  (2 * INA226_PERIOD_MS)
#define NEVER       INT64_MIN

static const ebb_load LEARNED_LOAD = {.kind = EBB_LOAD_LEARNED};

static ebb_cell cell;
static ebb_prognoser prognoser;
static ebb_predictor predictor;
static report latest, coming;

static struct {
    const char *lacks;
    int64_t started_ms;
    int64_t sample_ms; /* the last one's time, or else the start's */
    int64_t due_ms;    /* of the next scheduled report */
    int64_t stale_ms;  /* of the last report in a silence */
    uint32_t shown;    /* the alarm in the last report that was printed */
    bool busy;
    bool scheduled; /* the prediction in hand is to be printed, whatever it says */
} run;

static ebb_alarm alarm_now(void) {
    ebb_alarm alarm;
    ebb_prognoser_alarm(&prognoser, &alarm);
    return alarm;
}

static void set_pins(void) {
    const uint32_t status = latest.prediction.status;
    const bool blind =
        status == EBB_STATUS_NO_DATA || status == EBB_STATUS_OVER_BUDGET ||
        (latest.prediction.warnings & (EBB_WARNING_SENSOR_FAULT | EBB_WARNING_NO_PACK)) != 0u;
    board_set_pins(run.lacks == NULL && alarm_now().level != EBB_ALARM_NONE, !blind);
}

static void know_nothing(void) {
    const float no = EBB_UNKNOWN;
    latest = (report){.prediction = {.status = EBB_STATUS_NO_DATA,
                                     .soc = no,
                                     .rul_p05_s = no,
                                     .rul_p50_s = no,
                                     .rul_p95_s = no,
                                     .rul_mean_s = no,
                                     .rul_sd_s = no,
                                     .level = no,
                                     .remaining_wh = no,
                                     .ready_p05_s = no,
                                     .time_to_full_s = no}};
}

static void begin_run(void) {
    run.started_ms = run.sample_ms = board_now_ms();
    run.due_ms = run.stale_ms = NEVER;
    run.busy = false;
    know_nothing();
    set_pins();
}

static const char *set_up(const app_settings *settings) {
    static const ebb_filter_config filter = {0};
    static const ebb_predictor_config prediction = {0};
    if (label_cell(&settings->label, &cell) != NULL) {
        return "type the pack's label, such as: label lipo 5Ah 4S";
    }
    if (settings->shunt_mohm == 0.0) {
        return "type the shunt's resistance, such as: shunt 2mohm";
    }
    if (ebb_prognoser_init(&prognoser, &cell, &filter, NULL, 0u) != EBB_OK ||
        ebb_predictor_init(&predictor, &prediction, NULL, 0u) != EBB_OK) {
        return "the core refused this label; type another";
    }
    return NULL;
}

static void recall(const ebb_learned *learned, size_t size) {
    const ebb_result result = ebb_prognoser_restore_learned(&prognoser, learned, size);
    if (result != EBB_OK) {
        report_event("state_ignored", result == EBB_BAD_CELL
                                          ? "what was learned is of another kind of pack"
                                          : "what was learned is of a later release");
    } else if (keeper_same_tables()) {
        report_event("state_loaded", "going on from what was learned");
    } else { /* a learned curve holds corrections to one preset's tables */
        (void)set_up(keeper_settings());
        (void)ebb_prognoser_restore(&prognoser, &learned->pack);
        report_event("state_loaded", "the preset has changed, so only charge and health are kept");
    }
}

void monitor_start(void) {
    size_t size;
    const ebb_learned *learned = keeper_learned(&size);
    run.lacks = set_up(keeper_settings());
    if (run.lacks == NULL && size > 0u) {
        recall(learned, size);
    }
    monitor_retune();
    begin_run();
}

int64_t monitor_started_ms(void) {
    return run.started_ms;
}

const char *monitor_lacks(void) {
    return run.lacks;
}

void monitor_retune(void) {
    const app_settings *settings = keeper_settings();
    if (run.lacks == NULL) {
        (void)ebb_prognoser_set_limits(&prognoser, settings->reserve_s, settings->critical_s);
    }
    run.due_ms = NEVER;
}

void monitor_new_pack(void) {
    if (run.lacks == NULL) {
        (void)ebb_prognoser_restore(&prognoser, NULL);
        begin_run();
    }
}

static void show(void) {
    if (latest.alarm > run.shown) {
        report_event("alarm", report_reason(&latest));
    }
    run.shown = latest.alarm;
    report_print(&latest);
}

static void deliver(void) {
    ebb_prediction *prediction = &coming.prediction;
    (void)ebb_predictor_result(&predictor, prediction);
    ebb_prognoser_judge(&prognoser, prediction);
    const bool unseen =
        prediction->soc < 0.0f || (prediction->warnings & EBB_WARNING_NO_PACK) != 0u;
    coming.time_ms = unseen ? run.sample_ms : prediction->time_ms;
    const ebb_alarm alarm = alarm_now();
    coming.alarm = alarm.level;
    coming.reason = alarm.reason;
    latest = coming;
    run.busy = false;
    if (run.scheduled || latest.alarm != run.shown) {
        show();
    }
}

/* Whole millionths, so that the printed log replays to the same bits. */
static ebb_sample sample_of(const ina226_reading *reading, int64_t now_ms) {
    const double ua =
        reading->shunt * (1000.0 * INA226_SHUNT_STEP_UV) / keeper_settings()->shunt_mohm;
    const int64_t current_ua = (int64_t)(ua < 0.0 ? ua - 0.5 : ua + 0.5);
    const int32_t voltage_uv = reading->bus * INA226_BUS_STEP_UV;
    ebb_sample sample = EBB_SAMPLE_INIT;
    sample.time_ms = now_ms;
    sample.voltage_v = (float)(voltage_uv / 1e6);
    sample.current_a = reading->clipped ? EBB_NOT_MEASURED : (float)((double)current_ua / 1e6);
    report_sample(now_ms, voltage_uv, current_ua, reading->clipped);
    return sample;
}

static void take(const ina226_reading *reading, int64_t now_ms) {
    const ebb_sample sample = sample_of(reading, now_ms);
    const int64_t every_ms = keeper_settings()->every_ms;
    const uint32_t before = alarm_now().level;
    (void)ebb_prognoser_update(&prognoser, &sample);
    run.sample_ms = now_ms;
    run.scheduled = now_ms >= run.due_ms || latest.stale;
    if (run.due_ms == NEVER) {
        run.due_ms = now_ms + every_ms;
    } else if (now_ms >= run.due_ms) {
        run.due_ms += ((now_ms - run.due_ms) / every_ms + 1) * every_ms;
    }
    const ebb_alarm alarm = alarm_now();
    run.busy = run.scheduled || alarm.prediction_due != 0u || alarm.level != before;
    if (run.busy) {
        (void)ebb_predictor_start(&predictor, &prognoser, &LEARNED_LOAD, NULL);
        (void)ebb_prognoser_estimate(&prognoser, &coming.estimate);
    }
}

/* The alarm goes on counting down, and the reports withhold the last times. */
static void coast(int64_t now_ms) {
    const int64_t silent_ms = now_ms - run.sample_ms;
    ebb_prognoser_coast(&prognoser, silent_ms < UINT32_MAX ? (uint32_t)silent_ms : UINT32_MAX);
    const ebb_alarm alarm = alarm_now();
    const bool due = !latest.stale || now_ms - run.stale_ms >= keeper_settings()->every_ms;
    if (alarm.stale != 0u && (due || alarm.level != run.shown)) {
        if (!latest.stale) {
            report_event("sensor_error",
                         ina226_address() == 0u ? "no INA226 answers" : "the INA226 has stopped");
        }
        know_nothing();
        (void)ebb_prognoser_estimate(&prognoser, &latest.estimate);
        latest.prediction.warnings = latest.estimate.warnings;
        latest.time_ms = run.stale_ms = now_ms;
        latest.alarm = alarm.level;
        latest.reason = alarm.reason;
        latest.stale = true;
        show();
    }
}

/* A terminal is mostly opened long after the start, so this is said again and again. */
static void ask_for_settings(int64_t now_ms) {
    ina226_reading reading;
    (void)ina226_poll(&reading);
    if (now_ms >= run.due_ms) {
        run.due_ms = now_ms + keeper_settings()->every_ms;
        report_event("not_set_up", run.lacks);
    }
}

void monitor_step(void) {
    const int64_t now_ms = board_now_ms();
    ina226_reading reading;
    if (run.lacks != NULL) {
        ask_for_settings(now_ms);
    } else if (run.busy) {
        if (ebb_predictor_advance(&predictor, SLICE_STEPS) == EBB_OK) {
            deliver();
        }
    } else if (run.sample_ms != run.started_ms && now_ms - run.sample_ms < EARLIEST_MS) {
        return;
    } else if (ina226_poll(&reading)) {
        take(&reading, now_ms);
    } else if (now_ms - run.sample_ms > OVERDUE_MS) {
        coast(now_ms);
    }
    set_pins();
}

bool monitor_busy(void) {
    return run.busy;
}

const report *monitor_latest(void) {
    return &latest;
}

bool monitor_learned(ebb_learned *learned) {
    ebb_estimate estimate;
    if (run.lacks != NULL) {
        return false;
    }
    (void)ebb_prognoser_estimate(&prognoser, &estimate);
    return estimate.counters.accepted > 0u &&
           ebb_prognoser_save_learned(&prognoser, learned) == EBB_OK;
}
