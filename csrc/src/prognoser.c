/* The path of one sample: the guard, the pack that it describes, the cut-off watch, the alarm. */
#include "prognoser.h"
#include "alarm.h"
#include "cutoff.h"
#include "filter.h"
#include "gauge.h"
#include "guard.h"
#include "guess.h"
#include "history.h"
#include "numeric.h"
#include "pack.h"
#include "tuning.h"
#include "use.h"

/* The lesson of a use is as much work as a call may do, so it is a stage of its own. It can fall
 * due before the filter has taken the sample, and after. */
enum { SCREEN, LESSON_BEFORE, FOLLOW, LESSON_AFTER, CONCLUDE };

typedef struct {
    uint32_t stage;
    ebb_verdict verdict;
    bool used;
    ebb_screened in;
    ebb_tracked tracked;
} progress;

_Static_assert(sizeof(progress) <= sizeof(ebb_update), "ebb_update is the room for it");

ebb_result ebb_prognoser_init(ebb_prognoser *prognoser, const ebb_cell *cell,
                              const ebb_filter_config *config, void *workspace, size_t size) {
    *prognoser = (ebb_prognoser){0};
    if (!ebb_within(config->cutoff_hold_s, 0.0f, EBB_MAX_CUTOFF_HOLD_S) ||
        config->gaps > EBB_GAPS_IDLE) {
        return EBB_BAD_CONFIG;
    }
    const ebb_result result = ebb_filter_init(&prognoser->filter, cell, config, workspace, size);
    if (result == EBB_OK) {
        ebb_guard_init(&prognoser->guard, &prognoser->filter);
        ebb_pack_init(prognoser);
        ebb_alarm_clear(&prognoser->alarm);
        prognoser->alarm.learning = 1u;
    }
    return result;
}

static void forget_end(ebb_prognoser *prognoser) {
    prognoser->cutoff = (ebb_cutoff){0};
    ebb_alarm_clear(&prognoser->alarm);
}

ebb_result ebb_prognoser_restore(ebb_prognoser *prognoser, const ebb_memory *memory) {
    if (!ebb_pack_restore(prognoser, memory)) {
        return EBB_BAD_VALUE;
    }
    forget_end(prognoser);
    ebb_guard_forget(&prognoser->guard);
    return EBB_OK;
}

ebb_result ebb_prognoser_assume(ebb_prognoser *prognoser, float soc, float temperature_c) {
    if (!ebb_within(soc, 0.0f, 1.0f) ||
        !ebb_within(temperature_c, GUARD_MIN_TEMPERATURE_C, GUARD_MAX_TEMPERATURE_C)) {
        return EBB_BAD_VALUE;
    }
    prognoser->guard.pack_v = prognoser->guard.settling_s = 0.0f;
    forget_end(prognoser);
    ebb_pack_assume(prognoser, soc, temperature_c);
    return EBB_OK;
}

void ebb_prognoser_set_load(ebb_prognoser *prognoser, const ebb_load *load, const void *points) {
    const ebb_cell *cell = prognoser->filter.cell;
    const float middle = 0.5f * (load->low + load->high) / (float)cell->parallel;
    const bool stated = load->kind == EBB_LOAD_CONSTANT && ebb_within(middle, 0.0f, 1e9f);
    const bool watts = load->unit == EBB_WATTS;
    prognoser->guess.stated_a = stated && !watts ? middle : 0.0f;
    prognoser->guess.stated_w = stated && watts ? middle / (float)cell->series : 0.0f;
    prognoser->alarm.learning = load->kind == EBB_LOAD_LEARNED ? 1u : 0u;
    prognoser->plan_shift_ms = prognoser->guard.clock.shift_ms;
    prognoser->plan_end_ms = INT64_MIN;
    if (load->kind == EBB_LOAD_PROFILE && load->point_count > 0u && points != NULL) {
        prognoser->plan_end_ms = ((const ebb_load_point *)points)[load->point_count - 1u].time_ms;
    }
}

int64_t ebb_prognoser_plan_ms(const ebb_prognoser *prognoser, int64_t end_ms) {
    const int64_t shift_ms = end_ms == prognoser->plan_end_ms ? prognoser->plan_shift_ms
                                                              : prognoser->guard.clock.shift_ms;
    return (int64_t)((uint64_t)prognoser->time_ms - (uint64_t)shift_ms);
}

