/* A program written against release 0.1.0, with a cell.h that it exported. It uses the functions
 * and members that the headers document. It must go on compiling unchanged, and asks only for sane
 * answers, since a later estimator gives other digits. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "cell.h"
#include "ebb/interval.h"
#include "ebb/predictor.h"
#include "ebb/wire.h"

#define CHECK(claim) check(claim, #claim, __LINE__)
#define SAMPLES      800u
#define PERIOD_S     10.0f
#define LOAD_A       2.0f
#define FED          240u

static int failures;
static ebb_sample samples[SAMPLES];
static ebb_response responses[SAMPLES];
static ebb_prognoser prognoser, other;
static ebb_predictor predictor;
static uint32_t workspace[1u << 18];
static float truth_s;

static void check(bool holds, const char *claim, int line) {
    if (!holds) {
        printf("line %d: %s\n", line, claim);
        failures++;
    }
}

static bool near(float value, float expected, float share) {
    return value >= expected * (1.0f - share) && value <= expected * (1.0f + share);
}

static void keep_their_numbers(void) {
    CHECK(EBB_OK == 0 && EBB_PENDING == 1 && EBB_DROPPED == 2 && EBB_BAD_CELL == 3);
    CHECK(EBB_BAD_CONFIG == 4 && EBB_BAD_LOAD == 5 && EBB_BAD_VALUE == 6 && EBB_UNSUITED == 7);
    CHECK(EBB_NO_WORKSPACE == 8 && EBB_UNKNOWN < 0.0f);
    CHECK(EBB_STATUS_OK == 0 && EBB_STATUS_NO_DATA == 1 && EBB_STATUS_RESTING == 2);
    CHECK(EBB_STATUS_CHARGING == 3 && EBB_STATUS_EMPTY == 4 && EBB_STATUS_BEYOND_HORIZON == 5);
    CHECK(EBB_STATUS_OUTLASTS_PLAN == 6 && EBB_STATUS_OVER_BUDGET == 7);
    CHECK(EBB_STATUS_EXTRAPOLATING == 8 && EBB_STATUS_MODEL_MISMATCH == 9);
    CHECK(EBB_STATUS_SENSOR_FAULT == 10);
    CHECK(EBB_MODEL_ECM == 0 && EBB_MODEL_DAIGLE == 1 && EBB_MODEL_ACUNA == 2);
    CHECK(EBB_MODEL_SAHA == 3 && EBB_MODEL_ESC == 4 && EBB_SAHA_CHARGE == 0 && EBB_SAHA_TIME == 1);
    CHECK(EBB_FILTER_UKF == 0 && EBB_FILTER_PF == 1 && EBB_FILTER_CKF == 2);
    CHECK(EBB_FILTER_DEKF == 3 && EBB_FILTER_SIR == 4);
    CHECK(EBB_ADAPT_WALK == 0 && EBB_ADAPT_VARIANCE == 1 && EBB_ADAPT_DIRECTED == 2);
    CHECK(EBB_CAPACITY == 1 && EBB_RESISTANCE == 2 && EBB_POLARISATION == 4 && EBB_GAMMA == 8);
    CHECK(EBB_ALPHA1 == 16 && EBB_ALPHA2 == 32 && EBB_ALPHA3 == 64 && EBB_ALPHA4 == 128);
    CHECK(EBB_ALPHA5 == 256 && (EBB_ALL_PARAMETERS & 511) == 511);
    CHECK(EBB_LOAD_LEARNED == 0 && EBB_LOAD_CONSTANT == 1 && EBB_LOAD_PROFILE == 2);
    CHECK(EBB_LOAD_POLYNOMIAL == 3 && EBB_LOAD_BLOCKS == 4 && EBB_LOAD_CHOICE == 5);
    CHECK(EBB_LOAD_MARKOV == 6 && EBB_LOAD_LEARNED_MARKOV == 7);
    CHECK(EBB_AMPERES == 0 && EBB_WATTS == 1);
    CHECK(EBB_PREDICTOR_SIGMA == 0 && EBB_PREDICTOR_MONTE_CARLO == 1);
    CHECK(EBB_PREDICTOR_UNSCENTED == 2 && EBB_PREDICTOR_EXHAUSTIVE == 3);
    CHECK(EBB_PREDICTOR_MIXTURE == 4 && EBB_STATES_DEFAULT == 0 && EBB_STATES_RANDOM == 1);
    CHECK(EBB_STATES_SIGMA == 2 && EBB_STATES_MEAN == 3);
    CHECK(EBB_WORST_CASE == 0 && EBB_BEST_CASE == 1 && EBB_FIRST_SAMPLE == 2);
    CHECK(EBB_INTERVAL_MODEL == 0 && EBB_INTERVAL_KDE == 1 && EBB_INTERVAL_KDE_LOCAL == 2);
    CHECK(EBB_WIRE_PENDING == 0 && EBB_WIRE_FRAME == 1 && EBB_WIRE_MALFORMED == 2);
    CHECK(EBB_WIRE_OVERLONG == 3 && EBB_WIRE_BAD_CHECKSUM == 4 && EBB_WIRE_WRONG_VERSION == 5);
    CHECK(EBB_ECM_SOC_POINTS == 41 && EBB_ECM_TEMPERATURE_POINTS == 11);
    CHECK(EBB_ESC_SOC_POINTS == 35 && EBB_ESC_LAGS == 4);
}

/* cell.h names every member of the default model. These are the other models'. */
static void other_models(void) {
    const ebb_uncertainty uncertainty = cell.uncertainty;
    const ebb_coverage coverage = cell.coverage;
    const ebb_ecm ecm = cell.parameters.ecm;
    const ebb_daigle daigle = {.c_b_f = 9844.0f,
                               .r_s_ohm = 0.1f,
                               .r_p_ohm = 1e4f,
                               .c_cp_f = 70.0f,
                               .r_cp0_ohm = 0.02f,
                               .r_cp1_ohm = 1e-14f,
                               .r_cp2 = 33.0f,
                               .q_max_c = 41400.0f};
    const ebb_acuna acuna = {.v_0_v = 4.1f,
                             .v_l_v = 3.7f,
                             .alpha = 0.1f,
                             .beta = 12.0f,
                             .gamma = 6.0f,
                             .e_crit_j = 4e4f,
                             .impedance_ohm = 0.1f};
    const ebb_saha saha = {.e0_v = 4.1f,
                           .r_ohm = 0.1f,
                           .alpha1_v = 0.3f,
                           .alpha2_s = 100.0f,
                           .alpha3_v = 1e-9f,
                           .alpha4_per_s = 0.004f,
                           .alpha5_v_per_s = -5e-5f,
                           .alpha_sd = 0.1f,
                           .current_a = 2.0f,
                           .clock = EBB_SAHA_CHARGE};
    ebb_esc esc = {.lags = {{400.0f, 0.01f}, {100.0f, 0.01f}, {20.0f, 0.01f}, {5.0f, 0.01f}},
                   .r_ohm = 0.05f,
                   .hysteresis_v = 0.01f,
                   .gamma = 50.0f,
                   .charge_efficiency = 1.0f};
    for (int k = 0; k < EBB_ESC_SOC_POINTS; k++) {
        esc.ocv_v[k][0] = 3.0f + 0.035f * (float)k;
    }
    ebb_cell changed = {.series = 1u,
                        .parallel = 1u,
                        .capacity_ah = 3.0f,
                        .cutoff_v = 3.0f,
                        .ambient_c = 25.0f,
                        .uncertainty = uncertainty,
                        .coverage = coverage,
                        .parameters.ecm = ecm};
    const ebb_result built_in = EBB_WITH_ALL ? EBB_OK : EBB_BAD_CELL;
    CHECK(ebb_cell_check(&changed) == EBB_OK);
    changed.model = EBB_MODEL_DAIGLE, changed.parameters.daigle = daigle;
    CHECK(ebb_cell_check(&changed) == built_in);
    changed.model = EBB_MODEL_ACUNA, changed.parameters.acuna = acuna;
    CHECK(ebb_cell_check(&changed) == built_in);
    changed.model = EBB_MODEL_SAHA, changed.parameters.saha = saha;
    CHECK(ebb_cell_check(&changed) == built_in);
    changed.model = EBB_MODEL_ESC, changed.parameters.esc = esc;
    CHECK(ebb_cell_check(&changed) == built_in);
}

