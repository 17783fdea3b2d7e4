/* Tells a stray time stamp from a clock that has restarted, wrapped or leapt. */
#include "../base/numeric.h"
#include "../tuning.h"
#include "parts.h"

static bool leaps(const ebb_guard_clock *clock, int64_t from_ms, int64_t to_ms) {
    return ebb_between_s(from_ms, to_ms) >
           ebb_max(CLOCK_LEAP_S, CLOCK_LEAP_PERIODS * clock->period_s);
}

static void note_stray(ebb_guard_clock *clock, int64_t time_ms) {
    const bool same_side = (time_ms < clock->seen_ms) == (clock->stray_ms < clock->seen_ms);
    const bool follows = clock->strays > 0u && same_side && time_ms >= clock->stray_ms;
    clock->strays = follows ? clock->strays + (time_ms > clock->stray_ms ? 1u : 0u) : 1u;
    clock->stray_ms = time_ms;
}

/* True once enough samples have shown a new clock, which is then joined to the old one. */
static bool restarted(ebb_guard *guard, int64_t time_ms) {
    ebb_guard_clock *clock = &guard->clock;
    const bool far = time_ms < clock->seen_ms / 2 ||
                     ebb_between_s(time_ms, clock->seen_ms) >
                         ebb_max(CLOCK_SETBACK_S, CLOCK_LEAP_PERIODS * clock->period_s);
    if (clock->strays < CLOCK_RESTART_SAMPLES || !far) {
        guard->counters.backward++;
        return false;
    }
    float away_s = ebb_clamp((float)CLOCK_RESTART_SAMPLES * clock->period_s, 0.0f, CLOCK_LEAP_S);
    const float up_s = ebb_between_s(0, time_ms);
    if (time_ms > 0 && up_s <= CLOCK_BOOT_S) {
        away_s = ebb_max(up_s, away_s);
    }
    const int64_t before_ms = time_ms - (int32_t)(1000.0f * away_s + 0.5f);
    clock->shift_ms =
        (int64_t)((uint64_t)clock->shift_ms + (uint64_t)clock->seen_ms - (uint64_t)before_ms);
    clock->seen_ms = before_ms;
    guard->counters.clock_restart++;
    return true;
}

bool ebb_guard_time(ebb_guard *guard, int64_t time_ms, float *step_s) {
    ebb_guard_clock *clock = &guard->clock;
    if (clock->started == 0u) {
        clock->started = 1u;
        clock->seen_ms = time_ms;
    }
    const bool ahead = time_ms >= clock->seen_ms;
    const bool leap = ahead && leaps(clock, clock->seen_ms, time_ms);
    if (clock->strays > 0u && clock->stray_ms > clock->seen_ms && time_ms < clock->stray_ms) {
        guard->counters.impossible++; /* the leap that was waiting */
    }
    if (!ahead || leap) {
        note_stray(clock, time_ms);
        if (ahead ? clock->strays < 2u : !restarted(guard, time_ms)) {
            return false;
        }
    }
    *step_s = ebb_between_s(clock->seen_ms, time_ms);
    if (*step_s > 0.0f) {
        /* It grows by steps, so that one gap does not hide the next. */
        const float most_s =
            clock->period_s > 0.0f ? CLOCK_PERIOD_RATIO * clock->period_s : *step_s;
        clock->period_s = ebb_clamp(*step_s, clock->period_s / CLOCK_PERIOD_RATIO, most_s);
    }
    clock->ties = *step_s > 0.0f ? 0u : clock->ties + 1u;
    clock->seen_ms = time_ms;
    clock->strays = 0u;
    return true;
}
