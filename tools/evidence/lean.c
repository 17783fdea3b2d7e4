/* The least firmware that follows a pack, predicts, alarms and remembers the pack's health. It is
 * only linked, for its size. `port` stands for the drivers, and the cell lies in flash. */
#include "ebb/predictor.h"

static const ebb_cell CELL = {.series = 1u};
static const ebb_filter_config FILTER = {0};
static const ebb_predictor_config PREDICTOR = {0};
static const ebb_load LEARNED = {0};

static ebb_prognoser prognoser;
static ebb_predictor predictor;

static struct {
    ebb_sample sample;
    ebb_memory memory;
    ebb_estimate estimate;
    ebb_prediction prediction;
    ebb_alarm alarm;
} port;

int main(void) {
    (void)ebb_prognoser_init(&prognoser, &CELL, &FILTER, NULL, 0u);
    (void)ebb_predictor_init(&predictor, &PREDICTOR, NULL, 0u);
    (void)ebb_prognoser_set_limits(&prognoser, 300.0f, 60.0f);
    (void)ebb_prognoser_restore(&prognoser, &port.memory);
    for (;;) {
        (void)ebb_prognoser_update(&prognoser, &port.sample);
        if (ebb_predictor_advance(&predictor, 20u) == EBB_OK) {
            (void)ebb_predictor_result(&predictor, &port.prediction);
            ebb_prognoser_judge(&prognoser, &port.prediction);
            (void)ebb_prognoser_estimate(&prognoser, &port.estimate);
            (void)ebb_prognoser_save(&prognoser, &port.memory);
            (void)ebb_predictor_start(&predictor, &prognoser, &LEARNED, NULL);
        }
        ebb_prognoser_coast(&prognoser, 0u);
        ebb_prognoser_alarm(&prognoser, &port.alarm);
    }
}
