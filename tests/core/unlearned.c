/* Reads a cell, after its size, and then samples. Writes a prediction for each sample. */
#include <stdio.h>

#include "ebb/predictor.h"
#include "ebb/prognoser.h"

static ebb_cell cell;
static ebb_prognoser prognoser;
static ebb_predictor predictor;

int main(void) {
    const ebb_filter_config filter = {0};
    const ebb_predictor_config config = {0};
    const ebb_load learned = {0};
    ebb_sample sample;
    uint32_t size;
    if (fread(&size, sizeof size, 1, stdin) != 1 || size > sizeof cell ||
        fread(&cell, size, 1, stdin) != 1 ||
        ebb_prognoser_init(&prognoser, &cell, &filter, NULL, 0) != EBB_OK ||
        ebb_predictor_init(&predictor, &config, NULL, 0) != EBB_OK) {
        return 1;
    }
    while (fread(&sample, sizeof sample, 1, stdin) == 1) {
        ebb_prediction prediction;
        (void)ebb_prognoser_update(&prognoser, &sample);
        (void)ebb_predictor_start(&predictor, &prognoser, &learned, NULL);
        (void)ebb_predictor_advance(&predictor, UINT32_MAX);
        (void)ebb_predictor_result(&predictor, &prediction);
        ebb_prognoser_judge(&prognoser, &prediction);
        (void)fwrite(&prediction, sizeof prediction, 1, stdout);
    }
    return 0;
}
