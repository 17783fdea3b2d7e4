/* Copying all that changes in a prognoser, so that a run can go on to the same bits. */
#include "ebb/prognoser.h"
#include "estimate/cycle.h"
#include "guard/guard.h"
#include "layout.h"
#include "life.h"

/* A snapshot is a hash, four runs of members, and then the workspace. It leaves out pointers, the
 * filter's settings and scratch, and the learned cell, which is made anew from the learned curve.
 */
#define WORD          sizeof(uint32_t)
#define START(member) offsetof(ebb_prognoser, member)
#define SIZE(member)  sizeof(((ebb_prognoser *)0)->member)
#define END(member)   (START(member) + SIZE(member))

enum {
    FILTER_START = START(estimator.filter.belief),
    PAST_START = START(estimator.history),
    LEARNER_START = START(learner),
    FILTER_AT = WORD + END(estimator.charge),
    PAST_AT = FILTER_AT + START(estimator.filter.block) - FILTER_START,
    LEARNER_AT = PAST_AT + END(estimator.cycle) - PAST_START,
    FIXED_BYTES = LEARNER_AT + END(learner.window) - LEARNER_START
};

static const struct {
    uint16_t start; /* in the prognoser */
    uint16_t at;    /* in a snapshot */
    uint16_t size;
} RUNS[] = {
    {0u, WORD, FILTER_AT - WORD},
    {FILTER_START, FILTER_AT, PAST_AT - FILTER_AT},
    {PAST_START, PAST_AT, LEARNER_AT - PAST_AT},
    {LEARNER_START, LEARNER_AT, FIXED_BYTES - LEARNER_AT},
};

_Static_assert(START(estimator.learned) - END(estimator.charge) < sizeof(int64_t) &&
                   LEARNER_START - END(estimator.cycle) < sizeof(int64_t) &&
                   sizeof(ebb_prognoser) - END(learner.window) -
                           EBB_WITH_LEARNING * sizeof(ebb_cell) <
                       sizeof(int64_t),
               "a member after the end of a run would be left out");

/* Where a member of the prognoser lies in a snapshot, whatever a pointer's size. */
#define SNAPSHOT_AT(member) PLACE(START(member))
#define PLACE(at)                                                                                  \
    ((at) >= LEARNER_START  ? (at)-LEARNER_START + LEARNER_AT                                      \
     : (at) >= PAST_START   ? (at)-PAST_START + PAST_AT                                            \
     : (at) >= FILTER_START ? (at)-FILTER_START + FILTER_AT                                        \
                            : (at) + WORD)
#define WITH(member) EBB_HASH(hash, SNAPSHOT_AT(member) << 16 ^ SIZE(member))

static uint32_t layout_hash(void) {
    uint32_t hash = EBB_HASH_START;
    EBB_HASH(hash, (EBB_VERSION_MAJOR * 256 + EBB_VERSION_MINOR) * 256 + EBB_VERSION_PATCH);
    WITH(estimator.phase), WITH(cutoff), WITH(estimator.last), WITH(gauge), WITH(alarm),
        WITH(time_ms);
    WITH(guard), WITH(guard.clock), WITH(guard.sensor), WITH(guard.counters),
        WITH(estimator.filter.belief);
    WITH(estimator.history), WITH(estimator.history.count), WITH(learner.learned),
        WITH(estimator.cycle);
    return hash;
}

