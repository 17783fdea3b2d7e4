/* Judges each sample: its values, its time, the sensor's health, then spikes, steps and gaps. */
#include "guard.h"
#include "filter.h"
#include "history.h"
#include "numeric.h"
#include "prognoser.h"
#include "tuning.h"

#define MAX_TIME_MS (INT64_C(1) << 60)

#define UNUSABLE (~(uint32_t)EBB_FAULT_TOO_HIGH)
/* These faults mislead the filter for some time before they are noticed. */
#define MISLEADING (UNUSABLE & ~(uint32_t)EBB_FAULT_VOLTAGE_STUCK)

void ebb_guard_step_mean(ebb_filter *filter, float current_a, float dt_s) {
    ebb_stride stride;
    ebb_model_stride(filter->model, filter->cell, dt_s, &stride);
    ebb_block_fill(&filter->block, filter->model, &filter->belief, current_a);
    filter->kernels->step(filter->cell, &stride, &filter->block, 1u);
}

void ebb_guard_init(ebb_guard *guard, ebb_filter *filter) {
    const ebb_reading rest = {0};
    for (uint32_t k = 0; k < EBB_GUARD_CURVE_POINTS; k++) {
        ebb_model_begin(filter->model, filter->cell, &rest, 0.1f * (float)k, &filter->belief);
        ebb_guard_step_mean(filter, 0.0f, 0.0f);
        guard->rest_v[k] = v_max(ebb_block_voltage(&filter->block, 0u), filter->cell->cutoff_v);
    }
}

/* What is known of the sensor stays: steps that keep coming may be its fault. */
static void forget_pack(ebb_guard *guard) {
    ebb_guard_sensor *s = &guard->sensor;
    s->idle_v = s->idle_a = s->high_soc[0] = s->high_soc[1] = 0.0f;
    guard->held = guard->has_temperature = s->faults = 0u;
    guard->misfit = guard->probation_soc = guard->imbalance_v = 0.0f;
}

void ebb_guard_forget(ebb_guard *guard) {
    guard->sensor = (ebb_guard_sensor){0};
    forget_pack(guard);
}

static ebb_verdict refuse(ebb_guard *guard) {
    guard->refused_in_a_row += guard->refused_in_a_row < GUARD_REFUSALS_BEFORE_FAULT ? 1u : 0u;
    return EBB_VERDICT_DROP;
}

/* Scale to one cell, the lowest if it is known now or was before. False if that is impossible. */
static bool scale(ebb_guard *guard, const ebb_cell *cell, const ebb_sample *sample,
                  ebb_reading *reading) {
    const float limit_a = GUARD_MAX_C_RATE * cell->capacity_ah;
    const float low_v = GUARD_MIN_OF_CUTOFF * cell->cutoff_v,
                high_v = GUARD_MAX_OF_FULL * ebb_guard_full_v(guard);
    const float mean_v = sample->voltage_v / (float)cell->series;
    const bool lowest = ebb_within(sample->min_cell_v, low_v, high_v);
    *reading = (ebb_reading){.voltage_v = lowest ? sample->min_cell_v : mean_v - guard->imbalance_v,
                             .current_a = sample->current_a / (float)cell->parallel};
    /* A cell that reads dead must not be passed over in favour of the mean. */
    return ebb_within(mean_v, low_v, high_v) && (lowest || !ebb_finite(sample->min_cell_v)) &&
           ebb_within(reading->current_a, -limit_a, limit_a) && sample->time_ms < MAX_TIME_MS &&
           sample->time_ms > -MAX_TIME_MS;
}

/* A temperature that leaps is left out, and believed only as fast as a cell could follow it. */
static void take_temperature(ebb_guard *guard, float temperature_c, ebb_reading *reading) {
    if (!ebb_within(temperature_c, GUARD_MIN_TEMPERATURE_C, GUARD_MAX_TEMPERATURE_C)) {
        return;
    }
    const float move_k = temperature_c - guard->temperature_c,
                most_k = GUARD_TEMPERATURE_K_PER_S * reading->dt_s;
    if (guard->has_temperature != 0u && v_abs(move_k) > GUARD_TEMPERATURE_LEAP_K + most_k) {
        guard->temperature_c += v_clamp(move_k, -most_k, most_k);
        guard->counters.spike += guard->has_temperature == 1u ? 1u : 0u;
        guard->has_temperature = 2u;
        return;
    }
    guard->temperature_c = reading->temperature_c = temperature_c;
    guard->has_temperature = reading->has_temperature = 1u;
}

