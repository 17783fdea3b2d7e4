#include "console.h"

#include <string.h>

#include "board.h"
#include "monitor.h"
#include "text.h"

#define PROMPT     "ebb> "
#define PROMPT_MS  500 /* for which a program that waits for the prompt is sure to find it last */
#define LINE_BYTES 80u
#define STEP_BYTES 32u                     /* so that a flood cannot hold up a sample */
#define REPLY_ROOM (TEXT_QUEUE_BYTES / 2u) /* for the longest reply, and a report after it */
#define CONTROL(c) ((c) - '@')
#define DELETE     0x7F

static char line[LINE_BYTES + 1u];
static size_t length;
static const char *spoilt; /* why the line cannot be trusted */
static int previous;
static int64_t prompt_until_ms;
static enum { PLAIN, ESCAPED, IN_SEQUENCE } escape;

static void clear(void) {
    line[0] = '\0';
    length = 0u;
    spoilt = NULL;
}

static void enter(void) {
    char *words[LINE_BYTES / 2u];
    size_t count = 0u;
    for (size_t k = 0; k < length; k++) {
        if (line[k] == ' ') {
            line[k] = '\0';
        } else if (k == 0u || line[k - 1u] == '\0') {
            words[count++] = &line[k];
        }
        line[k] = (char)(line[k] >= 'A' && line[k] <= 'Z' ? line[k] - 'A' + 'a' : line[k]);
    }
    text_line("");
    const char *problem = spoilt != NULL ? spoilt : count > 0u ? console_obey(words, count) : NULL;
    if (problem != NULL) {
        text_put("error: ");
        text_line(problem);
    }
    clear();
    text_fresh_line();
    text_put(PROMPT);
    prompt_until_ms = board_now_ms() + PROMPT_MS;
}

/* Arrow and function keys send sequences, none of which belongs in the line. */
static bool in_escape(int byte) {
    const bool inside = escape != PLAIN && byte >= ' ';
    const bool goes_on = escape == ESCAPED ? byte == '[' || byte == 'O' : byte < '@';
    escape = byte == CONTROL('[') ? ESCAPED : inside && goes_on ? IN_SEQUENCE : PLAIN;
    return inside || escape != PLAIN;
}

static void edit(int byte) {
    if (byte == CONTROL('C') || byte == CONTROL('U')) {
        clear();
        text_put("\r\n" PROMPT);
    } else if (byte == CONTROL('H') || byte == DELETE) {
        if (length > 0u) {
            line[--length] = '\0';
            text_put("\b \b");
        }
    } else if ((byte < ' ' && byte != '\t') || byte > DELETE) {
        spoilt = byte == BOARD_INPUT_LOST ? "part of that line was lost; type it again"
                                          : "that line has a character that is not plain ASCII";
    } else if (length == LINE_BYTES) {
        spoilt = "that line is too long";
    } else {
        line[length++] = (char)(byte == '\t' ? ' ' : byte);
        line[length] = '\0';
        text_put(&line[length - 1u]);
    }
}

/* A command waits for the prediction in hand, which it might otherwise change half-way. */
void console_step(void) {
    for (size_t k = 0; k < STEP_BYTES && text_room() >= REPLY_ROOM && !monitor_busy(); k++) {
        const int byte = board_read();
        /* A report ends the line on the screen, so what was typed is shown again. */
        const bool attended =
            length > 0u || byte != BOARD_NO_INPUT || board_now_ms() < prompt_until_ms;
        if (attended && !text_line_begun()) {
            text_put(PROMPT);
            text_put(line);
        }
        if (byte == BOARD_NO_INPUT) {
            return;
        }
        const bool second_half = byte == '\n' && previous == '\r';
        previous = byte;
        if (in_escape(byte) || second_half) {
            continue;
        }
        if (byte == '\r' || byte == '\n') {
            enter();
            return;
        }
        edit(byte);
    }
}
