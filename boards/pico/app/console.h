/* The serial console: a line editor in console.c, and what the lines mean in commands.c. */
#ifndef PICO_APP_CONSOLE_H
#define PICO_APP_CONSOLE_H

#include <stddef.h>

/* Take what has been typed, up to the end of one line. */
void console_step(void);

/* Carry out a line of words in lower case. Returns what is wrong with it, or NULL. */
const char *console_obey(char *const words[], size_t count);

#endif