/* Does the model fail to explain the change since the last accepted reading? */
static bool suspect(ebb_prognoser *prognoser, const ebb_screened *in, float *residual_v,
                    float *slack_v) {
    const ebb_guard *guard = &prognoser->guard;
    const ebb_reading *last = &prognoser->last, *now = &in->reading;
    ebb_filter *filter = &prognoser->filter;
    const float jump_v = GUARD_JUMP_OF_FULL * ebb_guard_full_v(guard);
    const float move_v = now->voltage_v - last->voltage_v;
    const float drop_v = filter->expected.ohm * (now->current_a - last->current_a);
    const bool unheard_of = v_abs(now->current_a) > GUARD_SURGE_RATIO * guard->largest_a;
    const bool should_show = v_abs(drop_v) > GUARD_SURGE_OF_JUMP * jump_v;
    const bool unanswered = -move_v * drop_v < GUARD_SURGE_ANSWER_SHARE * drop_v * drop_v;
    const bool no_voltage_step = v_abs(move_v) < jump_v + v_abs(drop_v);
    const bool surge = unheard_of && should_show && unanswered && no_voltage_step;
    const bool jumped = v_abs(move_v) > jump_v;
    /* No model follows a cell that rebounds from past its cut-off. */
    const bool rebound =
        prognoser->refill_soc > 0.0f && now->voltage_v + filter->expected.ohm * now->current_a <
                                            guard->rest_v[GUARD_REBOUND_TENTHS];
    if (!surge && (!jumped || rebound)) {
        return false;
    }
    ebb_guard_step_mean(filter, in->mean_a, v_min(now->dt_s, GUARD_LONG_GAP_S));
    const float model_v = filter->block.emf_v[0] - filter->block.ohm[0] * now->current_a;
    *residual_v = now->voltage_v - model_v;
    if (surge) {
        *slack_v = 0.0f;
        return true;
    }
    /* The model may be well out in the size of a response, though not in its direction. */
    const float response_v = model_v - filter->expected.voltage_v;
    const float along_v = v_max(v_max(response_v * move_v, -drop_v * move_v), 0.0f) / v_abs(move_v);
    const float unsure_v = (GUARD_RESPONSE_SLACK_RATIO +
                            GUARD_RESPONSE_SLACK_SD * filter->cell->uncertainty.resistance_sd) *
                           along_v;
    /* The knee may come early, and there the voltage can fall a tenth for a hundredth of charge. */
    const bool sinking = move_v < 0.0f && last->voltage_v < guard->rest_v[GUARD_SINKING_TENTHS];
    const float drawn = v_abs(ebb_drawn_soc(filter->cell, now->current_a, now->dt_s));
    const float knee_v = sinking ? GUARD_KNEE_SLOPE * drawn * now->voltage_v : 0.0f;
    *slack_v = jump_v + unsure_v + knee_v + GUARD_ROUGHNESS_SLACK_RATIO * guard->roughness_v +
               in->doubt_soc * now->voltage_v;
    return v_min(v_abs(*residual_v), v_abs(*residual_v - guard->residual_v)) > *slack_v;
}

/* Hold a suspect back until later samples show whether it was a spike or a step. */
static ebb_verdict judge_jump(ebb_prognoser *prognoser, const ebb_screened *in) {
    ebb_guard *guard = &prognoser->guard;
    float residual_v = 0.0f, slack_v = 0.0f;
    if (!suspect(prognoser, in, &residual_v, &slack_v)) {
        /* A surge that lasts was a real load, which the voltage answered a sample late. */
        const bool loaded = v_abs(in->reading.current_a) > GUARD_SURGE_RATIO * guard->largest_a +
                                                               ebb_rest_a(prognoser->filter.cell);
        guard->counters.spike += guard->held > 0u && !loaded ? 1u : 0u;
        guard->held = 0u;
        return EBB_VERDICT_ACCEPT;
    }
    const bool surge = slack_v == 0.0f;
    const bool agrees = surge || v_abs(residual_v - guard->held_v) <= slack_v;
    guard->counters.spike += guard->held > 0u && !agrees ? 1u : 0u;
    guard->held = agrees ? guard->held + 1u : 1u;
    guard->held_v = residual_v;
    if (guard->held < (in->reading.dt_s < GUARD_HELD_S ? GUARD_HELD_SAMPLES : 2u)) {
        return EBB_VERDICT_DROP;
    }
    guard->held = 0u;
    if (surge) {
        return EBB_VERDICT_ACCEPT; /* a real load, on a pack stiffer than its file */
    }
    if (ebb_guard_blame_current(guard)) {
        return EBB_VERDICT_DROP;
    }
    if (guard->counters.accepted == 1u) { /* it was the very first sample that was wrong */
        guard->counters.spike++;
        return EBB_VERDICT_FIND_CHARGE;
    }
    guard->counters.pack_swap++;
    return in->reading.dt_s > GUARD_SWAP_GAP_S ? EBB_VERDICT_FIND_CHARGE : EBB_VERDICT_NEW_PACK;
}