static float gap_doubt_soc(const ebb_prognoser *prognoser, const ebb_screened *in) {
    /* Back on a measured current, the filter must be free to mend what was guessed. */
    const bool metered_again = prognoser->last.guessed > in->reading.guessed;
    return in->doubt_soc + (metered_again ? prognoser->guess.doubt_soc : 0.0f);
}

static bool needs_bridge(const ebb_prognoser *prognoser, const ebb_screened *in) {
    return gap_doubt_soc(prognoser, in) + in->gap_s > 0.0f &&
           prognoser->phase == EBB_PHASE_TRACKING;
}

static bool ends_use(const ebb_prognoser *prognoser, ebb_verdict verdict, const ebb_screened *in) {
    if (verdict == EBB_VERDICT_ACCEPT) {
        return ebb_use_spent(&prognoser->pack.use) && needs_bridge(prognoser, in);
    }
    return verdict != EBB_VERDICT_DISOWN && verdict != EBB_VERDICT_BEGIN_AGAIN;
}

/* Do what the guard's verdict asks before the filter sees the reading. */
static void heed(ebb_prognoser *prognoser, ebb_verdict verdict, ebb_screened *in) {
    if (verdict == EBB_VERDICT_ACCEPT) {
        if (needs_bridge(prognoser, in)) {
            ebb_reading gap = in->reading;
            in->reading.dt_s -= in->gap_s;
            gap.dt_s = in->gap_s;
            gap.current_a = in->mean_a;
            ebb_pack_bridge(prognoser, &gap, gap_doubt_soc(prognoser, in));
        }
    } else if (verdict == EBB_VERDICT_NEW_PACK) {
        ebb_pack_swap(prognoser);
    } else if (verdict == EBB_VERDICT_DISOWN) {
        ebb_pack_disown(prognoser);
        prognoser->guard.usual_a = v_abs(prognoser->guard.usual_a);
    } else if (verdict == EBB_VERDICT_BEGIN_AGAIN) {
        const float remembered_soc = prognoser->pack.learned.pack.soc;
        ebb_pack_disown(prognoser);
        prognoser->pack.learned.pack.soc = remembered_soc;
    } else {
        const float as =
            in->mean_a * in->gap_s + in->reading.current_a * (in->reading.dt_s - in->gap_s);
        ebb_pack_recheck(prognoser, ebb_drawn_soc(prognoser->filter.cell, as, 1.0f),
                         verdict == EBB_VERDICT_FIND_CHARGE ? 1.0f : in->doubt_soc);
    }
}

/* False if the arithmetic broke down. */
static bool follow_pack(ebb_prognoser *prognoser, progress *update) {
    ebb_screened *in = &update->in;
    ebb_reading *reading = &in->reading;
    heed(prognoser, update->verdict, in);
    in->afresh = prognoser->phase != EBB_PHASE_TRACKING;
    if (reading->guessed != 0u) {
        ebb_guess_current(prognoser, reading);
    } else {
        prognoser->guess.doubt_soc = 0.0f;
    }
    if (!ebb_pack_update(prognoser, reading, &update->tracked)) {
        prognoser->guard.counters.filter_reset++;
        return false;
    }
    return true;
}

static void record(ebb_prognoser *prognoser, const progress *update) {
    const ebb_screened *in = &update->in;
    ebb_pack_record(prognoser, &update->tracked, in->gap_s > 0.0f);
    prognoser->time_ms = in->time_ms;
    ebb_guard_review(&prognoser->guard, &prognoser->filter, &in->reading, in->afresh);
    if (in->afresh && update->verdict != EBB_VERDICT_DISOWN) {
        prognoser->cutoff.high_v = 0.0f;
        prognoser->cutoff.drained = 0u;
        ebb_alarm_found(&prognoser->alarm, prognoser->filter.belief.mean[EBB_SOC]);
    }
}

