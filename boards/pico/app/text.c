#include "text.h"
#include "board.h"

static char queue[TEXT_QUEUE_BYTES];
static size_t first, waiting;
static bool begun;

static void put(char c) {
    if (waiting < sizeof queue) {
        queue[(first + waiting++) % sizeof queue] = c;
        begun = c != '\n';
    }
}

void text_put(const char *text) {
    for (; *text != '\0'; text++) {
        put(*text);
    }
}

void text_line(const char *text) {
    text_put(text);
    text_put("\r\n");
}

size_t text_room(void) {
    return sizeof queue - waiting;
}

void text_fresh_line(void) {
    if (begun) {
        text_line("");
    }
}

bool text_line_begun(void) {
    return begun;
}

void text_decimal(int64_t units, unsigned places) {
    char digits[20];
    unsigned count = 0u;
    uint64_t rest = units < 0 ? 0u - (uint64_t)units : (uint64_t)units;
    text_put(units < 0 ? "-" : "");
    do {
        digits[count++] = (char)('0' + rest % 10u);
        rest /= 10u;
    } while (rest != 0u || count <= places);
    while (count > 0u) {
        text_put(count == places ? "." : "");
        put(digits[--count]);
    }
}

static int64_t units_of(double value, unsigned places) {
    const double magnitude = value < 0.0 ? -value : value;
    const double size = magnitude < 1e12 ? magnitude : 1e12;
    const int64_t whole = (int64_t)size;
    int64_t scale = 1;
    for (; places > 0u; places--) {
        scale *= 10;
    }
    const int64_t units = whole * scale + (int64_t)((size - (double)whole) * (double)scale + 0.5);
    return value < 0.0 ? -units : units;
}

void text_fixed(double value, unsigned places) {
    text_decimal(units_of(value, places), places);
}

void text_short(double value) {
    unsigned places = 6u;
    int64_t units = units_of(value, places);
    for (; places > 0u && units % 10 == 0; places--) {
        units /= 10;
    }
    text_decimal(units, places);
}

void text_duration(float duration_s) {
    if (duration_s < 0.0f) {
        text_put("-:--:--");
        return;
    }
    const int64_t whole = (int64_t)duration_s;
    text_decimal(whole / 3600, 0u);
    for (int64_t unit = 60; unit > 0; unit /= 60) {
        text_put(whole / unit % 60 < 10 ? ":0" : ":");
        text_decimal(whole / unit % 60, 0u);
    }
}

bool text_flush(void) {
    if (waiting > 0u) {
        const size_t to_end = sizeof queue - first;
        const size_t sent = board_write(&queue[first], waiting < to_end ? waiting : to_end);
        first = (first + sent) % sizeof queue;
        waiting -= sent;
    }
    return waiting > 0u;
}
