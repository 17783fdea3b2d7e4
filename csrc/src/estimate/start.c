/* A first reading says little on a plateau and much at the knee, and a pack cannot be fuller than
 * full. No normal distribution has that shape, so the charge is first found on a grid. */
#include "start.h"

#include "../base/numeric.h"
#include "../model/ecm.h"
#include "../tuning.h"
#include "filter.h"
#include "health.h"

/* The model is tried at NODES charges, twice, and the second lot is integrated in PARTS. */
#define NODES 8u
#define PARTS 3u

/* Charges from soc_at(low) to soc_at(high), and how far the reading lies above the model there. */
typedef struct {
    float low;
    float high;
    float off_v[NODES];
} scan;

/* Moments of the charge, and of the offset that goes with it. */
typedef struct {
    float soc;
    float off_v;
    float soc_variance;
    float covariance;
    float off_variance;
    float full_chance;
} moments;

void ebb_start_at(ebb_estimator *estimator, const ebb_reading *reading, float soc) {
    ebb_filter *filter = &estimator->filter;
    const ebb_model *model = EBB_MODEL(filter);
    ebb_model_begin(model, filter->cell, reading, soc, &filter->belief);
    if (model == &ebb_model_ecm) {
        filter->belief.mean[ECM_WIRING] = estimator->learned->vehicle.wiring_ohm;
    }
    if (model->drain != 0u) {
        const ebb_normal broad = ebb_health_broad(estimator);
        filter->least_drain = ebb_min(broad.mean, 1.0f) / HEALTH_MOST_GAIN_RATIO;
        filter->belief.mean[model->drain] = broad.mean;
        filter->belief.root[model->drain][model->drain] = broad.sd;
    }
    if (model->resistance != 0u) {
        float *sd = &filter->belief.root[model->resistance][model->resistance];
        const ebb_normal resistance = ebb_health_resistance(estimator);
        filter->belief.mean[model->resistance] = resistance.mean;
        *sd = ebb_hypot(resistance.sd, ECM_ERROR_SHARE_PER_K *
                                           ebb_novel_k(model, filter->cell, filter->belief.mean));
        if (model->drain != 0u && model->drain < model->resistance) {
            filter->belief.root[model->resistance][model->drain] =
                START_RESISTANCE_PER_DRAIN * resistance.mean *
                filter->belief.root[model->drain][model->drain];
        }
    }
}

/* From 0 to 1 this covers every charge, most finely at the ends, where the curve bends. */
static float soc_at(float place) {
    return 1.04f * place * place * (3.0f - 2.0f * place) - 0.02f;
}

static float node_place(const scan *s, float node) {
    return s->low + (s->high - s->low) * node / (NODES - 1u);
}

static void observe_lanes(ebb_filter *filter, uint32_t lanes) {
    ebb_stride stride;
    ebb_model_stride(EBB_MODEL(filter), filter->cell, 0.0f, &stride);
    EBB_KERNELS(filter)->step(filter->cell, &stride, &filter->block, ebb_first_lanes(lanes));
}

static void run_scan(ebb_filter *filter, const ebb_reading *reading, scan *s) {
    for (uint32_t k = 0; k < NODES; k++) {
        filter->block.x[EBB_SOC][k] = soc_at(node_place(s, (float)k));
    }
    observe_lanes(filter, NODES);
    for (uint32_t k = 0; k < NODES; k++) {
        s->off_v[k] = reading->voltage_v - ebb_block_voltage(&filter->block, k);
    }
}

/* The first scan only chooses where the second looks. For that the default model's strain at half
 * charge will do, at a third of the work. */
static void rough_scan(ebb_filter *filter, const ebb_reading *reading, scan *s) {
    const float *x = filter->belief.mean;
    ebb_strain strain;
    if (EBB_MODEL(filter) != &ebb_model_ecm) {
        run_scan(filter, reading, s);
        return;
    }
    (void)ebb_ecm_strain(filter->cell, x, reading->current_a, &strain);
    const float unwired_v = reading->voltage_v + x[ECM_WIRING] * reading->current_a;
    for (uint32_t k = 0; k < NODES; k++) {
        const float soc = soc_at(node_place(s, (float)k));
        s->off_v[k] = unwired_v - ebb_ecm_strained_v(filter->cell, x, &strain, soc);
    }
}