/* Cut-off is confirmed here, and nowhere else. */
static void watch_cutoff(ebb_prognoser *prognoser, const ebb_screened *in, bool used) {
    const ebb_cutoff_news news = ebb_cutoff_watch(prognoser, in, used);
    if (news == EBB_CUTOFF_RECOVERED) {
        prognoser->cutoff.refill_soc = 0.0f;
        prognoser->cutoff.low_v = in->reading.voltage_v;
        ebb_alarm_clear(&prognoser->alarm);
    } else if (news == EBB_CUTOFF_REACHED) {
        prognoser->cutoff.refill_soc = STATUS_REFILL_SOC;
    }
}

static void tell_alarm(ebb_prognoser *prognoser, const ebb_screened *in, bool used) {
    ebb_alarm_state *alarm = &prognoser->alarm;
    if (used && prognoser->filter.config.gaps == EBB_GAPS_IDLE) {
        alarm->made_ms += (uint32_t)(1000.0f * v_clamp(in->gap_s, 0.0f, EBB_MAX_HORIZON_S));
    }
    alarm->now_ms =
        used ? (uint32_t)in->time_ms
             : alarm->now_ms + (uint32_t)(1000.0f * v_clamp(in->step_s, 0.0f, 1e6f) + 0.5f);
    watch_cutoff(prognoser, in, used);
    ebb_alarm_sample(prognoser, used);
}

/* Goes through the stages, and stops before and after a lesson. */
static ebb_result advance(ebb_prognoser *prognoser, const ebb_sample *sample, progress *update) {
    if (update->stage == LESSON_BEFORE || update->stage == LESSON_AFTER) {
        ebb_use_end(prognoser);
        update->stage++;
        return EBB_PENDING;
    }
    if (update->stage == SCREEN) {
        update->verdict = ebb_guard_screen(prognoser, sample, &update->in);
        update->used = update->verdict != EBB_VERDICT_DROP;
        if (update->used && ends_use(prognoser, update->verdict, &update->in)) {
            update->stage = LESSON_BEFORE;
            return EBB_PENDING;
        }
    }
    if (update->used && update->stage != CONCLUDE) {
        update->used = follow_pack(prognoser, update);
        if (update->tracked.turn >= EBB_TURN_ENDED) {
            update->stage = LESSON_AFTER;
            return EBB_PENDING;
        }
    }
    if (update->used) {
        record(prognoser, update);
    }
    tell_alarm(prognoser, &update->in, update->used);
    return update->used ? EBB_OK : EBB_DROPPED;
}

ebb_result ebb_prognoser_update(ebb_prognoser *prognoser, const ebb_sample *sample) {
    progress update = {0};
    ebb_result result = EBB_PENDING;
    for (uint32_t part = 0; part < EBB_UPDATE_PARTS && result == EBB_PENDING; part++) {
        result = advance(prognoser, sample, &update);
    }
    return result;
}

ebb_result ebb_prognoser_update_part(ebb_prognoser *prognoser, const ebb_sample *sample,
                                     ebb_update *update) {
    union {
        ebb_update room;
        progress own;
    } both = {.room = *update};
    const ebb_result result = advance(prognoser, sample, &both.own);
    *update = result == EBB_PENDING ? both.room : (ebb_update){0};
    return result;
}

void ebb_prognoser_judge(ebb_prognoser *prognoser, ebb_prediction *prediction) {
    ebb_gauge_keep(prognoser, prediction);
    ebb_alarm_judge(prognoser, prediction);
}

uint32_t ebb_prognoser_feed(ebb_prognoser *prognoser, const ebb_sample *samples, uint32_t count) {
    uint32_t accepted = 0u;
    for (uint32_t k = 0; k < count; k++) {
        accepted += ebb_prognoser_update(prognoser, &samples[k]) == EBB_OK ? 1u : 0u;
    }
    return accepted;
}

static float temperature_c(const ebb_prognoser *prognoser) {
    const ebb_filter *filter = &prognoser->filter;
    if (prognoser->last.has_temperature != 0u) {
        return prognoser->last.temperature_c;
    }
    if (EBB_MODEL(filter)->ambient == 0u || prognoser->phase == EBB_PHASE_UNKNOWN) {
        return filter->cell->ambient_c;
    }
    return filter->belief.mean[EBB_MODEL(filter)->ambient] +
           filter->belief.mean[EBB_MODEL(filter)->warming];
}

