/* Numbers with units, as typed in lower case. */
#ifndef PICO_APP_QUANTITY_H
#define PICO_APP_QUANTITY_H

#include <stdbool.h>

/* If `word` is a plain decimal and then `unit`, give the double nearest to it over 10^shift. */
bool quantity_read(const char *word, const char *unit, unsigned shift, double *value);

/* 90s, 5m, 5min or 1.5h. */
bool quantity_read_time(const char *word, double *seconds);

#endif