/* The model's own discharge is the pack, and gives the true time left after FED samples. */
static void discharge(void) {
    for (uint32_t k = 0; k < SAMPLES; k++) {
        samples[k] = (ebb_sample){.time_ms = 10000 * (int64_t)k,
                                  .current_a = k > 0u ? LOAD_A : 0.0f,
                                  .temperature_c = 25.0f,
                                  .min_cell_v = NAN};
    }
    CHECK(ebb_cell_check(&cell) == EBB_OK);
    CHECK(ebb_cell_simulate(&cell, 1.0f, samples, SAMPLES, responses) == EBB_OK);
    for (uint32_t k = 0; k < SAMPLES && responses[k].voltage_v > 2.0f * cell.cutoff_v; k++) {
        samples[k].voltage_v = responses[k].voltage_v;
        truth_s = PERIOD_S * ((float)k - (float)(FED - 1u));
    }
    CHECK(near(truth_s + PERIOD_S * FED, 3600.0f * cell.capacity_ah / LOAD_A, 0.1f));
    CHECK(responses[FED].warming_k >= 0.0f);
}

static void follow(void) {
    const ebb_filter_config config = {.method = EBB_FILTER_UKF,
                                      .particles = 0u,
                                      .seed = 1u,
                                      .scalar = 1u,
                                      .adaptation = EBB_ADAPT_WALK,
                                      .adapt = 0u,
                                      .adaptation_gain = 0.0f,
                                      .feedback = 0.0f};
    ebb_estimate e;
    CHECK(ebb_prognoser_workspace(&config) == 0u);
    CHECK(ebb_prognoser_init(&prognoser, &cell, &config, NULL, 0u) == EBB_OK);
    CHECK(ebb_prognoser_init(&other, &cell, &config, NULL, 0u) == EBB_OK);
    CHECK(ebb_prognoser_estimate(&prognoser, &e) == EBB_PENDING && e.status == EBB_STATUS_NO_DATA);
    CHECK(ebb_prognoser_update(&prognoser, &samples[0]) == EBB_OK);
    CHECK(ebb_prognoser_feed(&prognoser, &samples[1], FED - 1u) == FED - 1u);
    CHECK(ebb_prognoser_update(&prognoser, &(ebb_sample){.voltage_v = NAN}) == EBB_DROPPED);
    CHECK(ebb_prognoser_estimate(&prognoser, &e) == EBB_OK && e.status == EBB_STATUS_OK);
    CHECK(e.time_ms == samples[FED - 1u].time_ms &&
          near(e.voltage_v, samples[FED - 1u].voltage_v, 0.001f));
    CHECK(near(e.current_a, LOAD_A, 0.02f) && near(e.temperature_c, 25.0f, 0.1f));
    CHECK(near(e.soc, responses[FED - 1u].soc, 0.15f) && e.soc_sd > 0.0f && e.soc_sd < 0.2f);
    CHECK(near(e.capacity_ratio, 1.0f, 0.2f) && e.capacity_sd > 0.0f);
    CHECK(near(e.resistance_ratio, 1.0f, 0.5f) && e.resistance_sd > 0.0f);
    CHECK(e.residual_v * e.residual_v < 9.0f * e.residual_sd_v * e.residual_sd_v);
    const ebb_counters c = e.counters;
    CHECK(c.accepted == FED && c.impossible == 1u);
    CHECK(c.backward + c.clock_restart + c.gap + c.spike + c.stuck + c.reversed_sign == 0u);
    CHECK(c.unmetered + c.overvoltage + c.pack_swap + c.mismatch == 0u);
}

