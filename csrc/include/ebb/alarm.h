/* Alarms on the 5% bound of the time left. The prognoser keeps one, and judges it at every sample.
 * docs/outputs.md has the rules. */
#ifndef EBB_ALARM_H
#define EBB_ALARM_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    EBB_ALARM_NONE = 0,
    EBB_ALARM_RESERVE,
    EBB_ALARM_CRITICAL,
    EBB_ALARM_EMPTY
} ebb_alarm_level;

/* Why the alarm has risen to its level. Values are only ever appended. */
typedef enum {
    EBB_REASON_NONE = 0,
    EBB_REASON_TIME,      /* a prediction put the end within the limit */
    EBB_REASON_COUNTDOWN, /* an earlier one did, counted down for want of a new one */
    EBB_REASON_CHARGE,    /* the state of charge came down to its limit */
    EBB_REASON_VOLTAGE,   /* nothing could be predicted, and the voltage was all but at cut-off */
    EBB_REASON_CUTOFF     /* the voltage reached the cut-off, or the pack tripped just short */
} ebb_alarm_reason;

typedef struct {
    uint32_t level;          /* ebb_alarm_level */
    uint32_t prediction_due; /* 1 while the alarm waits for a new prediction */
    uint32_t stale;          /* 1 once the samples have stopped; see ebb_prognoser_coast */
    float bound_s;           /* the last bound judged, less its age; EBB_UNKNOWN for none */
    uint32_t reason;         /* ebb_alarm_reason */
} ebb_alarm;

/* Private. Times are on a clock that may wrap. */
typedef struct {
    float limit_s[2]; /* reserve and critical; 0 for none */
    float limit_soc[2];
    float low_soc[2]; /* drawn since the bound came down to each limit */
    float usable;     /* the last prediction's level */
    float bound_s;    /* as of made_ms */
    float half_s;     /* from then until the count would allow `critical` */
    float lowest_soc; /* since the level last changed */
    float judged_soc; /* as the last prediction gave it */
    float due_soc;    /* the charge and the voltage at the last prediction */
    float due_v;
    uint32_t now_ms;
    uint32_t made_ms;
    uint32_t silent_ms;
    uint32_t safe_ms; /* since when the bound has been safe, */
    uint8_t safe;     /* if it is */
    uint8_t level;
    uint8_t reason;
    uint8_t due;
    uint32_t flowing; /* the load of the bound was being drawn, so time uses the bound up */
} ebb_alarm_state;

#ifdef __cplusplus
}
#endif

#endif
