/* The table of models, and running one on its own. */
#include <stddef.h>

#include "../base/numeric.h"
#include "../base/ranges.h"
#include "../kernels/kernels.h"

extern const ebb_model ebb_model_acuna;
extern const ebb_model ebb_model_saha;
extern const ebb_model ebb_model_esc;

const ebb_model *ebb_model_of(const ebb_cell *cell) {
    switch (cell->model) {
    case EBB_MODEL_ECM:
        return &ebb_model_ecm;
#if EBB_WITH_DAIGLE
    case EBB_MODEL_DAIGLE:
        return &ebb_model_daigle;
#endif
#if EBB_WITH_ACUNA
    case EBB_MODEL_ACUNA:
        return &ebb_model_acuna;
#endif
#if EBB_WITH_SAHA
    case EBB_MODEL_SAHA:
        return &ebb_model_saha;
#endif
#if EBB_WITH_ESC
    case EBB_MODEL_ESC:
        return &ebb_model_esc;
#endif
    default:
        return NULL;
    }
}

static const ebb_range CELL_RANGES[] = {
    EBB_RANGE(ebb_cell, capacity_ah, capacity_ah, 1e-6f, 1e5f),
    EBB_RANGE(ebb_cell, cutoff_v, cutoff_v, 1e-3f, 1e3f),
    EBB_RANGE(ebb_cell, ambient_c, ambient_c, -60.0f, 120.0f),
    EBB_RANGE(ebb_cell, uncertainty.voltage_sd_v, uncertainty.voltage_sd_v, 1e-5f, 1.0f),
    EBB_RANGE(ebb_cell, uncertainty.bias_sd_v, uncertainty.end_resistance_sd, 0.0f, 1.0f),
};

ebb_result ebb_cell_check(const ebb_cell *cell) {
    const ebb_model *model = ebb_model_of(cell);
    const ebb_coverage *c = &cell->coverage;
    const bool valid = cell->series - 1u < 1000u && cell->parallel - 1u < 1000u &&
                       EBB_IN_RANGES(cell, CELL_RANGES) &&
                       ebb_within(c->min_current_a, 0.0f, c->max_current_a) &&
                       ebb_within(c->min_temperature_c, -273.0f, c->max_temperature_c);
    return valid && model != NULL && model->valid(cell) ? EBB_OK : EBB_BAD_CELL;
}

ebb_result ebb_cell_simulate(const ebb_cell *cell, float soc, const ebb_sample *samples,
                             uint32_t count, ebb_response *responses) {
    if (ebb_cell_check(cell) != EBB_OK) {
        return EBB_BAD_CELL;
    }
    const ebb_model *model = ebb_model_of(cell);
    const ebb_reading rest = {0};
    ebb_belief belief;
    ebb_block block = {0};
    ebb_stride stride;
    ebb_model_begin(model, cell, &rest, soc, &belief);
    ebb_block_fill(&block, model, &belief, 0.0f);
    ebb_model_stride(model, cell, 0.0f, &stride);
    for (uint32_t k = 0; k < count; k++) {
        const ebb_sample *sample = &samples[k];
        const uint64_t dt_ms = (uint64_t)sample->time_ms - (uint64_t)samples[k - (k > 0u)].time_ms;
        const float dt_s = (float)(uint32_t)dt_ms * 0.001f;
        if (dt_s != stride.dt_s) {
            ebb_model_stride(model, cell, dt_s, &stride);
        }
        if (model->ambient != 0u && ebb_finite(sample->temperature_c)) {
            block.x[model->ambient][0] = sample->temperature_c - block.x[model->warming][0];
        }
        block.current_a[0] = sample->current_a / (float)cell->parallel;
        ebb_kernels_scalar.step(cell, &stride, &block, 1u);
        const ebb_response response = {
            .voltage_v = ebb_block_voltage(&block, 0u) * (float)cell->series,
            .soc = block.x[EBB_SOC][0],
            .warming_k = model->warming != 0u ? block.x[model->warming][0] : 0.0f,
        };
        if (dt_ms > UINT32_MAX ||
            !ebb_finite(response.voltage_v + response.soc + response.warming_k)) {
            return EBB_BAD_VALUE;
        }
        responses[k] = response;
    }
    return EBB_OK;
}
