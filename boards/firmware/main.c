/* The firmware: the core behind a serial port, answering the requests of docs/wire.md.
 * It never speaks first, and no request, in any order, takes it outside its own memory. */
#include "board.h"
#include "ebb/interval.h"
#include "ebb/layout.h"
#include "ebb/plan.h"
#include "ebb/search.h"
#include "ebb/wire.h"

#define CHUNK_BYTES 64u

/* The oldest host that can drive this firmware. */
#define OLDEST_RELEASE "0.2.0"
/* The start of a prediction, which is all that an interval reads. */
#define FIRST_PREDICTION_BYTES 40u

/* For the predictor, or for a snapshot, which is the prognoser without its filter's lanes and its
 * learned cell. */
#define SNAPSHOT_BYTES                                                                             \
    (sizeof(ebb_prognoser) - sizeof(ebb_block) - EBB_WITH_LEARNING * sizeof(ebb_cell))
#define PLACE_BYTES                                                                                \
    (SNAPSHOT_BYTES > sizeof(ebb_predictor) ? SNAPSHOT_BYTES : sizeof(ebb_predictor))

/* Each stage builds on those before it. */
typedef enum { CLOSED, OPEN, PREPARED, STARTED } stage;

typedef struct {
    uint8_t *bytes;
    size_t size;
} region;

#define WHOLE(object)                                                                              \
    { (uint8_t *)&(object), sizeof(object) }

static struct {
    stage stage;
    region spare;
    region points;
    ebb_load load;
    ebb_memory memory;
    ebb_filter_config filter_config;
    ebb_predictor_config predictor_config;
    ebb_cell cell;
    ebb_prognoser prognoser;
    /* The arena holds the filter's workspace, and then the `spare`: the predictor, its workspace
     * and a plan's `points`. A snapshot, or what has been learned, takes the place of those three.
     */
    uint64_t arena[(PLACE_BYTES + SPARE_BYTES + 7u) / 8u];
} core;

static struct {
    uint32_t per_s;
    uint32_t worst_update;
    uint32_t worst_slice;
    int64_t prediction;
    int64_t worst_prediction;
} ticks;

#if EBB_WITH_CONFORMAL
typedef struct {
    // cppcheck-suppress unusedStructMember ; it is copied whole
    uint8_t bytes[FIRST_PREDICTION_BYTES];
} first_prediction;

static struct {
    ebb_interval_config config;
    first_prediction prediction; /* so that the window never moves */
    ebb_window window;
} interval;
#endif

static ebb_wire_reader request;
static ebb_wire_writer reply;

static ebb_predictor *predictor(void) {
    return (ebb_predictor *)(void *)core.spare.bytes;
}

/* What is left of a region after its first `size` bytes, kept aligned to 8. */
static region after(region whole, size_t size) {
    const size_t taken = size < whole.size ? (size + 7u) & ~(size_t)7u : whole.size;
    return (region){whole.bytes + taken, whole.size - taken};
}

static void fall_back_to(stage highest) {
    core.stage = core.stage < highest ? core.stage : highest;
}

/* The predictor's place, for something else. */
static void *borrow(void) {
    fall_back_to(OPEN);
    return core.spare.bytes;
}

static void say(uint32_t value) {
    ebb_wire_put_integer(&reply, value);
}

static void say_bytes(const void *bytes, size_t size) {
    ebb_wire_put_bytes(&reply, bytes, size);
}

static void refuse(const char *reason) {
    ebb_wire_begin(&reply, request.sequence, "ERROR");
    ebb_wire_put_word(&reply, reason);
}

static bool reached(stage needed) {
    if (core.stage < needed) {
        refuse("not_ready");
    }
    return core.stage >= needed;
}

static bool get_count(size_t most, size_t *count) {
    int64_t value;
    if (!ebb_wire_get_integer(&request, &value) || value < 0) {
        refuse("malformed");
        return false;
    }
    if ((uint64_t)value > most) {
        refuse("no_room");
        return false;
    }
    *count = (size_t)value;
    return true;
}

static bool get_float(float *value) {
    const bool sound = ebb_wire_get_float(&request, value);
    if (!sound) {
        refuse("malformed");
    }
    return sound;
}

static bool get_bytes(void *bytes, size_t room, size_t *count) {
    const bool sound = ebb_wire_get_bytes(&request, bytes, room, count);
    if (!sound) {
        refuse("malformed");
    }
    return sound;
}

