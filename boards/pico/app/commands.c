#include <string.h>

#include "console.h"
#include "ina226.h"
#include "keeper.h"
#include "monitor.h"
#include "quantity.h"
#include "store.h"
#include "text.h"

#define NAME_COLUMNS  13u
#define HELP_COLUMNS  34u
#define FULL_SCALE_MV (32767 * INA226_SHUNT_STEP_UV / 1000.0)

/* Each takes the words after its name, and returns what is wrong with them, or NULL. */
typedef const char *command(char *const words[], size_t count);

static const char *const PRINTS[] = {"off", "reports", "samples", "both"};

static void padded(const char *text, size_t columns) {
    text_put(text);
    for (size_t k = strlen(text); k < columns; k++) {
        text_put(" ");
    }
}

static void row(const char *name) {
    text_fresh_line();
    padded(name, NAME_COLUMNS);
}

static void figure_row(const char *name, float value, unsigned places, const char *unit) {
    row(name);
    text_fixed((double)value, places);
    text_put(unit);
}

static void time_row(const char *name, float duration_s) {
    if (duration_s >= 0.0f) {
        row(name);
        text_duration(duration_s);
    }
}

static void show_label(void) {
    const pack_label *label = &keeper_settings()->label;
    ebb_cell cell;
    row("label");
    if (label_cell(label, &cell) != NULL) {
        text_put("none");
        return;
    }
    text_put(label->chemistry);
    text_put(" ");
    text_short(label->capacity_ah);
    text_put("Ah ");
    text_decimal(label->series, 0u);
    text_put("S, cut-off ");
    text_fixed((double)cell.cutoff_v * label->series, 2u);
    text_put("V");
}

static void show_shunt(void) {
    const double mohm = keeper_settings()->shunt_mohm;
    row("shunt");
    if (mohm == 0.0) {
        text_put("none");
        return;
    }
    text_short(mohm);
    text_put("mohm, for up to ");
    text_fixed(FULL_SCALE_MV / (mohm < 0.0 ? -mohm : mohm), 2u);
    text_put(" A");
}

static void show_limit(const char *name, float limit_s) {
    row(name);
    if (limit_s > 0.0f) {
        text_duration(limit_s);
    } else {
        text_put("off");
    }
}

static void show_answer(const report *latest) {
    const ebb_prediction *p = &latest->prediction;
    if (p->warnings != 0u) {
        row("warnings");
        report_put_warnings(latest, "");
    }
    if (p->level >= 0.0f) {
        figure_row("charge", 100.0f * p->level, 1u, "%");
    }
    time_row("time left", p->rul_p50_s);
    time_row("5% bound", p->rul_p05_s);
    time_row("ready for", p->ready_p05_s);
    time_row("full in", p->time_to_full_s);
    if (p->soc >= 0.0f) {
        figure_row("voltage", latest->estimate.voltage_v, 3u, " V");
        figure_row("current", latest->estimate.current_a, 3u, " A");
        figure_row("health", 100.0f * latest->estimate.capacity_ratio, 0u, "%");
        figure_row("age", 0.001f * (float)(board_now_ms() - latest->time_ms), 1u, " s");
    }
    row("alarm");
    text_put(report_alarm(latest));
    if (latest->alarm != EBB_ALARM_NONE) {
        row("reason");
        text_put(report_reason(latest));
    }
}

static const char *status(char *const words[], size_t count) {
    (void)words;
    (void)count;
    row("status");
    if (monitor_lacks() != NULL) {
        text_put(monitor_lacks());
    } else {
        text_put(report_status(monitor_latest()));
        show_answer(monitor_latest());
    }
    show_limit("reserve", keeper_settings()->reserve_s);
    show_limit("critical", keeper_settings()->critical_s);
    show_label();
    show_shunt();
    row("sensor");
    text_put(ina226_address() != 0u ? "INA226" : "no INA226 answers");
    row("saves");
    text_decimal(store_count(), 0u);
    text_put(", ");
    text_put(keeper_state());
    return NULL;
}

static const char *relabel(char *const words[], size_t count) {
    if (count > 0u) {
        app_settings settings = *keeper_settings();
        ebb_cell cell;
        const char *problem = label_read(words, count, &settings.label);
        problem = problem != NULL ? problem : label_cell(&settings.label, &cell);
        if (problem != NULL) {
            return problem;
        }
        keeper_restart(&settings);
    }
    show_label();
    return NULL;
}

static const char *shunt(char *const words[], size_t count) {
    if (count > 0u) {
        app_settings settings = *keeper_settings();
        const bool reversed = words[0][0] == '-';
        double mohm;
        if (count > 1u || !quantity_read(&words[0][reversed], "mohm", 0u, &mohm) || mohm < 0.01 ||
            mohm > 100000.0) {
            return "a shunt is from 0.01mohm to 100000mohm; one marked R002 is 2mohm";
        }
        settings.shunt_mohm = reversed ? -mohm : mohm;
        keeper_restart(&settings);
    }
    show_shunt();
    return NULL;
}

