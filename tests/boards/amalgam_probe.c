/* C and C++ alike. It prints the bytes of each prediction for the samples in samples.h, and then of
 * what was learned. It does no arithmetic of its own. */
#include <stdio.h>
#include <string.h>

#include "cell.h"
#include "ebb.h"
#include "samples.h"

static ebb_prognoser prognoser;
static ebb_predictor predictor;

static void show(const void *bytes, size_t size) {
    for (size_t k = 0; k < size; k++) {
        printf("%02x", ((const unsigned char *)bytes)[k]);
    }
    puts("");
}

int main(void) {
    static uint32_t workspaces[2][100000];
    static ebb_filter_config filter;
    static ebb_predictor_config config;
    static ebb_load learned_load;
    filter.method = FILTER;
    config.method = PREDICTOR;
    if (ebb_prognoser_init(&prognoser, &cell, &filter, workspaces[0], sizeof workspaces[0]) ||
        ebb_predictor_init(&predictor, &config, workspaces[1], sizeof workspaces[1])) {
        return 1;
    }
    for (size_t k = 0; k < sizeof SAMPLES / sizeof SAMPLES[0]; k++) {
        ebb_sample sample;
        ebb_prediction prediction;
        memcpy(&sample, SAMPLES[k], sizeof sample);
        ebb_prognoser_update(&prognoser, &sample);
        if (k % EVERY == 0u) {
            ebb_predictor_start(&predictor, &prognoser, &learned_load, NULL);
            ebb_predictor_advance(&predictor, UINT32_MAX);
            ebb_predictor_result(&predictor, &prediction);
            ebb_prognoser_judge(&prognoser, &prediction);
            show(&prediction, sizeof prediction);
        }
    }
    ebb_learned learned;
    ebb_prognoser_save_learned(&prognoser, &learned);
    show(&learned, sizeof learned);
    return 0;
}