static void serve_hello(void) {
    static const uint16_t sizes[] = {
        sizeof(ebb_cell),      sizeof(ebb_filter_config), sizeof(ebb_predictor_config),
        sizeof(ebb_load),      sizeof(ebb_memory),        sizeof(ebb_estimate),
        sizeof(ebb_prediction)};
    ebb_wire_put_word(&reply, OLDEST_RELEASE);
    ebb_wire_put_word(&reply, EBB_VERSION);
    say(ebb_layout_hash());
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        say(sizes[i]);
    }
}

/* Takes part of `target`, whose change the stages above `survives` do not outlive. */
static void put(region target, stage survives, bool is_struct) {
    size_t total, offset, count;
    if (!get_count(target.size, &total) || !get_count(total, &offset)) {
        return;
    }
    fall_back_to(survives);
    /* An older host's struct is shorter, as a cell's model may be than the union that holds it. */
    for (size_t i = total; is_struct && i < target.size; i++) {
        target.bytes[i] = 0u;
    }
    (void)get_bytes(target.bytes + offset, total - offset, &count);
}

static void serve_put(void) {
    static const struct {
        const char *name;
        region target; /* empty for those in the arena, which move */
        stage needs;
        stage survives;
    } regions[] = {
        {"CELL", WHOLE(core.cell), CLOSED, CLOSED},
        {"FILTER", WHOLE(core.filter_config), CLOSED, STARTED},
        {"PREDICTOR", WHOLE(core.predictor_config), CLOSED, STARTED},
        {"LOAD", WHOLE(core.load), CLOSED, STARTED},
        {"MEMORY", WHOLE(core.memory), CLOSED, STARTED},
        {"POINTS", {NULL, 0u}, PREPARED, PREPARED},
        {"SNAPSHOT", {NULL, 0u}, OPEN, OPEN},
#if EBB_WITH_CONFORMAL
        {"INTERVAL", WHOLE(interval), CLOSED, STARTED},
#endif
    };
    for (size_t i = 0; i < sizeof regions / sizeof *regions; i++) {
        if (ebb_wire_take(&request, regions[i].name)) {
            if (reached(regions[i].needs)) {
                const region *moving = regions[i].needs == OPEN ? &core.spare : &core.points;
                const bool is_struct = regions[i].target.size != 0u;
                put(is_struct ? regions[i].target : *moving, regions[i].survives, is_struct);
            }
            return;
        }
    }
    refuse("unknown");
}

/* Sends no more than the host knows of, if it names a size. */
static void send_chunk(const void *bytes, size_t size) {
    size_t offset, known = size;
    if (get_count(size, &offset) && (!ebb_wire_more(&request) || get_count(UINT32_MAX, &known))) {
        const size_t sent = known < size ? known : size;
        const size_t left = offset < sent ? sent - offset : 0u;
        say((uint32_t)sent);
        say_bytes((const uint8_t *)bytes + offset, left < CHUNK_BYTES ? left : CHUNK_BYTES);
    }
}

static void serve_open(void) {
    const region arena = {(uint8_t *)core.arena, sizeof core.arena};
    const ebb_result result = ebb_prognoser_init(&core.prognoser, &core.cell, &core.filter_config,
                                                 arena.bytes, arena.size - sizeof(ebb_predictor));
    core.stage = result == EBB_OK ? OPEN : CLOSED;
    if (result == EBB_OK) {
        core.spare = after(arena, ebb_prognoser_workspace(&core.filter_config));
    }
    say(result);
}

static void put_alarm(void) {
    ebb_alarm alarm;
    ebb_prognoser_alarm(&core.prognoser, &alarm);
    say_bytes(&alarm, sizeof alarm);
}

/* Returns the ticks spent, and keeps the most. */
static uint32_t time_since(uint32_t before, uint32_t *worst) {
    const uint32_t spent = board_ticks() - before;
    *worst = spent > *worst ? spent : *worst;
    return spent;
}

static void serve_sample(void) {
    ebb_sample sample;
    if (!ebb_wire_get_integer(&request, &sample.time_ms)) {
        refuse("malformed");
    } else if (get_float(&sample.voltage_v) && get_float(&sample.current_a) &&
               get_float(&sample.temperature_c) && get_float(&sample.min_cell_v)) {
        const uint32_t before = board_ticks();
        const ebb_result result = ebb_prognoser_update(&core.prognoser, &sample);
        (void)time_since(before, &ticks.worst_update);
        say(result);
        put_alarm();
    }
}