static const char *set_limit(char *const words[], size_t count, bool is_reserve) {
    app_settings settings = *keeper_settings();
    float *limit_s = is_reserve ? &settings.reserve_s : &settings.critical_s;
    if (count > 0u) {
        double seconds = 0.0;
        if (count > 1u ||
            (strcmp(words[0], "off") != 0 && !quantity_read_time(words[0], &seconds)) ||
            seconds > (double)EBB_DEFAULT_HORIZON_S) {
            return "a limit is off, or a time of up to a week, such as 90s, 5m or 1.5h";
        }
        *limit_s = (float)seconds;
        if (settings.reserve_s > 0.0f && settings.critical_s >= settings.reserve_s) {
            return "the critical time must be shorter than the reserve";
        }
        keeper_change(&settings);
        monitor_retune();
    }
    show_limit(is_reserve ? "reserve" : "critical", *limit_s);
    return NULL;
}

static const char *reserve(char *const words[], size_t count) {
    return set_limit(words, count, true);
}

static const char *critical(char *const words[], size_t count) {
    return set_limit(words, count, false);
}

static const char *every(char *const words[], size_t count) {
    app_settings settings = *keeper_settings();
    if (count > 0u) {
        double seconds;
        if (count > 1u || !quantity_read_time(words[0], &seconds) || seconds < 1.0 ||
            seconds > 3600.0) {
            return "reports come every 1s to 1h";
        }
        settings.every_ms = (uint32_t)(1000.0 * seconds + 0.5);
        keeper_change(&settings);
        monitor_retune();
    }
    row("every");
    text_short(settings.every_ms / 1000.0);
    text_put("s");
    return NULL;
}

static const char *print(char *const words[], size_t count) {
    app_settings settings = *keeper_settings();
    if (count > 0u) {
        settings.print = 0u;
        while (count > 1u || strcmp(words[0], PRINTS[settings.print]) != 0) {
            if (++settings.print == sizeof PRINTS / sizeof PRINTS[0]) {
                return "print takes reports, samples, both or off";
            }
        }
        keeper_change(&settings);
        report_new_log();
    }
    row("print");
    text_put(PRINTS[settings.print & (PRINT_REPORTS | PRINT_SAMPLES)]);
    return NULL;
}

static const char *save(char *const words[], size_t count) {
    (void)words;
    (void)count;
    const uint32_t before = store_count();
    keeper_gather();
    keeper_step();
    row("saves");
    text_put(store_count() != before ? "one more, " : "no more, ");
    text_put(keeper_state());
    return NULL;
}

static const char *new_pack(char *const words[], size_t count) {
    if (count != 1u || strcmp(words[0], "pack") != 0) {
        return "type 'new pack' to forget this pack's charge and health";
    }
    monitor_new_pack();
    keeper_gather();
    text_put("starting afresh at the next sample");
    return NULL;
}

static const char *forget(char *const words[], size_t count) {
    if (count != 1u || strcmp(words[0], "all") != 0) {
        return "type 'forget all' to forget all that has been learned";
    }
    keeper_forget();
    monitor_start();
    text_put("all that was learned is forgotten; the settings stay");
    return NULL;
}

static command help;

static const struct {
    const char *usage; /* its first word is the name */
    const char *about;
    command *obey;
} COMMANDS[] = {
    {"help", "this list", help},
    {"status", "charge, time left, the alarm, the settings", status},
    {"label [lipo 5Ah 4S [13.2V]]", "chemistry, capacity, series and cut-off", relabel},
    {"shunt [2mohm]", "the shunt; negative if wired in reverse", shunt},
    {"reserve [TIME | off]", "the alarm, on the 5% bound of the time left", reserve},
    {"critical [TIME | off]", "a second, shorter limit", critical},
    {"every [TIME]", "how often to report", every},
    {"print [reports|samples|both|off]", "JSON reports, or a CSV log of the samples", print},
    {"save", "write what has been learned to flash now", save},
    {"new pack", "forget this pack's charge and health", new_pack},
    {"forget all", "forget all that has been learned", forget},
};

static const char *help(char *const words[], size_t count) {
    (void)words;
    (void)count;
    for (size_t k = 0; k < sizeof COMMANDS / sizeof COMMANDS[0]; k++) {
        padded(COMMANDS[k].usage, HELP_COLUMNS);
        text_line(COMMANDS[k].about);
    }
    text_put("TIME is 90s, 5m or 1.5h. Settings are kept in flash.");
    return NULL;
}

const char *console_obey(char *const words[], size_t count) {
    const char *name = strcmp(words[0], "?") == 0 ? "help" : words[0];
    for (size_t k = 0; k < sizeof COMMANDS / sizeof COMMANDS[0]; k++) {
        const char *usage = COMMANDS[k].usage;
        if (strlen(name) == strcspn(usage, " ") && strncmp(usage, name, strlen(name)) == 0) {
            return COMMANDS[k].obey(&words[1], count - 1u);
        }
    }
    return "no such command; type help";
}