static void restart(void) {
    ebb_memory saved;
    ebb_estimate e, again;
    CHECK(ebb_prognoser_save(&prognoser, &saved) == EBB_OK);
    const ebb_memory kept = {.soc = saved.soc,
                             .soc_sd = saved.soc_sd,
                             .capacity_ratio = 0.8f,
                             .capacity_sd = 0.01f,
                             .resistance_ratio = saved.resistance_ratio,
                             .resistance_sd = saved.resistance_sd};
    CHECK(near(saved.soc, responses[FED - 1u].soc, 0.15f));
    CHECK(ebb_prognoser_restore(&other, &kept) == EBB_OK);
    CHECK(ebb_prognoser_assume(&other, 0.5f, 25.0f) == EBB_OK);
    CHECK(ebb_prognoser_estimate(&other, &e) == EBB_OK);
    CHECK(near(e.soc, 0.5f, 0.05f) && near(e.capacity_ratio, 0.8f, 0.1f));
    CHECK(ebb_prognoser_restore(&other, NULL) == EBB_OK);

    const size_t size = ebb_prognoser_snapshot_size(&prognoser);
    CHECK(size <= sizeof workspace &&
          ebb_prognoser_snapshot(&prognoser, workspace, size) == EBB_OK);
    CHECK(ebb_prognoser_resume(&other, workspace, size) == EBB_OK);
    CHECK(ebb_prognoser_estimate(&prognoser, &e) == EBB_OK);
    CHECK(ebb_prognoser_estimate(&other, &again) == EBB_OK && again.soc == e.soc);
}