static void serve_limits(void) {
    float reserve_s, critical_s;
    if (get_float(&reserve_s) && get_float(&critical_s)) {
        say(ebb_prognoser_set_limits(&core.prognoser, reserve_s, critical_s));
    }
}

static void serve_charge_limits(void) {
    float reserve_soc, critical_soc;
    if (get_float(&reserve_soc) && get_float(&critical_soc)) {
        say(ebb_prognoser_set_charge_limits(&core.prognoser, reserve_soc, critical_soc));
    }
}

/* Of a plan, only the last point matters here. */
static void serve_own(void) {
    ebb_load load = core.load;
    ebb_load_point last = {0};
    load.point_count = ebb_wire_get_integer(&request, &last.time_ms) ? 1u : 0u;
    ebb_prognoser_set_load(&core.prognoser, &load, &last);
}

static void serve_judge(void) {
    ebb_prediction prediction = {0};
    size_t count;
    if (get_bytes(&prediction, sizeof prediction, &count)) {
        ebb_prognoser_judge(&core.prognoser, &prediction);
        say_bytes(&prediction, count);
    }
}

static void serve_alarm(void) {
    size_t silent_ms;
    if (ebb_wire_more(&request)) {
        if (!get_count(UINT32_MAX, &silent_ms)) {
            return;
        }
        ebb_prognoser_coast(&core.prognoser, (uint32_t)silent_ms);
    }
    put_alarm();
}

static void serve_assume(void) {
    float soc, temperature_c;
    if (get_float(&soc) && get_float(&temperature_c)) {
        say(ebb_prognoser_assume(&core.prognoser, soc, temperature_c));
    }
}

static void serve_estimate(void) {
    ebb_estimate estimate;
    (void)ebb_prognoser_estimate(&core.prognoser, &estimate);
    send_chunk(&estimate, sizeof estimate);
}

static void serve_save(void) {
    ebb_memory memory;
    (void)ebb_prognoser_save(&core.prognoser, &memory);
    send_chunk(&memory, sizeof memory);
}

static void serve_restore(void) {
    say(ebb_prognoser_restore(&core.prognoser, &core.memory));
}

static void serve_reset(void) {
    say(ebb_prognoser_restore(&core.prognoser, NULL));
}

static void serve_snapshot(void) {
    void *place = borrow();
    const size_t size = ebb_prognoser_snapshot_size(&core.prognoser);
    if (size > core.spare.size) {
        refuse("no_room");
        return;
    }
    (void)ebb_prognoser_snapshot(&core.prognoser, place, size);
    send_chunk(place, size);
}

static void serve_resume(void) {
    size_t size;
    if (get_count(core.spare.size, &size)) {
        say(ebb_prognoser_resume(&core.prognoser, core.spare.bytes, size));
    }
}

static void serve_know(void) {
    say(ebb_prognoser_know_pack(&core.prognoser));
}

static void serve_duty(void) {
    size_t duty;
    if (get_count(UINT8_MAX, &duty)) {
        say(ebb_prognoser_set_duty(&core.prognoser, (ebb_duty_id)duty));
    }
}

#if EBB_WITH_LEARNING
_Static_assert(sizeof(ebb_learned) <= sizeof(ebb_predictor) &&
                   sizeof(ebb_cell) <= sizeof(ebb_predictor),
               "each takes the predictor's place");

static void serve_learned(void) {
    ebb_learned *learned = borrow();
    (void)ebb_prognoser_save_learned(&core.prognoser, learned);
    send_chunk(learned, sizeof *learned);
}

static void serve_relearn(void) {
    size_t size;
    if (get_count(core.spare.size, &size)) {
        const ebb_learned *learned = (const void *)core.spare.bytes;
        say(ebb_prognoser_restore_learned(&core.prognoser, learned, size));
    }
}

static void serve_typical(void) {
    ebb_cell *cell = borrow();
    const ebb_result result = ebb_prognoser_learned_cell(&core.prognoser, cell);
    send_chunk(cell, result == EBB_OK ? sizeof *cell : 0u);
}
#endif

#define LEGS_BYTES (EBB_MAX_LEGS * sizeof(ebb_leg))
_Static_assert(LEGS_BYTES + (EBB_MAX_LEGS + 1u) * sizeof(ebb_load_point) <= sizeof(ebb_predictor),
               "legs and their points take the predictor's place");

