/* The Pico's application on this computer, in simulated time. It plays the same scripts as
 * emulate.mjs; pico_support.py describes them.
 *
 * usage: host_board FLASH < SCRIPT */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "app.h"
#include "flash.h"

#define BYTES_PER_MS   11 /* 115200 baud */
#define UART_BYTES     32
#define POWER_ON_SETUP 0x4127u
#define READY          8u

static int64_t now_ms, fed_ms, hungriest_ms;
static int uart_room = UART_BYTES;
static int typed[1 << 16];
static size_t typed_count, read_count;
static bool ended, stalled;
static uint16_t registers[256] = {[0] = POWER_ON_SETUP, [0xFE] = 0x5449u, [0xFF] = 0x2260u};
static unsigned chip_address = 0x40u, pointer;

static void happen(const char *what, const char *rest) {
    char *end;
    const long first = strtol(rest, &end, 10);
    if (strcmp(what, "mean") == 0) {
        registers[1] = (uint16_t)first;
        registers[2] = (uint16_t)strtol(end, NULL, 10);
        registers[6] |= READY;
    } else if (strcmp(what, "type") == 0 || strcmp(what, "usb") == 0) {
        for (unsigned byte; sscanf(rest, " %2x", &byte) == 1; rest += 3) {
            typed[typed_count++] = (int)byte;
        }
    } else if (strcmp(what, "overrun") == 0) {
        typed[typed_count++] = BOARD_INPUT_LOST;
    } else if (strcmp(what, "address") == 0) {
        chip_address = (unsigned)first;
    } else if (strcmp(what, "die") == 0) {
        registers[0xFF] = (uint16_t)first;
    } else if (strcmp(what, "brownout") == 0) {
        registers[0] = POWER_ON_SETUP;
        registers[1] = registers[2] = 0u;
        registers[6] = READY;
    } else if (strcmp(what, "stall") == 0) {
        stalled = first != 0;
    } else if (strcmp(what, "cut") == 0) {
        flash_power_bytes = first;
    } else if (strcmp(what, "worn") == 0) {
        flash_worn_from = 0u;
    } else {
        assert(strcmp(what, "end") == 0);
        ended = true;
    }
}

static void play_script(void) {
    static char what[16], rest[1024];
    static long long due_ms = -1;
    while (!ended && due_ms <= now_ms) {
        if (due_ms >= 0) {
            happen(what, rest);
        }
        if (scanf("%lld %15s", &due_ms, what) != 2 || fgets(rest, sizeof rest, stdin) == NULL) {
            ended = true;
        }
    }
}

int64_t board_now_ms(void) {
    return now_ms;
}

void board_wait_ms(uint32_t duration_ms) {
    now_ms += duration_ms;
    uart_room += BYTES_PER_MS * (int)duration_ms;
    uart_room = uart_room < UART_BYTES ? uart_room : UART_BYTES;
    play_script();
}

void board_feed_watchdog(void) {
    hungriest_ms = now_ms - fed_ms > hungriest_ms ? now_ms - fed_ms : hungriest_ms;
    fed_ms = now_ms;
}

bool board_reset_by_watchdog(void) {
    return false;
}

void board_set_pins(bool alarm, bool watching) {
    static bool was[2];
    const bool pins[] = {alarm, watching};
    for (int k = 0; k < 2; k++) {
        if (pins[k] != was[k]) {
            fprintf(stderr, "%lld %s %d\n", (long long)now_ms, k ? "watching" : "alarm", pins[k]);
        }
        was[k] = pins[k];
    }
}

bool board_i2c(uint8_t address, const uint8_t *out, size_t out_size, uint8_t *in, size_t in_size) {
    if (address != chip_address) {
        return false;
    }
    pointer = out[0];
    if (out_size == 3u) {
        assert(pointer == 0u);
        registers[0] = (uint16_t)(out[1] << 8 | out[2]);
        registers[6] = 0u;
        fprintf(stderr, "%lld configured %d\n", (long long)now_ms, registers[0]);
    }
    if (in_size == 2u) {
        in[0] = (uint8_t)(registers[pointer] >> 8);
        in[1] = (uint8_t)registers[pointer];
        registers[6] = pointer == 6u ? 0u : registers[6];
    }
    return true;
}

int board_read(void) {
    return read_count < typed_count ? typed[read_count++] : BOARD_NO_INPUT;
}

size_t board_write(const char *bytes, size_t size) {
    const size_t sent = stalled ? 0u : size < (size_t)uart_room ? size : (size_t)uart_room;
    uart_room -= (int)sent;
    return fwrite(bytes, 1u, sent, stdout);
}

int main(int count, char **words) {
    assert(count == 2);
    FILE *file = fopen(words[1], "r+b");
    if (file == NULL || fread(flash, sizeof flash, 1u, file) != 1u) {
        abort();
    }
    play_script();
    if (setjmp(flash_cut) == 0) {
        for (app_start(); !ended;) {
            app_step();
        }
    }
    board_feed_watchdog();
    fprintf(stderr, "%lld unfed_ms %lld\n", (long long)now_ms, (long long)hungriest_ms);
    for (unsigned sector = 0; sector < SECTORS; sector++) {
        fprintf(stderr, "%lld erases %u\n", (long long)now_ms, flash_erases[sector]);
    }
    rewind(file);
    fwrite(flash, sizeof flash, 1u, file);
    return fclose(file);
}
