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

typedef struct {
    uint32_t level;          /* ebb_alarm_level */
    uint32_t prediction_due; /* 1 while the alarm waits for a new prediction */
    uint32_t stale;          /* 1 once the samples have stopped; see ebb_prognoser_coast */
    float bound_s;           /* the last bound judged, less its age; EBB_UNKNOWN for none */
} ebb_alarm;

/* Private. Times are on a clock that may wrap. */
typedef struct {
    float limit_s[2]; /* reserve and critical; 0 for none */
    float bound_s;    /* as of made_ms */
    float lowest_soc; /* since the level last changed */
    float judged_soc; /* as the last prediction gave it */
    float due_soc;    /* the charge and the voltage at the last prediction */
    float due_v;
    uint32_t now_ms;
    uint32_t made_ms;
    uint32_t silent_ms;
    uint32_t since_ms[3]; /* the bound has been safe, under the reserve, and under critical */
    uint8_t timing[3];    /* which of those hold */
    uint8_t level;
    uint8_t due;
    uint8_t flowing;  /* the load of the bound was being drawn, so time uses the bound up */
    uint8_t learning; /* the load is learned, so a passing surge can sway the bound */
    uint8_t wide;     /* far from the end, the bound is a share of the median */
} ebb_alarm_state;

#ifdef __cplusplus
}
#endif

#endif