/* How the voltage at `soc` moves along each column of the root but the charge's own. Leaves the
 * lanes as they were, and returns the reading's offset there. */
static float find_slopes(ebb_filter *filter, const ebb_reading *reading, float soc,
                         float *slope_v) {
    const uint32_t n = EBB_MODEL(filter)->estimated;
    ebb_block *block = &filter->block;
    for (uint32_t j = 0; j < n; j++) {
        block->x[EBB_SOC][j] = soc;
        ebb_block_shift(block, EBB_MODEL(filter), &filter->belief, j, j, 1.0f);
    }
    observe_lanes(filter, n);
    for (uint32_t j = 0; j < n; j++) {
        slope_v[j] = ebb_block_voltage(block, j) - ebb_block_voltage(block, 0u);
        ebb_block_shift(block, EBB_MODEL(filter), &filter->belief, j, j, -1.0f);
    }
    return reading->voltage_v - ebb_block_voltage(block, 0u);
}

static uint32_t nearest_node(const scan *s) {
    uint32_t best = 0u;
    for (uint32_t k = 1; k < NODES; k++) {
        best = v_abs(s->off_v[k]) < v_abs(s->off_v[best]) ? k : best;
    }
    return best;
}

/* Keep the stretch in which the offset can be within reach_v, or else the nearest one. */
static void narrow(scan *s, float reach_v) {
    const float nearest = (float)nearest_node(s);
    float first = ebb_positive(nearest - 0.5f), last = ebb_min(nearest + 0.5f, NODES - 1u);
    for (uint32_t k = 1; k < NODES; k++) {
        if (ebb_min(s->off_v[k - 1u], s->off_v[k]) < reach_v &&
            ebb_max(s->off_v[k - 1u], s->off_v[k]) > -reach_v) {
            first = ebb_min((float)(k - 1u), first);
            last = ebb_max((float)k, last);
        }
    }
    const float low = node_place(s, first);
    s->high = node_place(s, last);
    s->low = low;
}

/* Bayes's rule over the scan, with the offset taken as linear between its nodes. */
static moments integrate(const scan *s, float variance_v2) {
    moments m = {0};
    float total = 0.0f, from = soc_at(s->low);
    for (uint32_t k = 0; k < (NODES - 1u) * PARTS; k++) {
        const float to = soc_at(node_place(s, (float)(k + 1u) / PARTS));
        const float rise_v = (s->off_v[k / PARTS + 1u] - s->off_v[k / PARTS]) / PARTS;
        const float off_v = s->off_v[k / PARTS] + rise_v * ((float)(k % PARTS) + 0.5f);
        const float full =
            v_max(v_min(to, (1.0f + CHARGE_FULL_SD)) - v_max(from, START_FULL_LOW_SOC), 0.0f);
        const float chance =
            v_abs(to - from) + full / ((1.0f + CHARGE_FULL_SD) - START_FULL_LOW_SOC);
        /* Student's t with 7 degrees of freedom, which no offset rules out altogether. */
        const float spread_v2 = variance_v2 + rise_v * rise_v / 12.0f;
        const float near = spread_v2 / (spread_v2 + off_v * off_v / 7.0f);
        const float weight = chance * ebb_square(near * near) / v_sqrt(spread_v2) + 1e-30f;
        total += weight;
        const float share = weight / total, keep = 1.0f - share;
        const float by_soc = 0.5f * (from + to) - m.soc, by_v = off_v - m.off_v;
        ebb_blend(&m.full_chance, 1.0f - v_abs(to - from) / (chance + 1e-20f), share);
        m.soc += share * by_soc;
        m.off_v += share * by_v;
        m.soc_variance = keep * (m.soc_variance + share * by_soc * by_soc);
        m.covariance = keep * (m.covariance + share * by_soc * by_v);
        m.off_variance = keep * (m.off_variance + share * by_v * by_v);
        from = to;
    }
    return m;
}

