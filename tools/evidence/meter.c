/* Counts the instructions of every call of the core on the emulated Cortex-M4, and searches for the
 * worst. It follows one life of a pack from memory. Every so often it sets the state aside and
 * tries awkward things on it. instructions.py writes the tape and reads the report. */
#include <stdbool.h>

#include "board.h"
#include "ebb/plan.h"
#include "ebb/search.h"

#define AIRCR         (*(volatile uint32_t *)0xE000ED0Cu)
#define COUNT(array)  (sizeof(array) / sizeof *(array))
#define SLICE_STEPS   20u
#define PLAN_POINTS   4096u
#define TRICK_LENGTH  6u
#define EARLY_SAMPLES 40u

typedef struct {
    uint32_t count;
    uint32_t every;  /* samples between predictions */
    uint32_t trials; /* awkward sequences after each prediction */
    float reserve_s;
    float hold_s;
    uint32_t gaps;
    uint64_t cell[512];
    ebb_sample samples[];
} tape;

static const tape *const TAPE = (const tape *)0x21000000u;
#define CELL ((const ebb_cell *)(const void *)TAPE->cell)

typedef struct {
    const char *name;
    uint32_t calls;
    uint32_t worst;
    uint64_t total;
} tally;

static tally tallies[32];
static uint32_t began;
static ebb_prognoser prognoser, aside;
static ebb_predictor predictor;
static ebb_load_point plan[PLAN_POINTS];

static const ebb_predictor_config PREDICTOR = {0};
static const ebb_load LEARNED = {0};

/* The compiler merges equal strings, so a name is known by its address. */
static uint32_t note(const char *name, uint32_t ticks) {
    tally *row = tallies;
    while (row->name != NULL && row->name != name) {
        row++;
    }
    *row =
        (tally){name, row->calls + 1u, ticks > row->worst ? ticks : row->worst, row->total + ticks};
    return ticks;
}

