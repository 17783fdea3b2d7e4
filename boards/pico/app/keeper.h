/* What outlasts a power cut, and when it is saved. */
#ifndef PICO_APP_KEEPER_H
#define PICO_APP_KEEPER_H

#include <stdbool.h>

#include "ebb/learned.h"
#include "label.h"

enum { PRINT_REPORTS = 1, PRINT_SAMPLES = 2 };

/* This is stored as it is, so a change needs a new version in keeper.c. */
typedef struct {
    pack_label label;
    double shunt_mohm; /* negative if IN+ is on the load's side; 0 until given */
    float reserve_s;   /* 0 for none */
    float critical_s;
    uint32_t every_ms;
    uint32_t print;
} app_settings;

/* Returns why the flash's record cannot be used, or NULL. */
const char *keeper_load(void);

const app_settings *keeper_settings(void);
void keeper_change(const app_settings *settings);

/* Likewise, for settings under which the monitor must start again. */
void keeper_restart(const app_settings *settings);

/* What was last learned, as bytes of which the core is the judge. */
const ebb_learned *keeper_learned(size_t *size);

/* Whether that was learned on the very preset that the label now gives. */
bool keeper_same_tables(void);

/* Take what has been learned up to now, and save it soon. */
void keeper_gather(void);
void keeper_forget(void);

/* Save, if that is due and the flash's allowance has room. */
void keeper_step(void);

/* How saving stands, in a few words. */
const char *keeper_state(void);

#endif