/* Given the charge, the offset is a linear measurement of the other states. Share it out among
 * them by Potter's square-root update, which ties their errors to that of the charge. */
static void condition(ebb_belief *belief, uint32_t n, const moments *m, const float *slope_v,
                      float noise_v2, float variance_v2) {
    const float soc_sd = v_sqrt(m->soc_variance + START_LEAST_SOC_SD * START_LEAST_SOC_SD);
    const float with_soc_v = m->covariance / soc_sd;
    const float alone_v = v_sqrt(ebb_positive(m->off_variance - with_soc_v * with_soc_v));
    const float shrink = 1.0f / (1.0f + v_sqrt(noise_v2 / variance_v2));
    float gain[EBB_MAX_ESTIMATED] = {0.0f}, root[EBB_MAX_ESTIMATED][EBB_MAX_ESTIMATED] = {{soc_sd}};
    belief->mean[EBB_SOC] = m->soc;
    for (uint32_t i = 1; i < n; i++) {
        for (uint32_t j = 1; j <= i; j++) {
            gain[i] += belief->root[i][j] * slope_v[j] / variance_v2;
        }
        belief->mean[i] += gain[i] * m->off_v;
        root[i][0] = gain[i] * with_soc_v;
    }
    for (uint32_t j = 0; j < n; j++) {
        float column[EBB_MAX_ESTIMATED] = {0.0f};
        for (uint32_t i = 1; i < n; i++) {
            column[i] =
                j == 0u ? gain[i] * alone_v : belief->root[i][j] - shrink * gain[i] * slope_v[j];
        }
        ebb_root_add(root, n, column);
    }
    ebb_root_set(belief, n, root);
}

void ebb_start_from(ebb_estimator *estimator, const ebb_reading *reading) {
    ebb_filter *filter = &estimator->filter;
    const ebb_memory *prior = &estimator->learned->pack;
    const uint32_t n = EBB_MODEL(filter)->estimated;
    const bool remembered = prior->soc >= 0.0f;
    float slope_v[EBB_MAX_ESTIMATED];
    scan s = {.low = 0.0f, .high = 1.0f};
    ebb_noise noise;
    ebb_start_at(estimator, reading, 0.5f);
    ebb_model_noise(EBB_MODEL(filter), filter->cell, reading, filter->belief.mean, &noise);
    ebb_block_fill(&filter->block, EBB_MODEL(filter), &filter->belief, reading->current_a);
    rough_scan(filter, reading, &s);
    const float likely_soc =
        remembered ? prior->soc : soc_at(node_place(&s, (float)nearest_node(&s)));
    const float off_v = find_slopes(filter, reading, likely_soc, slope_v);
    const float noise_v2 = ebb_square(START_NOISE_RATIO * noise.voltage_v);
    float variance_v2 = noise_v2;
    for (uint32_t j = 1; j < n; j++) {
        variance_v2 += ebb_square(slope_v[j]);
    }
    filter->expected =
        (ebb_expectation){reading->voltage_v, v_sqrt(variance_v2), filter->block.ohm[0]};
    narrow(&s, FILTER_OUTLIER_SD * filter->expected.sd_v);
    run_scan(filter, reading, &s);
    moments m = integrate(&s, variance_v2);

    /* If the pack is more likely full than not, so is the median, and the mean would be too low. */
    const float lift = ebb_share(m.full_chance / START_FULL_CHANCE - 1.0f) *
                       ebb_positive(1.0f - CHARGE_FULL_SD - m.soc);
    m.soc += lift;
    m.off_v += lift * m.covariance / (m.soc_variance + 1e-12f);

    /* The memory stands if the voltage agrees with it and knows no better. */
    const float recalled_variance = ebb_square(prior->soc_sd);
    if (remembered && recalled_variance < m.soc_variance &&
        (v_abs(off_v) < filter->expected.sd_v ||
         ebb_square(prior->soc - m.soc) < ebb_square(LESSON_CLEAR_SD) * m.soc_variance)) {
        m = (moments){.soc = prior->soc, .off_v = off_v, .soc_variance = recalled_variance};
    }
    condition(&filter->belief, n, &m, slope_v, noise_v2, variance_v2);
}
