/* What all models share: their starting belief and their noise. */
#include "model.h"

#include <stddef.h>

#include "../base/numeric.h"
#include "../kernels/kernels.h"
#include "../tuning.h"

void ebb_model_stride(const ebb_model *model, const ebb_cell *cell, float dt_s,
                      ebb_stride *stride) {
    stride->dt_s = dt_s;
    stride->soc_per_a = dt_s / (3600.0f * cell->capacity_ah);
    stride->ripple = 1.0f;
    model->prepare(cell, stride);
}

void ebb_model_begin(const ebb_model *model, const ebb_cell *cell, const ebb_reading *reading,
                     float soc, ebb_belief *belief) {
    const ebb_uncertainty *u = &cell->uncertainty;
    *belief = (ebb_belief){.mean = {soc}};
    if (model->drain != 0u) {
        belief->mean[model->drain] = 1.0f;
        belief->root[model->drain][model->drain] = ebb_hypot(u->capacity_sd, u->ageing_sd);
    }
    if (model->resistance != 0u) {
        belief->mean[model->resistance] = 1.0f;
        belief->root[model->resistance][model->resistance] = u->resistance_sd;
    }
    if (model->ambient != 0u) {
        belief->mean[model->ambient] = cell->ambient_c;
        ebb_model_sense(model, reading, belief->mean);
    }
    if (model->begin != NULL) {
        model->begin(cell, reading, belief);
    }
}

void ebb_model_sense(const ebb_model *model, const ebb_reading *reading, float *x) {
    if (model->ambient != 0u && reading->has_temperature != 0u) {
        x[model->ambient] = reading->temperature_c - x[model->warming];
    }
}

void ebb_model_noise(const ebb_model *model, const ebb_cell *cell, const ebb_reading *reading,
                     const float *x, ebb_noise *noise) {
    /* Capacity and resistance cannot be observed at rest, so they wander only as charge flows. */
    const float hours = reading->dt_s * (1.0f / 3600.0f);
    const float flow = v_abs(reading->current_a) * hours / cell->capacity_ah;
    const float root_flow = v_sqrt(flow);
    *noise = (ebb_noise){
        .process = {v_sqrt(MODEL_SOC_WALK_SD * MODEL_SOC_WALK_SD * flow +
                           MODEL_SOC_DRIFT_SD * MODEL_SOC_DRIFT_SD * hours)},
        .voltage_v = cell->uncertainty.voltage_sd_v,
        .weight =
            ebb_clamp(ebb_max(reading->dt_s / MODEL_ERROR_MEMORY_S, flow / MODEL_ERROR_MEMORY_SOC),
                      1e-6f, 1.0f),
    };
    if (model->drain != 0u) {
        noise->process[model->drain] = MODEL_DRAIN_WALK_SD * root_flow;
    }
    if (model->resistance != 0u) {
        noise->process[model->resistance] = MODEL_RESISTANCE_WALK_SD * root_flow;
    }
    if (model->noise != NULL) {
        model->noise(cell, reading, x, noise);
    }
}

float ebb_novel_a(const ebb_cell *cell, float current_a) {
    const float size_a = v_abs(current_a);
    return ebb_positive(
        ebb_max(cell->coverage.min_current_a - size_a, size_a - cell->coverage.max_current_a));
}

float ebb_novel_c_rate(const ebb_cell *cell, float current_a, float mean_a) {
    const float lighter =
        mean_a > 0.0f ? ebb_log(ebb_max(cell->coverage.min_current_a / mean_a, 1.0f)) : 0.0f;
    return ebb_max(ebb_novel_a(cell, current_a) / cell->capacity_ah, lighter);
}

float ebb_novel_k(const ebb_model *model, const ebb_cell *cell, const float *x) {
    if (model->ambient == 0u) {
        return 0.0f;
    }
    const float temperature_c = x[model->ambient] + x[model->warming];
    return ebb_positive(cell->coverage.min_temperature_c - temperature_c) +
           MODEL_HEAT_SHARE * ebb_positive(temperature_c - cell->coverage.max_temperature_c);
}

void ebb_block_fill(ebb_block *block, const ebb_model *model, const ebb_belief *belief,
                    float current_a) {
    for (uint32_t i = 0; i < model->states; i++) {
        const float value = belief->mean[i];
        EBB_UNROLLED
        for (uint32_t lane = 0; lane < EBB_LANES; lane += 4u) {
            float *x = &block->x[i][lane];
            x[0] = x[1] = x[2] = x[3] = value;
        }
    }
    for (uint32_t lane = 0; lane < EBB_LANES; lane++) {
        block->soc_rest[lane] = belief->soc_rest;
        block->current_a[lane] = current_a;
    }
}

void ebb_block_shift(ebb_block *block, const ebb_model *model, const ebb_belief *belief,
                     uint32_t lane, uint32_t column, float distance) {
    v_accumulate(&block->x[EBB_SOC][lane], &block->soc_rest[lane],
                 distance * belief->root[EBB_SOC][column]);
    for (uint32_t i = 1; i < model->estimated; i++) {
        block->x[i][lane] += distance * belief->root[i][column];
    }
}

void ebb_model_try(const ebb_model *model, const ebb_cell *cell, const ebb_belief *belief,
                   float current_a, float dt_s, ebb_block *block) {
    ebb_stride stride;
    ebb_model_stride(model, cell, dt_s, &stride);
    for (uint32_t i = 0; i < model->states; i++) {
        block->x[i][0] = belief->mean[i];
    }
    block->soc_rest[0] = belief->soc_rest;
    block->current_a[0] = current_a;
    ebb_kernels_scalar.step(cell, &stride, block, 1u);
}
