/* Text for the console, queued so that a slow reader never holds up a sample. */
#ifndef PICO_APP_TEXT_H
#define PICO_APP_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TEXT_QUEUE_BYTES 4096u

/* What does not fit is lost, so ask text_room before beginning a line. */
void text_put(const char *text);
void text_line(const char *text);
size_t text_room(void);

/* End the line, if one has been begun. */
void text_fresh_line(void);
bool text_line_begun(void);

/* units / 10^places, exactly. */
void text_decimal(int64_t units, unsigned places);

/* Rounded as the host's outputs are: halves away from zero. */
void text_fixed(double value, unsigned places);

/* With up to six decimals, and no trailing zeros. */
void text_short(double value);

/* h:mm:ss, rounded down. */
void text_duration(float duration_s);

/* Hand the board what it will take. True if more is waiting. */
bool text_flush(void);

#endif