/* Of the layout, of the cell file's model, size and cut-off, and of the snapshot after its hash. */
static uint32_t snapshot_checksum(const ebb_prognoser *prognoser, const unsigned char *bytes,
                                  size_t size) {
    const ebb_cell *file = prognoser->estimator.filter.file;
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
    { (uint16_t) SNAPSHOT_AT(member), SIZE(member), most }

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
    AT_MOST(guard.sensor.clipped, 1u),
    AT_MOST(guard.thermometer, EBB_THERMOMETER_IGNORED),
    AT_MOST(guard.absent, 1u),
    AT_MOST(estimator.history.count, EBB_HISTORY_SPANS - 1u),
    AT_MOST(estimator.history.duty.stated, EBB_DUTY_WORKING),
#if EBB_WITH_MARKOV
    AT_MOST(estimator.history.chain.count, EBB_CHAIN_WINDOW - 1u),
#endif
    AT_MOST(estimator.same_pack, 1u),
    AT_MOST(learner.bounded, 1u),
    AT_MOST(estimator.cycle.spent, 1u),
    AT_MOST(estimator.cycle.spoiled, 1u),
#if EBB_WITH_LEARNING
    AT_MOST(estimator.cycle.trace.count, EBB_TRACE_POINTS),
    AT_MOST(estimator.cycle.calls.count, EBB_SCORE_CALLS),
    AT_MOST(estimator.cycle.calls.reached, 1u),
#endif
    AT_MOST(estimator.charge.full, 1u),
    AT_MOST(learner.window.busy, 1u),
    AT_MOST(learner.window.loaded, 1u),
    AT_MOST(estimator.last.has_temperature, 1u),
    AT_MOST(estimator.last.guessed, 1u),
    AT_MOST(alarm.safe, 1u),
    AT_MOST(alarm.reason, EBB_REASON_CUTOFF),
    AT_MOST(alarm.level, EBB_ALARM_EMPTY),
    AT_MOST(alarm.due, 2u),
    AT_MOST(alarm.flowing, 1u),
    AT_MOST(cutoff.zone, 4u),
    AT_MOST(cutoff.drained, 1u),
    AT_MOST(estimator.phase, EBB_PHASE_TRACKING),
    AT_MOST(estimator.filter.counting, 1u),
};

static uint32_t word_at(const unsigned char *bytes) {
    uint32_t value = 0u;
    copy(&value, bytes, WORD);
    return value;
}

static bool within_limits(const unsigned char *bytes) {
    bool ok = true;
    for (size_t k = 0; k < sizeof LIMITS / sizeof LIMITS[0]; k++) {
        const unsigned char *at = bytes + LIMITS[k].at;
        ok &= (LIMITS[k].size == 1u ? *at : word_at(at)) <= LIMITS[k].most;
    }
#if EBB_WITH_LEARNING
    ebb_learned learned = {0};
    copy(&learned, bytes + SNAPSHOT_AT(learner.learned), sizeof learned);
    return ok && learned.version == EBB_LEARNED_VERSION && ebb_learned_valid(&learned);
#else
    return ok;
#endif
}

size_t ebb_prognoser_snapshot_size(const ebb_prognoser *prognoser) {
    return FIXED_BYTES + ebb_prognoser_workspace(&prognoser->estimator.filter.config);
}

ebb_result ebb_prognoser_snapshot(const ebb_prognoser *prognoser, void *buffer, size_t size) {
    if (size != ebb_prognoser_snapshot_size(prognoser)) {
        return EBB_BAD_VALUE;
    }
    const unsigned char *from = (const unsigned char *)prognoser;
    unsigned char *to = buffer;
    for (size_t k = 0; k < sizeof RUNS / sizeof RUNS[0]; k++) {
        copy(to + RUNS[k].at, from + RUNS[k].start, RUNS[k].size);
    }
    copy(to + FIXED_BYTES, prognoser->estimator.filter.workspace, size - FIXED_BYTES);
    const uint32_t hash = snapshot_checksum(prognoser, to, size);
    copy(to, &hash, WORD);
    return EBB_OK;
}

ebb_result ebb_prognoser_resume(ebb_prognoser *prognoser, const void *buffer, size_t size) {
    const unsigned char *from = buffer;
    unsigned char *to = (unsigned char *)prognoser;
    if (size != ebb_prognoser_snapshot_size(prognoser) ||
        word_at(from) != snapshot_checksum(prognoser, from, size) || !within_limits(from)) {
        return EBB_BAD_VALUE;
    }
    for (size_t k = 0; k < sizeof RUNS / sizeof RUNS[0]; k++) {
        copy(to + RUNS[k].start, from + RUNS[k].at, RUNS[k].size);
    }
    copy(prognoser->estimator.filter.workspace, from + FIXED_BYTES, size - FIXED_BYTES);
    /* These two change nothing after the checks, but the proof cannot follow bytes. */
    prognoser->estimator.history.count %= EBB_HISTORY_SPANS;
#if EBB_WITH_LEARNING
    ebb_trace *trace = &prognoser->estimator.cycle.trace;
    trace->count = trace->count < EBB_TRACE_POINTS ? trace->count : EBB_TRACE_POINTS;
#endif
    ebb_life_apply(prognoser);
    return EBB_OK;
}
