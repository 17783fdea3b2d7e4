#include "report.h"
#include "board.h"
#include "keeper.h"
#include "names.h"
#include "text.h"

#define LONGEST_LINE_BYTES 768u
#define COUNT(array)       (sizeof(array) / sizeof(array)[0])

static bool headed;

static bool begin(uint32_t kind) {
    const bool wanted = (keeper_settings()->print & kind) != 0u;
    if (wanted && text_room() >= LONGEST_LINE_BYTES) {
        text_fresh_line();
        return true;
    }
    return false;
}

static void key(const char *name) {
    text_put(", \"");
    text_put(name);
    text_put("\": ");
}

static void word(const char *name, const char *value) {
    key(name);
    text_put("\"");
    text_put(value);
    text_put("\"");
}

static void number_if(bool known, const char *name, float value, unsigned places) {
    key(name);
    if (known) {
        text_fixed((double)value, places);
    } else {
        text_put("null");
    }
}

static void number(const char *name, float value, unsigned places) {
    number_if(value >= 0.0f, name, value, places);
}

const char *report_status(const report *shown) {
    return shown->stale ? "stale" : STATUSES[shown->prediction.status];
}

const char *report_alarm(const report *shown) {
    return LEVELS[shown->alarm];
}

const char *report_reason(const report *shown) {
    return REASONS[shown->reason];
}

void report_put_warnings(const report *shown, const char *quote) {
    const char *comma = "";
    for (size_t bit = 0; bit < COUNT(WARNINGS); bit++) {
        if ((shown->prediction.warnings >> bit & 1u) != 0u) {
            text_put(comma);
            text_put(quote);
            text_put(WARNINGS[bit]);
            text_put(quote);
            comma = ", ";
        }
    }
}

void report_print(const report *shown) {
    const ebb_prediction *p = &shown->prediction;
    const ebb_estimate *e = &shown->estimate;
    const bool seen = p->soc >= 0.0f, measured = seen && e->voltage_v > 0.0f;
    if (!begin(PRINT_REPORTS)) {
        return;
    }
    text_put("{\"time_s\": ");
    text_decimal(shown->time_ms, 3u);
    number("soc", p->soc, 4u);
    number("rul_p05_s", p->rul_p05_s, 1u);
    number("rul_p50_s", p->rul_p50_s, 1u);
    number("rul_p95_s", p->rul_p95_s, 1u);
    number("rul_mean_s", p->rul_mean_s, 1u);
    number("rul_sd_s", p->rul_sd_s, 1u);
    word("status", report_status(shown));
    word("alarm", report_alarm(shown));
    number_if(measured, "voltage_v", e->voltage_v, 3u);
    number_if(measured, "current_a", e->current_a, 4u);
    number_if(seen, "soh", e->capacity_ratio, 3u);
    number_if(seen, "resistance_ratio", e->resistance_ratio, 3u);
    number("level", p->level, 4u);
    number("remaining_wh", p->remaining_wh, 3u);
    number("ready_p05_s", p->ready_p05_s, 1u);
    number("time_to_full_s", p->time_to_full_s, 1u);
    key("warnings");
    text_put("[");
    report_put_warnings(shown, "\"");
    text_line("]}");
}

void report_event(const char *name, const char *detail) {
    if (begin(PRINT_REPORTS)) {
        text_put("{\"time_s\": ");
        text_decimal(board_now_ms(), 3u);
        word("event", name);
        word("detail", detail);
        text_line("}");
    }
}

void report_sample(int64_t time_ms, int64_t voltage_uv, int64_t current_ua, bool clipped) {
    if (!begin(PRINT_SAMPLES)) {
        return;
    }
    if (!headed) {
        text_line("Test Time / s,Voltage / V,Current / A");
        headed = true;
    }
    text_decimal(time_ms, 3u);
    text_put(",");
    text_decimal(voltage_uv, 6u);
    text_put(",");
    if (!clipped) {
        text_decimal(-current_ua, 6u);
    }
    text_line("");
}

void report_new_log(void) {
    headed = false;
}
