/* Copying all that changes in a prognoser, so that a run can go on to the same bits. */
#include "ebb/prognoser.h"
#include "guard.h"
#include "layout.h"
#include "pack.h"
#include "prognoser.h"
#include "use.h"

/* A snapshot is a hash, three runs of members, and then the workspace. It leaves out the filter's
 * settings, pointers and scratch, and the learned cell, which is made anew from the learned curve.
 */
#define WORD         sizeof(uint32_t)
#define FILTER_START offsetof(ebb_prognoser, filter.belief)
#define REST_START   offsetof(ebb_prognoser, history)
#define HEAD_BYTES   offsetof(ebb_prognoser, filter)
#define FILTER_BYTES (offsetof(ebb_prognoser, filter.block) - FILTER_START)
#define REST_BYTES   (offsetof(ebb_prognoser, pack.use) + sizeof(ebb_use) - REST_START)
#define FILTER_AT    (WORD + HEAD_BYTES)
#define REST_AT      (FILTER_AT + FILTER_BYTES)
#define FIXED_BYTES  (REST_AT + REST_BYTES)

_Static_assert(sizeof(ebb_prognoser) - (REST_START + REST_BYTES) -
                       EBB_WITH_LEARNING * sizeof(ebb_cell) <
                   sizeof(int64_t),
               "a member after pack.use would be left out");

/* Where a member of the prognoser lies in a snapshot. That is the same whatever a pointer's size.
 */
#define AT(member) PLACE(offsetof(ebb_prognoser, member))
#define PLACE(at)                                                                                  \
    ((at) >= REST_START     ? (at)-REST_START + REST_AT                                            \
     : (at) >= FILTER_START ? (at)-FILTER_START + FILTER_AT                                        \
                            : (at) + WORD)
#define SIZE(member) sizeof(((ebb_prognoser *)0)->member)
#define WITH(member) EBB_HASH(hash, AT(member) << 16 ^ SIZE(member))

static uint32_t layout_hash(void) {
    uint32_t hash = EBB_HASH_START;
    EBB_HASH(hash, (EBB_VERSION_MAJOR * 256 + EBB_VERSION_MINOR) * 256 + EBB_VERSION_PATCH);
    WITH(phase), WITH(cutoff), WITH(last), WITH(in), WITH(alarm), WITH(time_ms);
    WITH(guard), WITH(guard.clock), WITH(guard.sensor), WITH(guard.counters), WITH(filter.belief);
    WITH(history), WITH(history.count), WITH(pack.learned), WITH(pack.use);
    return hash;
}

/* Of the layout, of the cell file's model, size and cut-off, and of the snapshot after its hash. */
static uint32_t checksum(const ebb_prognoser *prognoser, const unsigned char *bytes, size_t size) {
    const ebb_cell *file = prognoser->filter.file;
    const uint32_t hash = ebb_hash_words(layout_hash(), file, offsetof(ebb_cell, ambient_c));
    return ebb_hash_words(hash, bytes + WORD, size - WORD);
}

static void copy(void *to, const void *from, size_t size) {
    for (size_t k = 0; k < size / WORD; k++) {
        const unsigned char *in = (const unsigned char *)from + k * WORD;
        unsigned char *out = (unsigned char *)to + k * WORD;
        const uint32_t bits = EBB_WORD_AT(in);
        out[0] = (unsigned char)bits, out[1] = (unsigned char)(bits >> 8);
        out[2] = (unsigned char)(bits >> 16), out[3] = (unsigned char)(bits >> 24);
    }
}

#define AT_MOST(member, most)                                                                      \
    { (uint16_t) AT(member), SIZE(member), most }