static bool same_load(const ebb_cell *cell, float before_a, float now_a) {
    return v_abs(now_a - before_a) <= GUARD_SAME_LOAD_SHARE * v_abs(now_a) + ebb_rest_a(cell);
}

/* Across a gap the load is a guess, somewhere between the recent mean and the new reading. But
 * cyclers lengthen their period under a load that is steady, and that is no gap. */
static void bridge(const ebb_prognoser *prognoser, ebb_screened *out) {
    const ebb_guard *guard = &prognoser->guard;
    const ebb_cell *cell = prognoser->filter.cell;
    const float current_a = out->reading.current_a, dt_s = out->reading.dt_s;
    const bool held = same_load(cell, prognoser->last.current_a, current_a) &&
                      (dt_s <= guard->steady_s ||
                       (dt_s <= GUARD_RECENT_S && same_load(cell, guard->usual_a, current_a)));
    out->mean_a = current_a;
    out->doubt_soc = 0.0f;
    if (!held && dt_s > v_max(GUARD_GAP_S, GUARD_GAP_PERIODS * guard->clock.period_s)) {
        out->mean_a =
            (1.0f - GUARD_GAP_NEW_SHARE) * guard->usual_a + GUARD_GAP_NEW_SHARE * current_a;
        const float doubt_a =
            GUARD_GAP_DOUBT_SHARE * (v_abs(out->mean_a) + v_abs(current_a - out->mean_a));
        out->doubt_soc = ebb_drawn_soc(cell, doubt_a, dt_s);
    }
}

/* Run the sensor watch, and the spike test between its two halves. */
static ebb_verdict judge(ebb_prognoser *prognoser, ebb_screened *out, float step_s) {
    ebb_guard *guard = &prognoser->guard;
    const uint32_t before = guard->sensor.faults;
    const bool tracking = prognoser->phase == EBB_PHASE_TRACKING;
    ebb_verdict verdict = EBB_VERDICT_ACCEPT;
    ebb_reading seen = out->reading;
    seen.dt_s = v_min(step_s, GUARD_LONG_GAP_S);
    ebb_guard_watch(guard, &prognoser->filter, &seen);
    if (tracking && (guard->sensor.faults & UNUSABLE) == 0u) {
        verdict = judge_jump(prognoser, out);
    }
    if (verdict == EBB_VERDICT_ACCEPT) {
        ebb_guard_watch_level(guard, &prognoser->filter, &seen);
    } else if (verdict != EBB_VERDICT_DROP) {
        forget_pack(guard);
    }
    if ((guard->sensor.faults & UNUSABLE) != 0u) {
        guard->held = 0u;
        return (guard->sensor.faults & ~before & MISLEADING) != 0u ? EBB_VERDICT_DISOWN
                                                                   : EBB_VERDICT_DROP;
    }
    if (verdict == EBB_VERDICT_ACCEPT && tracking) {
        guard->counters.gap += out->doubt_soc > GUARD_COUNTED_GAP_SOC ? 1u : 0u;
        if (out->doubt_soc > GUARD_LOST_SOC) {
            return EBB_VERDICT_FIND_CHARGE;
        }
        return out->reading.dt_s > GUARD_LONG_GAP_S ? EBB_VERDICT_CHECK_CHARGE : verdict;
    }
    return verdict;
}

ebb_verdict ebb_guard_screen(ebb_prognoser *prognoser, const ebb_sample *sample,
                             ebb_screened *out) {
    ebb_guard *guard = &prognoser->guard;
    const ebb_cell *cell = prognoser->filter.cell;
    ebb_reading *reading = &out->reading;
    float step_s = 0.0f;
    if (!scale(guard, cell, sample, reading)) {
        guard->counters.impossible++;
        if (ebb_within(sample->voltage_v, -GUARD_UNPLUGGED_V, GUARD_UNPLUGGED_V) &&
            guard->refused_in_a_row > 1u) {
            guard->sensor.high_soc[0] = guard->sensor.high_soc[1] = 0.0f; /* the pack is out */
        }
        return refuse(guard);
    }
    if (!ebb_guard_time(guard, sample->time_ms, &step_s)) {
        return refuse(guard);
    }
    if (guard->clock.ties >= GUARD_MAX_TIES) {
        guard->counters.stuck += guard->clock.ties == GUARD_MAX_TIES ? 1u : 0u;
        return refuse(guard);
    }
    if (step_s == 0.0f && reading->voltage_v == guard->sensor.voltage_v &&
        reading->current_a == guard->sensor.current_a) {
        guard->counters.backward++;
        return EBB_VERDICT_DROP;
    }
    out->time_ms = (int64_t)((uint64_t)sample->time_ms + (uint64_t)guard->clock.shift_ms);
    if (guard->counters.accepted > 0u) {
        reading->dt_s = ebb_between_s(prognoser->time_ms, out->time_ms);
    }
    bridge(prognoser, out);
    const ebb_verdict verdict = judge(prognoser, out, step_s);
    if (verdict == EBB_VERDICT_DROP || verdict == EBB_VERDICT_DISOWN) {
        (void)refuse(guard);
        return verdict;
    }
    take_temperature(guard, sample->temperature_c, reading);
    guard->pack_v = sample->voltage_v;
    guard->imbalance_v = sample->voltage_v / (float)cell->series - reading->voltage_v;
    guard->refused_in_a_row = 0u;
    guard->counters.accepted += guard->counters.accepted < UINT32_MAX ? 1u : 0u;
    return verdict;
}

