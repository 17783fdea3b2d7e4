/* Runs any filter from a stated belief, under stated noise or else the model's own. */
#include <string.h>

#include "estimate/filter.h"

static ebb_cell cell;
static ebb_filter filter;
static float workspace[1u << 20];

int probe_open(const char *bytes, uint32_t size, const ebb_filter_config *config, const float *mean,
               const float *sd) {
    memcpy(&cell, bytes, size);
    const ebb_result result = ebb_filter_init(&filter, &cell, config, workspace, sizeof workspace);
    if (result == EBB_OK) {
        filter.belief = (ebb_belief){0};
        memcpy(filter.belief.mean, mean, sizeof filter.belief.mean);
        for (uint32_t i = 0; i < filter.model->estimated; i++) {
            filter.belief.root[i][i] = sd[i];
        }
        ebb_filter_adopt(&filter);
    }
    return (int)result;
}

/* `row` is dt_s, voltage_v, current_a. With `own`, the noise that the model gives is written back.
 */
void probe_update(const float *row, ebb_noise *noise, int own) {
    const ebb_reading reading = {.dt_s = row[0], .voltage_v = row[1], .current_a = row[2]};
    if (own != 0) {
        ebb_model_noise(filter.model, &cell, &reading, filter.belief.mean, noise);
        (void)ebb_filter_update(&filter, &reading);
    } else {
        filter.updates++;
        ebb_filter_method_of(&filter.config)->update(&filter, &reading, noise);
    }
}

void probe_noise(ebb_noise *noise, const float *process_sd, float sd_v) {
    *noise = (ebb_noise){.voltage_v = sd_v, .weight = 1.0f};
    memcpy(noise->process, process_sd, sizeof(float) * filter.model->estimated);
}

void probe_read_noise(const ebb_noise *noise, float *out) {
    out[0] = noise->voltage_v;
    out[1] = noise->weight;
    memcpy(&out[2], noise->process, sizeof(float) * filter.model->estimated);
}

void probe_belief(float *mean, float *root) {
    const uint32_t n = filter.model->estimated;
    ebb_belief belief;
    ebb_filter_belief(&filter, &belief);
    for (uint32_t i = 0; i < n * n; i++) {
        mean[i / n] = belief.mean[i / n];
        root[i] = belief.root[i / n][i % n];
    }
}