/* Every index, enum and flag, and every count that has a limit. The workspaces keep none. */
static const struct {
    uint16_t at;
    uint8_t size;
    uint8_t most;
} LIMITS[] = {
    AT_MOST(guard.clock.started, 1u),
    AT_MOST(guard.sensor.faults, 2u * EBB_FAULT_NO_CURRENT - 1u),
    AT_MOST(guard.sensor.trust, EBB_TRUST_LOST),
    AT_MOST(guard.sensor.answered, 1u),
    AT_MOST(guard.thermometer, EBB_THERMOMETER_IGNORED),
    AT_MOST(guard.absent, 1u),
    AT_MOST(history.count, EBB_HISTORY_SPANS - 1u),
    AT_MOST(history.duty.stated, EBB_DUTY_WORKING),
#if EBB_WITH_MARKOV
    AT_MOST(history.chain.count, EBB_CHAIN_WINDOW - 1u),
#endif
    AT_MOST(pack.same_pack, 1u),
    AT_MOST(pack.bounded, 1u),
    AT_MOST(pack.use.spent, 1u),
    AT_MOST(pack.use.barren, 1u),
#if EBB_WITH_LEARNING
    AT_MOST(pack.use.trace.count, EBB_TRACE_POINTS),
#endif
    AT_MOST(pack.charge.full, 1u),
    AT_MOST(pack.window.busy, 1u),
    AT_MOST(pack.window.loaded, 1u),
    AT_MOST(last.has_temperature, 1u),
    AT_MOST(last.guessed, 1u),
    AT_MOST(alarm.timing[0], 1u),
    AT_MOST(alarm.timing[1], 1u),
    AT_MOST(alarm.timing[2], 1u),
    AT_MOST(alarm.level, EBB_ALARM_EMPTY),
    AT_MOST(alarm.due, 2u),
    AT_MOST(alarm.learning, 1u),
    AT_MOST(alarm.wide, 1u),
    AT_MOST(alarm.flowing, 1u),
    AT_MOST(cutoff.zone, 4u),
    AT_MOST(cutoff.drained, 1u),
    AT_MOST(phase, EBB_PHASE_TRACKING),
    AT_MOST(pace, EBB_PACE_HURRIED),
    AT_MOST(verdict, EBB_VERDICT_NEW_PACK),
    AT_MOST(in.sight, EBB_SIGHT_PACK),
    AT_MOST(in.reading.has_temperature, 1u),
    AT_MOST(in.reading.guessed, 1u),
    AT_MOST(pack.use.turn, EBB_TURN_SPENT),
    AT_MOST(filter.counting, 1u),
};

static uint32_t word_at(const unsigned char *bytes) {
    uint32_t value = 0u;
    copy(&value, bytes, WORD);
    return value;
}

static bool sound(const unsigned char *bytes) {
    bool ok = true;
    for (size_t k = 0; k < sizeof LIMITS / sizeof LIMITS[0]; k++) {
        const unsigned char *at = bytes + LIMITS[k].at;
        ok &= (LIMITS[k].size == 1u ? *at : word_at(at)) <= LIMITS[k].most;
    }
#if EBB_WITH_LEARNING
    ebb_learned learned = {0};
    copy(&learned, bytes + AT(pack.learned), sizeof learned);
    return ok && learned.version == EBB_LEARNED_VERSION && ebb_learned_valid(&learned);
#else
    return ok;
#endif
}

size_t ebb_prognoser_snapshot_size(const ebb_prognoser *prognoser) {
    return FIXED_BYTES + ebb_prognoser_workspace(&prognoser->filter.config);
}

ebb_result ebb_prognoser_snapshot(const ebb_prognoser *prognoser, void *buffer, size_t size) {
    if (size != ebb_prognoser_snapshot_size(prognoser)) {
        return EBB_BAD_VALUE;
    }
    const unsigned char *from = (const unsigned char *)prognoser;
    unsigned char *to = buffer;
    copy(to + WORD, from, HEAD_BYTES);
    copy(to + REST_AT, from + REST_START, REST_BYTES);
    copy(to + FILTER_AT, from + FILTER_START, FILTER_BYTES);
    copy(to + FIXED_BYTES, prognoser->filter.workspace, size - FIXED_BYTES);
    const uint32_t hash = checksum(prognoser, to, size);
    copy(to, &hash, WORD);
    return EBB_OK;
}

ebb_result ebb_prognoser_resume(ebb_prognoser *prognoser, const void *buffer, size_t size) {
    const unsigned char *from = buffer;
    unsigned char *to = (unsigned char *)prognoser;
    if (size != ebb_prognoser_snapshot_size(prognoser) ||
        word_at(from) != checksum(prognoser, from, size) || !sound(from)) {
        return EBB_BAD_VALUE;
    }
    copy(to, from + WORD, HEAD_BYTES);
    copy(to + REST_START, from + REST_AT, REST_BYTES);
    copy(to + FILTER_START, from + FILTER_AT, FILTER_BYTES);
    copy(prognoser->filter.workspace, from + FIXED_BYTES, size - FIXED_BYTES);
    /* These two change nothing after the checks, but the proof cannot follow bytes. */
    prognoser->history.count %= EBB_HISTORY_SPANS;
#if EBB_WITH_LEARNING
    ebb_trace *trace = &prognoser->pack.use.trace;
    trace->count = trace->count < EBB_TRACE_POINTS ? trace->count : EBB_TRACE_POINTS;
#endif
    ebb_use_curve(prognoser);
    return EBB_OK;
}