static float weigh_misfit(ebb_guard *guard, const ebb_filter *filter, const ebb_reading *reading) {
    guard->doubted_s = v_min(guard->doubted_s + reading->dt_s, GUARD_DOUBT_S);
    if (guard->misfit <= GUARD_MISFIT_LIMIT) {
        const float flow = ebb_drawn_soc(filter->cell, v_abs(reading->current_a), reading->dt_s);
        guard->probation_soc = v_max(guard->probation_soc - flow, 0.0f);
        return 0.0f;
    }
    /* At the knee a sound cell is volts away for a hundredth of its charge. The doubt still helps
     * the filter to follow it down. */
    if (filter->belief.mean[EBB_SOC] > GUARD_MISFIT_KNEE_SOC) {
        guard->counters.mismatch += guard->probation_soc > 0.0f ? 0u : 1u;
        guard->probation_soc = GUARD_PROBATION_SOC;
    }
    if (guard->doubted_s < GUARD_DOUBT_S) {
        return 0.0f;
    }
    guard->doubted_s = 0.0f;
    return GUARD_DOUBT_SOC;
}

/* The mean starts again with each spell of work, so that the rest before it does not dilute it. */
static void follow_load(ebb_guard *guard, const ebb_cell *cell, const ebb_reading *reading,
                        bool first) {
    const bool steady = same_load(cell, guard->usual_a, reading->current_a);
    if (first || (!steady && v_abs(guard->usual_a) < ebb_rest_a(cell))) {
        guard->usual_a = reading->current_a;
        guard->usual_s = 0.0f;
    }
    const float share = reading->dt_s / v_max(reading->dt_s + guard->usual_s, 1e-3f);
    guard->usual_a += share * (reading->current_a - guard->usual_a);
    guard->usual_s = v_min(guard->usual_s + reading->dt_s, GUARD_RECENT_S);
    guard->steady_s =
        steady && !first ? v_min(guard->steady_s + reading->dt_s, GUARD_STEADY_S) : 0.0f;
}

float ebb_guard_review(ebb_guard *guard, const ebb_filter *filter, const ebb_reading *reading) {
    const float residual_v = reading->voltage_v - filter->expected.voltage_v;
    const float z =
        residual_v / v_max(filter->expected.sd_v, GUARD_LEAST_SD_OF_FULL * ebb_guard_full_v(guard));
    const bool first = filter->updates == 0u;
    const float share = first ? 1.0f : reading->dt_s / (reading->dt_s + GUARD_RECENT_S);
    follow_load(guard, filter->cell, reading, first);
    /* It takes a few readings to raise, so that a spike which slips through hides no others. */
    const float most_a = GUARD_LARGEST_RISE_RATIO * guard->largest_a +
                         GUARD_LARGEST_RISE_C_RATE * filter->cell->capacity_ah;
    guard->largest_a = v_max(guard->largest_a * (1.0f - GUARD_LARGEST_FADE_SHARE * share),
                             v_min(v_abs(reading->current_a), most_a));
    /* A first reading does not show how long its load has been on, nor what is still to settle. */
    const float rough_v =
        first ? filter->expected.ohm * reading->current_a : residual_v - guard->residual_v;
    guard->roughness_v = v_max(GUARD_ROUGHNESS_KEPT_SHARE * guard->roughness_v, v_abs(rough_v));
    guard->residual_v = first ? 0.0f : residual_v;
    guard->misfit +=
        first ? 0.0f
              : share * (v_min(z * z, GUARD_MISFIT_CAP_RATIO * GUARD_MISFIT_LIMIT) - guard->misfit);
    return weigh_misfit(guard, filter, reading);
}

ebb_status ebb_guard_status(const ebb_guard *guard) {
    if (guard->refused_in_a_row >= GUARD_REFUSALS_BEFORE_FAULT ||
        (guard->sensor.faults & UNUSABLE) != 0u) {
        return EBB_STATUS_SENSOR_FAULT;
    }
    return guard->probation_soc > 0.0f || guard->sensor.faults != 0u ? EBB_STATUS_MODEL_MISMATCH
                                                                     : EBB_STATUS_OK;
}
