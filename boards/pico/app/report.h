/* The lines that the board prints unasked. Each goes out whole or not at all. */
#ifndef PICO_APP_REPORT_H
#define PICO_APP_REPORT_H

#include <stdbool.h>

#include "ebb/prognoser.h"

typedef struct {
    int64_t time_ms;
    ebb_prediction prediction;
    ebb_estimate estimate; /* that it started from */
    uint32_t alarm;        /* that it left, */
    uint32_t reason;       /* and why */
    bool stale;
} report;

const char *report_status(const report *shown);
const char *report_alarm(const report *shown);
const char *report_reason(const report *shown); /* empty while there is no alarm */

/* The names of the warnings, each between two of `quote`, with commas. */
void report_put_warnings(const report *shown, const char *quote);

/* As `ebb run --format jsonl` prints it. */
void report_print(const report *shown);

void report_event(const char *name, const char *detail);

/* A row of Battery Data Format, in which discharge is negative. A clipped current is left empty. */
void report_sample(int64_t time_ms, int64_t voltage_uv, int64_t current_ua, bool clipped);

/* Put the heading before the next row. */
void report_new_log(void);

#endif