static void serve_plan(void) {
    size_t count;
    if (get_count(EBB_MAX_LEGS, &count)) {
        ebb_load load = {0};
        const ebb_leg *legs = borrow();
        void *points = core.spare.bytes + LEGS_BYTES;
        (void)ebb_plan_from_now(&core.prognoser, legs, (uint32_t)count, EBB_AMPERES, &load, points);
        send_chunk(points, load.point_count * sizeof(ebb_load_point));
    }
}

static void serve_search(void) {
    ebb_search search;
    float duration_s;
    size_t unit;
    if (get_float(&duration_s) && get_count(UINT8_MAX, &unit)) {
        (void)ebb_search_start(&search, &core.cell, duration_s, (ebb_load_unit)unit);
        say_bytes(&search, sizeof search);
    }
}

static void serve_trial(void) {
    ebb_search search = {0};
    ebb_prediction prediction = {0};
    size_t status, warnings, count;
    float chance;
    if (!get_count(UINT32_MAX, &status) || !get_count(UINT32_MAX, &warnings) ||
        !get_float(&prediction.rul_p05_s) || !get_float(&chance)) {
        return;
    }
    if (get_bytes(&search, sizeof search, &count)) {
        prediction.status = (uint32_t)status;
        prediction.warnings = (uint32_t)warnings;
        (void)ebb_search_weigh(&search, &prediction, chance);
        say_bytes(&search, sizeof search);
    }
}

static void serve_prepare(void) {
    const region workspace = after(core.spare, sizeof(ebb_predictor));
    const ebb_result result =
        ebb_predictor_init(predictor(), &core.predictor_config, workspace.bytes, workspace.size);
    core.stage = result == EBB_OK ? PREPARED : OPEN;
    if (result == EBB_OK) {
        core.points = after(workspace, ebb_predictor_workspace(&core.predictor_config));
    }
    say(result);
}

static void serve_bound(void) {
    uint32_t steps = 0u;
    say(ebb_predictor_bound(predictor(), &core.prognoser, &core.load, &steps));
    say(steps);
}

static void count_slice(uint32_t before) {
    ticks.prediction += time_since(before, &ticks.worst_slice);
    if (ticks.prediction > ticks.worst_prediction) {
        ticks.worst_prediction = ticks.prediction;
    }
}

static void serve_start(void) {
    if (core.load.point_count > core.points.size / sizeof(ebb_load_point)) {
        refuse("no_room");
        return;
    }
    ticks.prediction = 0;
    const uint32_t before = board_ticks();
    const ebb_result result = ebb_predictor_start(predictor(), &core.prognoser, &core.load,
                                                  (const void *)core.points.bytes);
    count_slice(before);
    core.stage = result == EBB_OK ? STARTED : PREPARED;
    say(result);
}

static void serve_advance(void) {
    size_t steps;
    if (get_count(UINT32_MAX, &steps)) {
        const uint32_t before = board_ticks();
        const ebb_result result = ebb_predictor_advance(predictor(), (uint32_t)steps);
        count_slice(before);
        say(result);
    }
}

static void serve_result(void) {
    ebb_prediction prediction;
    (void)ebb_predictor_result(predictor(), &prediction);
    send_chunk(&prediction, sizeof prediction);
}

static void serve_chance(void) {
    float duration_s, chance;
    if (get_float(&duration_s)) {
        (void)ebb_predictor_chance(predictor(), duration_s, &chance);
        ebb_wire_put_float(&reply, chance);
    }
}

#if EBB_WITH_SAMPLING || EBB_WITH_MIXTURE
static void serve_jitp(void) {
    float risk, rul_s;
    if (get_float(&risk)) {
        (void)ebb_predictor_jitp(predictor(), risk, &rul_s);
        ebb_wire_put_float(&reply, rul_s);
    }
}

static void serve_outcome(void) {
    size_t index;
    ebb_outcome outcome;
    if (get_count(UINT32_MAX, &index)) {
        const bool found = ebb_predictor_outcome(predictor(), (uint32_t)index, &outcome) == EBB_OK;
        say_bytes(&outcome, found ? sizeof outcome : 0u);
    }
}
#endif

