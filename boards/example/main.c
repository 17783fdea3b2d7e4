/* Ebb inside other firmware. Standard input stands in for the sensor: "ms volts amperes". */
#include <stdio.h>

#include "cell.h"
#include "ebb/predictor.h"

static ebb_prognoser prognoser;
static ebb_predictor predictor;

int main(void) {
    const ebb_load learned = {0};
    if (ebb_prognoser_init(&prognoser, &cell, &(ebb_filter_config){0}, NULL, 0) != EBB_OK ||
        ebb_predictor_init(&predictor, &(ebb_predictor_config){0}, NULL, 0) != EBB_OK ||
        ebb_prognoser_set_limits(&prognoser, 300.0f, 60.0f) != EBB_OK) {
        return 1;
    }
    ebb_sample sample = EBB_SAMPLE_INIT;
    for (long ms; scanf("%ld %f %f", &ms, &sample.voltage_v, &sample.current_a) == 3;) {
        sample.time_ms = ms;
        ebb_prognoser_update(&prognoser, &sample);
        /* At most 200 model steps a cycle: a prediction goes on over as many as it needs. */
        if (ebb_predictor_advance(&predictor, 200) == EBB_OK) {
            ebb_prediction p;
            ebb_alarm alarm;
            ebb_predictor_result(&predictor, &p);
            ebb_prognoser_judge(&prognoser, &p);
            ebb_prognoser_alarm(&prognoser, &alarm);
            printf("at %ld ms: status %d, at least %ld s left, alarm %d\n", (long)p.time_ms,
                   (int)p.status, (long)p.rul_p05_s /* -1 if unknown */, (int)alarm.level);
            ebb_predictor_start(&predictor, &prognoser, &learned, NULL);
        }
    }
    return 0;
}