#define TIMED(call, ...)                                                                           \
    (began = board_ticks(), (void)ebb_##call(__VA_ARGS__), note(#call, board_ticks() - began))

static void predict(const ebb_load *load, uint32_t slices) {
    ebb_prediction prediction;
    TIMED(predictor_start, &predictor, &prognoser, load, plan);
    while (slices-- > 0u && ebb_predictor_result(&predictor, &prediction) == EBB_PENDING) {
        TIMED(predictor_advance, &predictor, SLICE_STEPS);
    }
}

static void predict_whole(void) {
    const uint32_t before = board_ticks();
    (void)ebb_predictor_start(&predictor, &prognoser, &LEARNED, NULL);
    (void)ebb_predictor_advance(&predictor, UINT32_MAX);
    note("prediction", board_ticks() - before);
}

static void predict_and_judge(void) {
    ebb_prediction prediction;
    float chance;
    predict_whole();
    TIMED(predictor_result, &predictor, &prediction);
    TIMED(predictor_chance, &predictor, prediction.rul_p05_s, &chance);
    TIMED(prognoser_judge, &prognoser, &prediction);
}

static void try_loads(const ebb_sample *last) {
    const float amps = 10.0f * CELL->capacity_ah * (float)CELL->parallel;
    const ebb_load planned = {.kind = EBB_LOAD_PROFILE, .point_count = PLAN_POINTS};
    const ebb_load trickle = {.kind = EBB_LOAD_CONSTANT, .low = 1e-4f * amps, .high = amps};
    const ebb_load range = {.kind = EBB_LOAD_CONSTANT, .unit = EBB_WATTS, .high = 30.0f * amps};
    for (uint32_t k = 0; k < PLAN_POINTS; k++) { /* no two legs alike */
        plan[k].time_ms = last->time_ms + (int32_t)(k * k) * 16 - 1000;
        plan[k].level = amps / (float)(1u + k % 5u);
    }
    predict(&LEARNED, UINT32_MAX);
    predict(&planned, 150u);
    predict(&range, 10u);
    predict(&trickle, 150u);
    TIMED(prognoser_set_load, &prognoser, &planned, plan);
    for (uint32_t alike = 2u; alike < PLAN_POINTS; alike *= 32u) { /* points to be passed over */
        for (uint32_t k = PLAN_POINTS - 2u; k > 0u; k--) {
            plan[k].time_ms = plan[k - k % alike].time_ms;
        }
        predict(&planned, 150u);
    }
}

/* With one trajectory left, every step is a leg to be planned. These legs are long, unlike each
 * other and charging, and the last of a full slice also ends the prediction. */
static void try_lone_lanes(const ebb_sample *last) {
    const ebb_load planned = {
        .kind = EBB_LOAD_PROFILE, .unit = EBB_WATTS, .point_count = 2u * SLICE_STEPS};
    for (uint32_t k = 0; k < planned.point_count; k++) {
        const int32_t leg = (int32_t)(k / 2u) + 1;
        plan[k] = (ebb_load_point){last->time_ms + leg * (3000000 + leg), -1e-5f, 0u};
    }
    for (uint32_t lane = 0; lane < EBB_LANES; lane++) {
        predict(&planned, 0u);
        (void)ebb_predictor_advance(&predictor, predictor.trajectories);
        if (lane < predictor.lanes) {
            predictor.rollout.live = predictor.rollout.pending = 1u << lane;
            TIMED(predictor_advance, &predictor, SLICE_STEPS);
        }
    }
}

static void try_questions(void) {
    static ebb_leg legs[EBB_MAX_LEGS];
    ebb_search search;
    ebb_load load;
    TIMED(plan_from_now, &prognoser, legs, EBB_MAX_LEGS, EBB_AMPERES, &load, plan);
    TIMED(search_start, &search, CELL, 600.0f, EBB_WATTS);
    while (search.trials_left + 3u > EBB_SEARCH_TRIALS) {
        TIMED(search_advance, &search, &predictor, &prognoser, SLICE_STEPS);
    }
}

static void try_storage(void) {
    static ebb_learned learned;
    static ebb_cell cell;
    static uint64_t snapshot[sizeof prognoser / 8u];
    const size_t size = ebb_prognoser_snapshot_size(&prognoser);
    ebb_memory memory;
    ebb_estimate estimate;
    ebb_alarm alarm;
    TIMED(prognoser_estimate, &prognoser, &estimate);
    TIMED(prognoser_save, &prognoser, &memory);
    TIMED(prognoser_save_learned, &prognoser, &learned);
    TIMED(prognoser_learned_cell, &prognoser, &cell);
    TIMED(prognoser_snapshot, &prognoser, snapshot, size);
    TIMED(prognoser_resume, &prognoser, snapshot, size);
    TIMED(prognoser_coast, &prognoser, 3600000u);
    TIMED(prognoser_alarm, &prognoser, &alarm);
    TIMED(prognoser_set_duty, &prognoser, EBB_DUTY_IDLE);
    TIMED(prognoser_restore, &prognoser, &memory);
    TIMED(prognoser_know_pack, &prognoser);
    prognoser = aside;
    TIMED(prognoser_restore_learned, &prognoser, &learned, sizeof learned);
    prognoser = aside;
    TIMED(prognoser_assume, &prognoser, 0.5f, 25.0f);
}

/* Each sample of a trick is a choice of a gap, a voltage and a current. */
typedef struct {
    uint8_t choice[TRICK_LENGTH][3];
} trick;

static uint32_t dice(void) {
    static uint32_t state = 1u;
    state = state * 1664525u + 1013904223u;
    return state >> 16;
}

/* Every store is on the point of filling, which samples alone would seldom bring about at once. */
static void crowd(void) {
    ebb_history *history = &prognoser.estimator.history;
    ebb_cycle *cycle = &prognoser.estimator.cycle;
    for (; history->count > 0u && history->count + 1u < EBB_HISTORY_SPANS; history->count++) {
        history->spans[history->count + 1u] = history->spans[history->count] = history->spans[0];
    }
    history->filled_s = history->count > 0u ? 0.999f * history->span_s : history->filled_s;
    for (; cycle->trace.count > 0u && cycle->trace.count < EBB_TRACE_POINTS; cycle->trace.count++) {
        cycle->trace.points[cycle->trace.count] = cycle->trace.points[cycle->trace.count - 1u];
    }
}

/* Returns the ticks of its worst sample. */
static uint32_t play(const trick *chosen, const ebb_sample *last) {
    static const int32_t gaps_ms[] = {1, 1000, 1000, 20000, 599000, 3600000, 2000000000, -4000000};
    const float cutoff_v = CELL->cutoff_v * (float)CELL->series,
                full_v = TAPE->samples[0].voltage_v;
    const float amps = CELL->capacity_ah * (float)CELL->parallel, now_v = last->voltage_v;
    const float volts[] = {now_v, 0.98f * now_v, 1.05f * now_v, full_v, 0.98f * cutoff_v, 0.0f};
    const float currents[] = {last->current_a, 0.0f,  0.1f * amps,
                              3.0f * amps,     -amps, __builtin_nanf("")};
    ebb_sample sample = *last;
    uint32_t worst = 0u;
    prognoser = aside;
    for (uint32_t k = 0; k < TRICK_LENGTH; k++) {
        sample.time_ms += gaps_ms[chosen->choice[k][0] % COUNT(gaps_ms)];
        sample.voltage_v = volts[chosen->choice[k][1] % COUNT(volts)];
        sample.current_a = currents[chosen->choice[k][2] % COUNT(currents)];
        crowd();
        const uint32_t ticks = TIMED(prognoser_update, &prognoser, &sample);
        worst = ticks > worst ? ticks : worst;
    }
    return worst;
}

/* Hill climbing from the trick that was worst for the state before, with fresh ones in between. */
static void try_samples(const ebb_sample *last) {
    static trick best;
    uint32_t most = play(&best, last);
    for (uint32_t trial = 0; trial < TAPE->trials; trial++) {
        trick next = best;
        for (uint32_t part = 0; part < 3u; part++) {
            const bool changed = trial % 2u == 0u || part == trial / 2u % 3u;
            for (uint32_t k = dice() % 3u; changed && k < TRICK_LENGTH; k += 1u + dice() % 2u) {
                next.choice[k][part] = (uint8_t)dice();
            }
            for (uint32_t k = 1; trial % 4u == 0u && k < TRICK_LENGTH; k++) {
                next.choice[k][part] = part == 0u ? 1u : next.choice[0][part]; /* a lasting one */
            }
        }
        const uint32_t ticks = play(&next, last);
        if (ticks >= most) {
            most = ticks;
            best = next;
            predict(&LEARNED, 4u);
        }
        if (trial % 8u == 0u) {
            predict_whole();
        }
    }
}

static void send_number(uint64_t value) {
    board_send(' ');
    for (int shift = 60; shift >= 0; shift -= 4) {
        board_send((uint8_t) "0123456789abcdef"[(value >> shift) & 15u]);
    }
}

static void follow(void) {
    TIMED(prognoser_set_limits, &prognoser, TAPE->reserve_s, 0.5f * TAPE->reserve_s);
    TIMED(prognoser_set_charge_limits, &prognoser, 0.1f, 0.05f);
    for (uint32_t k = 0; k < TAPE->count; k++) {
        const ebb_sample *sample = &TAPE->samples[k];
        TIMED(prognoser_update, &prognoser, sample);
        /* The widest interval, and so the longest prediction, is at the very start. */
        if (TAPE->trials > 0u && k < EARLY_SAMPLES) {
            predict_whole();
        }
        if (k % TAPE->every != 0u && k + 1u != TAPE->count) {
            continue;
        }
        predict_and_judge();
        if (TAPE->trials > 0u) {
            aside = prognoser;
            try_storage();
            try_samples(sample);
            prognoser = aside;
            try_loads(sample);
            try_lone_lanes(sample);
            try_questions();
            prognoser = aside;
        }
    }
}

int main(void) {
    note("ticks_per_s", board_start());
    const ebb_filter_config filter = {.cutoff_hold_s = TAPE->hold_s, .gaps = TAPE->gaps};
    if (ebb_prognoser_init(&prognoser, CELL, &filter, NULL, 0u) == EBB_OK) {
        TIMED(prognoser_init, &prognoser, CELL, &filter, NULL, 0u);
        TIMED(predictor_init, &predictor, &PREDICTOR, NULL, 0u);
        follow();
    }
    for (const tally *row = tallies; row->name != NULL; row++) {
        for (const char *letter = row->name; *letter != '\0'; letter++) {
            board_send((uint8_t)*letter);
        }
        send_number(row->calls);
        send_number(row->worst);
        send_number(row->total);
        board_send('\n');
    }
    AIRCR = 0x05FA0004u; /* a reset, which -no-reboot turns into QEMU's exit */
    return 0;
}