/* The cell file's ranges, with the margins within which its priors are a fair guide. */
bool ebb_covers_load(const ebb_cell *cell, float mean_a, float peak_a) {
    const ebb_coverage *c = &cell->coverage;
    return (c->min_current_a <= 0.0f || mean_a >= STATUS_LIGHT_RATIO * c->min_current_a) &&
           peak_a <= STATUS_HEAVY_RATIO * c->max_current_a;
}

static ebb_status duty(const ebb_prognoser *prognoser) {
    return prognoser->phase == EBB_PHASE_TRACKING
               ? ebb_history_status(&prognoser->history, prognoser->filter.cell)
               : EBB_STATUS_OK;
}

static bool covered(const ebb_prognoser *prognoser) {
    const ebb_cell *cell = prognoser->filter.cell;
    const ebb_history *history = &prognoser->history;
    const bool working = prognoser->phase == EBB_PHASE_TRACKING && duty(prognoser) == EBB_STATUS_OK;
    return ebb_within(temperature_c(prognoser),
                      cell->coverage.min_temperature_c - STATUS_COLD_MARGIN_K,
                      cell->coverage.max_temperature_c + STATUS_HOT_MARGIN_K) &&
           (!working || ebb_covers_load(cell, ebb_history_mean_a(history), history->recent.peak_a));
}

uint32_t ebb_prognoser_warnings(const ebb_prognoser *prognoser) {
    const bool beyond = prognoser->phase != EBB_PHASE_UNKNOWN && !covered(prognoser);
    return ebb_guard_warnings(&prognoser->guard) | (beyond ? EBB_WARNING_EXTRAPOLATING : 0u) |
           (ebb_alarm_stale(prognoser) ? EBB_WARNING_STALE : 0u) |
           (prognoser->pack.bounded != 0u ? EBB_WARNING_LEARNING_BOUNDED : 0u);
}

ebb_status ebb_prognoser_status(const ebb_prognoser *prognoser) {
    const uint32_t warnings = ebb_prognoser_warnings(prognoser);
    if (ebb_cutoff_spent(prognoser)) {
        return EBB_STATUS_EMPTY; /* however far the voltage then collapses */
    }
    if ((warnings & EBB_WARNING_SENSOR_FAULT) != 0u) {
        return EBB_STATUS_SENSOR_FAULT;
    }
    if (prognoser->phase == EBB_PHASE_UNKNOWN || ebb_guard_blind(&prognoser->guard)) {
        return EBB_STATUS_NO_DATA;
    }
    if (duty(prognoser) != EBB_STATUS_OK) {
        return duty(prognoser);
    }
    if ((warnings & EBB_WARNING_MODEL_MISMATCH) != 0u) {
        return EBB_STATUS_MODEL_MISMATCH;
    }
    return (warnings & EBB_WARNING_EXTRAPOLATING) != 0u ? EBB_STATUS_EXTRAPOLATING : EBB_STATUS_OK;
}

ebb_result ebb_prognoser_estimate(const ebb_prognoser *prognoser, ebb_estimate *estimate) {
    const ebb_filter *filter = &prognoser->filter;
    const float series = (float)filter->cell->series;
    const bool known = prognoser->phase != EBB_PHASE_UNKNOWN;
    ebb_memory memory;
    ebb_pack_summary(prognoser, &memory);
    *estimate = (ebb_estimate){
        .time_ms = prognoser->time_ms,
        .status = ebb_prognoser_status(prognoser),
        .soc = known ? memory.soc : EBB_UNKNOWN,
        .soc_sd = memory.soc_sd,
        .capacity_ratio = memory.capacity_ratio,
        .capacity_sd = memory.capacity_sd,
        .resistance_ratio = memory.resistance_ratio,
        .resistance_sd = memory.resistance_sd,
        .voltage_v = prognoser->guard.pack_v,
        .current_a = prognoser->last.current_a * (float)filter->cell->parallel,
        .temperature_c = temperature_c(prognoser),
        .residual_v =
            known ? (prognoser->last.voltage_v - filter->expected.voltage_v) * series : 0.0f,
        .residual_sd_v = known ? filter->expected.sd_v * series : 0.0f,
        .counters = prognoser->guard.counters,
        .warnings = ebb_prognoser_warnings(prognoser),
    };
    return known ? EBB_OK : EBB_PENDING;
}
