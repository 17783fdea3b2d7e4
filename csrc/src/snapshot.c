/* Copying all that changes in a prognoser, so that a run can go on to the same bits. */
#include "ebb/prognoser.h"
#include "layout.h"

/* A snapshot is a hash of its layout, the two runs of members that hold no pointers, and then the
 * workspace. */
#define HASH_BYTES   sizeof(uint32_t)
#define FILTER_START offsetof(ebb_filter, belief)
#define FILTER_BYTES (offsetof(ebb_filter, block) - FILTER_START)
#define REST_START   offsetof(ebb_prognoser, guard)
#define REST_BYTES   (sizeof(ebb_prognoser) - REST_START)
#define FIXED_BYTES  (HASH_BYTES + REST_BYTES + FILTER_BYTES)

#define IN_REST(member)                                                                            \
    EBB_HASH(hash, (offsetof(ebb_prognoser, member) - REST_START) << 16 ^                          \
                       sizeof(((ebb_prognoser *)0)->member))

/* Offsets count from the start of their run, since pointers differ in size between targets. */
static uint32_t layout_hash(void) {
    uint32_t hash = EBB_HASH_START;
    EBB_HASH(hash, (EBB_VERSION_MAJOR * 256 + EBB_VERSION_MINOR) * 256 + EBB_VERSION_PATCH);
    EBB_HASH(hash, REST_BYTES), EBB_HASH(hash, FILTER_BYTES), EBB_HASH(hash, sizeof(ebb_belief));
    IN_REST(guard), IN_REST(guard.clock), IN_REST(guard.sensor), IN_REST(guard.counters);
    IN_REST(history), IN_REST(history.count), IN_REST(pack), IN_REST(last), IN_REST(time_ms),
        IN_REST(alarm), IN_REST(cutoff), IN_REST(phase);
    return hash;
}

static void copy(void *to, const void *from, size_t count) {
    for (size_t k = 0; k < count; k++) {
        // cppcheck-suppress useStandardLibrary ; a freestanding build has no string.h
        ((unsigned char *)to)[k] = ((const unsigned char *)from)[k];
    }
}

size_t ebb_prognoser_snapshot_size(const ebb_prognoser *prognoser) {
    return FIXED_BYTES + ebb_prognoser_workspace(&prognoser->filter.config);
}

ebb_result ebb_prognoser_snapshot(const ebb_prognoser *prognoser, void *buffer, size_t size) {
    const uint32_t hash = layout_hash();
    if (size != ebb_prognoser_snapshot_size(prognoser)) {
        return EBB_BAD_VALUE;
    }
    unsigned char *to = (unsigned char *)buffer + HASH_BYTES;
    copy(buffer, &hash, HASH_BYTES);
    copy(to, (const unsigned char *)prognoser + REST_START, REST_BYTES);
    copy(to + REST_BYTES, (const unsigned char *)&prognoser->filter + FILTER_START, FILTER_BYTES);
    copy(to + REST_BYTES + FILTER_BYTES, prognoser->filter.workspace, size - FIXED_BYTES);
    return EBB_OK;
}

ebb_result ebb_prognoser_resume(ebb_prognoser *prognoser, const void *buffer, size_t size) {
    uint32_t hash = 0u, spans = 0u;
    if (size != ebb_prognoser_snapshot_size(prognoser)) {
        return EBB_BAD_VALUE;
    }
    const unsigned char *from = (const unsigned char *)buffer + HASH_BYTES;
    copy(&hash, buffer, HASH_BYTES);
    copy(&spans, from + (offsetof(ebb_prognoser, history.count) - REST_START), sizeof spans);
    if (hash != layout_hash() || spans >= EBB_HISTORY_SPANS) {
        return EBB_BAD_VALUE;
    }
    copy((unsigned char *)prognoser + REST_START, from, REST_BYTES);
    copy((unsigned char *)&prognoser->filter + FILTER_START, from + REST_BYTES, FILTER_BYTES);
    copy(prognoser->filter.workspace, from + REST_BYTES + FILTER_BYTES, size - FIXED_BYTES);
    return EBB_OK;
}