static ebb_prediction predict(const ebb_predictor_config *config, const ebb_load *load,
                              const void *points) {
    const size_t size = ebb_predictor_workspace(config);
    ebb_prediction p;
    uint32_t bound = 0u;
    float chance = 0.0f;
    CHECK(size <= sizeof workspace &&
          ebb_predictor_init(&predictor, config, workspace, size) == EBB_OK);
    CHECK(ebb_predictor_bound(&predictor, &prognoser, load, &bound) == EBB_OK);
    CHECK(ebb_predictor_start(&predictor, &prognoser, load, points) == EBB_OK);
    while (ebb_predictor_advance(&predictor, 200u) == EBB_PENDING) {
    }
    CHECK(ebb_predictor_result(&predictor, &p) == EBB_OK && p.status == EBB_STATUS_OK);
    CHECK(p.time_ms == samples[FED - 1u].time_ms && p.steps > 0u && p.steps <= bound);
    CHECK(near(p.soc, responses[FED - 1u].soc, 0.15f));
    CHECK(p.rul_p05_s > 0.0f && p.rul_p05_s < truth_s && p.rul_p95_s > p.rul_p50_s);
    CHECK(near(p.rul_p50_s, truth_s, 0.2f) && near(p.rul_mean_s, truth_s, 0.25f) &&
          p.rul_sd_s > 0.0f);
    CHECK(ebb_predictor_chance(&predictor, p.rul_p50_s, &chance) == EBB_OK &&
          near(chance, 0.5f, 0.2f));
    return p;
}

#if EBB_WITH_ALL
static void optional_methods(const ebb_prediction *p) {
    const ebb_predictor_config config = {.method = EBB_PREDICTOR_MONTE_CARLO, .samples = 64u};
    const ebb_load blocks = {.kind = EBB_LOAD_BLOCKS, .point_count = 1u, .ranges = 1u};
    const ebb_load_part part = {.low = 1.9f, .high = 2.1f, .shortest_ms = 0u, .longest_ms = 0u};
    const ebb_prediction sampled = predict(&config, &blocks, &part);
    ebb_outcome outcome;
    float rul_s = 0.0f, stretch = 0.0f, scores[40];
    CHECK(ebb_predictor_jitp(&predictor, 0.05f, &rul_s) == EBB_OK &&
          near(rul_s, sampled.rul_p05_s, 0.1f));
    CHECK(ebb_predictor_outcome(&predictor, EBB_FIRST_SAMPLE, &outcome) == EBB_OK);
    CHECK(outcome.rul_s > 0.0f && outcome.weight > 0.0f);

    static ebb_window window;
    const ebb_interval_config interval = {
        .method = EBB_INTERVAL_KDE, .interval_window = 0u, .confidence = 0.9f, .stretch = 2.0f};
    ebb_prediction wide = *p;
    CHECK(ebb_interval_apply(&interval, &window, &wide) == EBB_OK);
    CHECK(wide.rul_p05_s < p->rul_p05_s && wide.rul_p95_s > p->rul_p95_s);
    CHECK(near(ebb_interval_score(p, p->rul_p95_s), 1.0f, 0.01f));
    for (uint32_t k = 0; k < 40u; k++) {
        scores[k] = 1.5f;
    }
    CHECK(ebb_interval_discharges(0.9f) <= 20u);
    CHECK(ebb_interval_calibrate(scores, 20u, 2u, 0.9f, &stretch) == EBB_OK &&
          near(stretch, 1.5f, 0.01f));
}
#endif