#if EBB_WITH_CONFORMAL
static void serve_apply(void) {
    ebb_window *window = ebb_wire_take(&request, "WINDOW") ? &interval.window : NULL;
    union {
        ebb_prediction whole;
        first_prediction first;
    } prediction = {0};
    prediction.first = interval.prediction;
    say(ebb_interval_apply(&interval.config, window, &prediction.whole));
    interval.prediction = prediction.first;
}

static void serve_interval(void) {
    send_chunk(&interval, sizeof interval);
}
#endif

static void serve_usage(void) {
    say(ticks.per_s);
    say(ticks.worst_update);
    say(ticks.worst_slice);
    ebb_wire_put_integer(&reply, ticks.worst_prediction);
    say(board_stack_used());
    ticks.worst_update = ticks.worst_slice = 0u;
    ticks.worst_prediction = 0;
}

static const struct {
    const char *kind;
    stage needs;
    void (*serve)(void);
} REQUESTS[] = {
    {"S", OPEN, .serve = serve_sample},
    {"HELLO", CLOSED, .serve = serve_hello},
    {"PUT", CLOSED, .serve = serve_put},
    {"OPEN", CLOSED, .serve = serve_open},
    {"ASSUME", OPEN, .serve = serve_assume},
    {"ESTIMATE", OPEN, .serve = serve_estimate},
    {"SAVE", OPEN, .serve = serve_save},
    {"RESTORE", OPEN, .serve = serve_restore},
    {"RESET", OPEN, .serve = serve_reset},
    {"SNAPSHOT", OPEN, .serve = serve_snapshot},
    {"RESUME", OPEN, .serve = serve_resume},
    {"PREPARE", OPEN, .serve = serve_prepare},
    {"BOUND", PREPARED, .serve = serve_bound},
    {"START", PREPARED, .serve = serve_start},
    {"ADVANCE", STARTED, .serve = serve_advance},
    {"RESULT", STARTED, .serve = serve_result},
    {"CHANCE", STARTED, .serve = serve_chance},
    {"USAGE", CLOSED, .serve = serve_usage},
    {"LIMITS", OPEN, .serve = serve_limits},
    {"CHARGE_LIMITS", OPEN, .serve = serve_charge_limits},
    {"OWN", OPEN, .serve = serve_own},
    {"JUDGE", OPEN, .serve = serve_judge},
    {"ALARM", OPEN, .serve = serve_alarm},
    {"KNOW", OPEN, .serve = serve_know},
    {"DUTY", OPEN, .serve = serve_duty},
    {"PLAN", OPEN, .serve = serve_plan},
    {"SEARCH", OPEN, .serve = serve_search},
    {"TRIAL", OPEN, .serve = serve_trial},
#if EBB_WITH_LEARNING
    {"LEARNED", OPEN, .serve = serve_learned},
    {"RELEARN", OPEN, .serve = serve_relearn},
    {"TYPICAL", OPEN, .serve = serve_typical},
#endif
#if EBB_WITH_SAMPLING || EBB_WITH_MIXTURE
    {"JITP", STARTED, .serve = serve_jitp},
    {"OUTCOME", STARTED, .serve = serve_outcome},
#endif
#if EBB_WITH_CONFORMAL
    {"APPLY", CLOSED, .serve = serve_apply},
    {"INTERVAL", CLOSED, .serve = serve_interval},
#endif
};

static void answer(void) {
    ebb_wire_begin(&reply, request.sequence, "OK");
    for (size_t i = 0; i < sizeof REQUESTS / sizeof *REQUESTS; i++) {
        if (ebb_wire_take(&request, REQUESTS[i].kind)) {
            if (reached(REQUESTS[i].needs)) {
                REQUESTS[i].serve();
            }
            return;
        }
    }
    refuse("unknown");
}

/* Never returning, it need not keep the registers of its caller on the stack. */
static _Noreturn void serve_for_ever(void) {
    uint32_t answered = 0u; /* the checksum of the last request, which covers its number */
    ticks.per_s = board_start();
    for (;;) {
        if (ebb_wire_feed(&request, board_receive()) != EBB_WIRE_FRAME) {
            continue;
        }
        /* A host that missed the reply asks again, and the work must not be done twice. */
        if (reply.length == 0u || request.checksum != answered) {
            answered = request.checksum;
            answer();
            (void)ebb_wire_end(&reply);
        }
        for (uint16_t i = 0; i < reply.length; i++) {
            board_send((uint8_t)reply.text[i]);
        }
    }
}

int main(void) {
    serve_for_ever();
}
