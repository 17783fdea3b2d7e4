#include "keeper.h"

#include <string.h>

#include "monitor.h"
#include "report.h"
#include "store.h"

#define VERSION 1u

/* The flash is allowed a save a minute, and may put by a few for a burst of typing. */
#define ALLOWANCE_MS 60000
#define MOST_PUT_BY  8
#define ROUTINE_MS   600000
#define MOVED_SOC    0.02f

#define DEFAULT_RESERVE_S 300.0f
#define DEFAULT_EVERY_MS  5000u

typedef struct {
    uint32_t version;
    uint32_t learned_size;
    app_settings settings;
    uint32_t tables;     /* of the preset that it was learned on */
    ebb_learned learned; /* last, since a release may have a longer or a shorter one */
} record;

_Static_assert(sizeof(app_settings) == 56u, "a change of layout needs a new version");
_Static_assert(sizeof(record) <= STORE_MOST_BYTES, "the record fits a slot");

static record kept;
static bool unsaved, failed;
static int64_t spent_ms = -MOST_PUT_BY * ALLOWANCE_MS; /* the allowance is used up to this time */
static int64_t gathered_ms;
static float gathered_soc = EBB_UNKNOWN;
static uint32_t gathered_alarm;

const char *keeper_load(void) {
    const size_t size = store_open(&kept, sizeof kept);
    if (size >= offsetof(record, learned) && kept.version == VERSION &&
        kept.learned_size <= sizeof kept.learned) {
        return NULL;
    }
    kept = (record){.version = VERSION,
                    .settings = {.reserve_s = DEFAULT_RESERVE_S,
                                 .every_ms = DEFAULT_EVERY_MS,
                                 .print = PRINT_REPORTS}};
    return size == 0u ? NULL : "the flash holds a later release's record";
}

const app_settings *keeper_settings(void) {
    return &kept.settings;
}

void keeper_change(const app_settings *settings) {
    unsaved |= memcmp(settings, &kept.settings, sizeof *settings) != 0;
    kept.settings = *settings;
}

const ebb_learned *keeper_learned(size_t *size) {
    *size = kept.learned_size;
    return &kept.learned;
}

bool keeper_same_tables(void) {
    return kept.tables == label_tables(&kept.settings.label);
}

void keeper_gather(void) {
    const report *latest = monitor_latest();
    gathered_ms = board_now_ms();
    gathered_soc = latest->prediction.soc;
    gathered_alarm = latest->alarm;
    if (monitor_learned(&kept.learned)) {
        kept.learned_size = sizeof kept.learned;
        kept.tables = label_tables(&kept.settings.label);
        unsaved = true;
    }
}

void keeper_forget(void) {
    unsaved |= kept.learned_size != 0u;
    kept.learned_size = 0u;
}

/* A run's first minute is not saved unasked: a board that keeps restarting must not wear its flash,
 * and a mistyped label can be put right before it has cost what was learned. */
static bool settled(int64_t now_ms) {
    return now_ms - monitor_started_ms() >= ALLOWANCE_MS;
}

void keeper_restart(const app_settings *settings) {
    if (memcmp(settings, &kept.settings, sizeof *settings) != 0) {
        if (settled(board_now_ms())) {
            keeper_gather();
        }
        keeper_change(settings);
        monitor_start();
    }
}

/* A board that the pack powers may die at cut-off, so a new alarm is saved at once. */
static bool worth_gathering(int64_t now_ms) {
    const report *latest = monitor_latest();
    if (!settled(now_ms) || latest->prediction.soc < 0.0f) {
        return false;
    }
    const float moved = latest->prediction.soc - gathered_soc;
    const bool far = moved >= MOVED_SOC || moved <= -MOVED_SOC;
    return latest->alarm != gathered_alarm ||
           now_ms - gathered_ms >= (far ? ALLOWANCE_MS : ROUTINE_MS);
}

void keeper_step(void) {
    const int64_t now_ms = board_now_ms();
    if (monitor_busy() || now_ms - spent_ms < ALLOWANCE_MS) {
        return;
    }
    if (worth_gathering(now_ms)) {
        keeper_gather();
    }
    if (unsaved) {
        const int64_t oldest_ms = now_ms - MOST_PUT_BY * ALLOWANCE_MS;
        spent_ms = (spent_ms > oldest_ms ? spent_ms : oldest_ms) + ALLOWANCE_MS;
        unsaved = failed = !store_save(&kept, offsetof(record, learned) + kept.learned_size);
        if (failed) {
            spent_ms = now_ms;
            report_event("save_failed", "the flash did not take the record");
        }
    }
}

const char *keeper_state(void) {
    return failed ? "the last one failed" : unsaved ? "another is due within a minute" : "none due";
}