static void predictions(void) {
    const ebb_predictor_config config = {.method = EBB_PREDICTOR_SIGMA,
                                         .budget_steps = 0u,
                                         .horizon_s = 36000.0f,
                                         .step_s = 0.0f,
                                         .min_soc = 0.0f,
                                         .hazard_width = 0.0f,
                                         .max_temperature_c = 0.0f,
                                         .samples = 0u,
                                         .states = EBB_STATES_DEFAULT,
                                         .state_samples = 0u,
                                         .load_samples = 0u,
                                         .noise_samples = 0u,
                                         .process_noise = 0.0f,
                                         .kappa = 0.0f,
                                         .components = 0u,
                                         .rotations = 0u,
                                         .iterations = 0u,
                                         .published = 0u};
    const ebb_load range = {.kind = EBB_LOAD_CONSTANT,
                            .unit = EBB_AMPERES,
                            .low = 1.9f,
                            .high = 2.1f,
                            .point_count = 0u,
                            .ranges = 0u,
                            .period_ms = 0u,
                            .rise = 0.0f,
                            .fall = 0.0f,
                            .extremes = 0u};
    const ebb_load_point point = {.time_ms = 30000000, .level = LOAD_A, .reserved = 0u};
    CHECK(ebb_predictor_workspace(&config) == 0u);
    (void)predict(&config, &(ebb_load){0}, NULL);
    (void)predict(&config, &(ebb_load){.kind = EBB_LOAD_PROFILE, .point_count = 1u}, &point);
    const ebb_prediction p = predict(&config, &range, NULL);
    CHECK(p.rul_p95_s > truth_s);
#if EBB_WITH_ALL
    optional_methods(&p);
#endif
}

static void frames(void) {
    ebb_wire_writer writer;
    ebb_wire_reader reader = {0};
    const uint8_t sent[2] = {0xeb, 0xb1};
    uint8_t bytes[2] = {0};
    uint32_t received = 0u;
    int64_t integer = 0;
    float number = 0.0f;
    size_t count = 0u;
    ebb_wire_begin(&writer, 17u, "S");
    ebb_wire_put_integer(&writer, 1500);
    ebb_wire_put_float(&writer, 3.912f);
    ebb_wire_put_word(&writer, "word");
    ebb_wire_put_bytes(&writer, sent, sizeof sent);
    CHECK(ebb_wire_end(&writer) && !writer.overflowed);
    CHECK(strncmp(writer.text, "$EBB1,17,S,1500,", 16u) == 0);
    for (uint16_t k = 0; k < writer.length && received == 0u; k++) {
        received += ebb_wire_feed(&reader, (uint8_t)writer.text[k]) == EBB_WIRE_FRAME ? 1u : 0u;
    }
    CHECK(received == 1u && reader.sequence == 17u && reader.checksum != 0u);
    CHECK(ebb_wire_take(&reader, "S") && ebb_wire_get_integer(&reader, &integer) &&
          integer == 1500);
    CHECK(ebb_wire_get_float(&reader, &number) && number == 3.912f &&
          ebb_wire_take(&reader, "word"));
    CHECK(ebb_wire_get_bytes(&reader, bytes, sizeof bytes, &count) && count == 2u);
    CHECK(memcmp(bytes, sent, sizeof sent) == 0 && !ebb_wire_more(&reader));
}

int main(void) {
    keep_their_numbers();
    other_models();
    discharge();
    follow();
    restart();
    predictions();
    frames();
    return failures;
}
