/* Judges each sample: its values, its time, the sensor's health, then spikes, steps and gaps. */
#include "../base/numeric.h"
#include "../model/currents.h"
#include "../tuning.h"
#include "parts.h"

#define MAX_TIME_MS (INT64_C(1) << 60)

void ebb_guard_init(ebb_guard *guard, const ebb_context *context) {
    const ebb_cell *cell = context->cell;
    const ebb_reading rest = {0};
    ebb_belief belief;
    for (uint32_t k = 0; k < EBB_GUARD_CURVE_POINTS; k++) {
        ebb_model_begin(EBB_MODEL(context), cell, &rest, 0.1f * (float)k, &belief);
        ebb_model_try(EBB_MODEL(context), cell, &belief, 0.0f, 0.0f, context->block);
        guard->rest_v[k] = ebb_max(ebb_block_voltage(context->block, 0u), cell->cutoff_v);
    }
}

/* What is known of the sensor stays: steps that keep coming may be its fault. */
static void forget_pack(ebb_guard *guard) {
    ebb_guard_sensor *s = &guard->sensor;
    s->idle_v = s->idle_a = s->sags = s->dropped_a = s->high_soc[0] = s->high_soc[1] = 0.0f;
    s->rest_s = s->rested_v = 0.0f;
    s->faults &= EBB_FAULTS_OF_CURRENT;
    guard->held = guard->thermometer = guard->fuller = 0u;
    guard->imbalance_samples = 0u;
    guard->misfit = guard->probation_soc = guard->imbalance_v[1] = 0.0f;
}

void ebb_guard_forget(ebb_guard *guard) {
    guard->sensor = (ebb_guard_sensor){0};
    guard->usual_a = guard->absent_s = 0.0f;
    forget_pack(guard);
}

void ebb_guard_assume(ebb_guard *guard) {
    guard->pack_v = guard->settling_s = 0.0f;
}

static ebb_verdict refuse(ebb_guard *guard) {
    guard->refused_in_a_row = ebb_one_more(guard->refused_in_a_row);
    return EBB_VERDICT_DROP;
}

/* The voltage that the model gives for this reading. */
static float foreseen_v(const ebb_context *context, const ebb_screened *in) {
    ebb_model_try(EBB_MODEL(context), context->cell, context->belief, in->mean_a,
                  ebb_min(in->reading.dt_s, GUARD_LONG_GAP_S), context->block);
    return context->block->emf_v[0] - context->block->ohm[0] * in->reading.current_a;
}

/* Does the model fail to explain the change since the last accepted reading? */
static bool suspect(const ebb_guard *guard, const ebb_context *context, const ebb_screened *in,
                    float *residual_v, float *slack_v) {
    const ebb_reading *last = context->last, *now = &in->reading;
    const float jump_v = GUARD_JUMP_OF_FULL * ebb_guard_full_v(guard);
    const float move_v = now->voltage_v - last->voltage_v;
    const float drop_v = context->expected.ohm * (now->current_a - last->current_a);
    const bool unheard_of =
        now->guessed == 0u && v_abs(now->current_a) > GUARD_SURGE_RATIO * guard->largest_a;
    const bool jumped = v_abs(move_v) > jump_v;
    if (!unheard_of && !jumped) {
        return false;
    }
    const float model_v = foreseen_v(context, in);
    const float response_v = model_v - context->expected.voltage_v;
    /* Over a slow sample, a load lowers the voltage by far more than its ohmic drop. */
    const bool slow = now->dt_s >= GUARD_HELD_S && in->gap_s == 0.0f;
    const float due_v = slow && drop_v > 0.0f ? ebb_max(drop_v, -response_v) : drop_v;
    const bool should_show = v_abs(due_v) > GUARD_STEP_OF_FULL * ebb_guard_full_v(guard);
    const bool unanswered = -move_v * due_v < GUARD_ANSWER_SHARE * due_v * due_v;
    const bool no_voltage_step = v_abs(move_v) < jump_v + v_abs(drop_v);
    const bool surge = unheard_of && should_show && unanswered && no_voltage_step;
    /* No model follows a cell that rebounds from past its cut-off. */
    const bool rebound = context->spent && now->voltage_v + context->expected.ohm * now->current_a <
                                               ebb_guard_rest_v(guard, GUARD_MISFIT_KNEE_SOC);
    /* The first load may meet wiring of far more resistance than the pack's own. */
    const bool wiring = in->gap_s == 0.0f && now->voltage_v > context->cell->cutoff_v &&
                        now->current_a > ebb_clear_load_a(context->cell) &&
                        guard->largest_a < GUARD_GONE_SHARE * now->current_a &&
                        ebb_within(-move_v, 0.0f, GUARD_WIRING_RATIO * drop_v);
    /* A charger sets the voltage of a pack that is nearly full, whatever the current. */
    const bool charger =
        context->counting && !context->spent &&
        ebb_max(now->current_a, last->current_a) < ebb_rest_a(context->cell) &&
        ebb_min(now->voltage_v, last->voltage_v) > ebb_guard_rest_v(guard, GUARD_TOP_SOC);
    if (!surge && (!jumped || rebound || wiring || charger)) {
        return false;
    }
    if (now->guessed != 0u) {
        /* Any step may be a change of load. Only one that no load seen so far explains is not. */
        const float most_a = GUARD_SURGE_RATIO * (guard->largest_a + context->cell->capacity_ah);
        *residual_v = move_v;
        *slack_v = jump_v + ebb_min(context->expected.ohm * most_a, GUARD_LOAD_STEP_JUMPS * jump_v);
        return v_abs(move_v) > *slack_v;
    }
    *residual_v = now->voltage_v - model_v;
    if (surge) {
        *slack_v = 0.0f;
        return true;
    }
    /* The model may be well out in the size of a response, though not in its direction. */
    const float along_v =
        ebb_positive(ebb_max(response_v * move_v, -drop_v * move_v)) / v_abs(move_v);
    const float unsure_v = (GUARD_RESPONSE_SLACK_RATIO +
                            FILTER_OUTLIER_SD * context->cell->uncertainty.resistance_sd) *
                           along_v;
    /* The knee may come early, and there the voltage can fall a tenth for a hundredth of charge. */
    const bool sinking =
        move_v < 0.0f && last->voltage_v < ebb_guard_rest_v(guard, ECM_KNEE_BELOW_SOC);
    const float drawn = v_abs(ebb_drawn_soc(context->cell, now->current_a, now->dt_s));
    const float knee_v = sinking ? GUARD_KNEE_SLOPE * drawn * now->voltage_v : 0.0f;
    *slack_v = jump_v + unsure_v + knee_v + GUARD_CLEAR_SD * guard->roughness_v +
               in->soc_sd * now->voltage_v;
    return ebb_min(v_abs(*residual_v), v_abs(*residual_v - guard->residual_v)) > *slack_v;
}

/* Hold a suspect back until later samples show whether it was a spike or a step. */
static ebb_verdict judge_jump(ebb_guard *guard, const ebb_context *context,
                              const ebb_screened *in) {
    float residual_v = 0.0f, slack_v = 0.0f;
    if (!suspect(guard, context, in, &residual_v, &slack_v)) {
        /* A surge that lasts was a real load, which the voltage answered a sample late. */
        const bool loaded = v_abs(in->reading.current_a) >
                            GUARD_SURGE_RATIO * guard->largest_a + ebb_rest_a(context->cell);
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
    const bool downwards = residual_v < 0.0f;
    if (surge) {
        return EBB_VERDICT_ACCEPT; /* a real load, on a pack stiffer than its file */
    }
    if (ebb_guard_blame_current(guard, context->cell, downwards)) {
        return EBB_VERDICT_ACCEPT;
    }
    if (guard->counters.accepted == 1u) { /* it was the very first sample that was wrong */
        guard->counters.spike++;
        return EBB_VERDICT_BEGIN_AGAIN;
    }
    /* A pack that collapses, or rebounds from that, is still the same pack. */
    if (in->reading.voltage_v <= context->cell->cutoff_v) {
        return EBB_VERDICT_ACCEPT;
    }
    guard->counters.pack_swap++;
    return in->reading.dt_s > CLOCK_LEAP_S || !context->drained ? EBB_VERDICT_FIND_CHARGE
                                                                : EBB_VERDICT_NEW_PACK;
}

static bool same_load(const ebb_cell *cell, float before_a, float now_a) {
    return v_abs(now_a - before_a) <= GUARD_SAME_LOAD_SHARE * v_abs(now_a) + ebb_rest_a(cell);
}

/* Across a gap the load is a guess, somewhere between the recent mean and the new reading, unless
 * the device is known to be off. Cyclers lengthen their period under a load that is steady, and
 * that is no gap. `live_s` is how long the source has been back. */
static void bridge(const ebb_guard *guard, const ebb_context *context, ebb_screened *out,
                   float period_s, float live_s) {
    const ebb_cell *cell = context->cell;
    const float current_a = out->reading.guessed != 0u ? guard->usual_a : out->reading.current_a;
    const float dt_s = out->reading.dt_s;
    const bool held = same_load(cell, context->last->current_a, current_a) &&
                      (dt_s <= guard->steady_s ||
                       (dt_s <= GUARD_RECENT_S && same_load(cell, guard->usual_a, current_a)));
    const bool missing = dt_s > ebb_max(GUARD_HELD_S, GUARD_GAP_PERIODS * period_s);
    const bool off = context->gaps_idle && live_s < dt_s;
    out->mean_a = current_a;
    if (missing && off) {
        out->gap_s = dt_s - live_s;
        out->mean_a = 0.0f;
    } else if (missing && !held) {
        out->gap_s = ebb_positive(dt_s - live_s);
        out->mean_a = (1.0f - SENSOR_MEAN_GAIN) * guard->usual_a + SENSOR_MEAN_GAIN * current_a;
        const float sd_a = GUESS_SD_SHARE * (v_abs(out->mean_a) + v_abs(current_a - out->mean_a));
        out->soc_sd = ebb_drawn_soc(cell, sd_a, dt_s);
    }
}

/* What a pack that has been out of sight, or only just seen, calls for. */
static ebb_verdict judge_pack(ebb_guard *guard, const ebb_context *context,
                              const ebb_screened *in) {
    if (guard->absent_s >= PRESENCE_SWAP_S) {
        /* Protection that has tripped lets the same pack back in. */
        const bool same = context->spent;
        guard->counters.pack_swap += same ? 0u : 1u;
        return same ? EBB_VERDICT_FIND_CHARGE : EBB_VERDICT_NEW_PACK;
    }
    if (ebb_guard_unsettle(guard, context, &in->reading, in->step_s)) {
        return EBB_VERDICT_BEGIN_AGAIN;
    }
    const bool fuller = ebb_guard_fuller(guard, context, in);
    guard->fuller = fuller ? ebb_one_more(guard->fuller) : 0u;
    if (fuller && in->gap_s > 0.0f) {
        guard->counters.pack_swap++;
        return EBB_VERDICT_FIND_CHARGE;
    }
    const ebb_verdict verdict = judge_jump(guard, context, in);
    if (verdict == EBB_VERDICT_ACCEPT && guard->fuller >= GUARD_HELD_SAMPLES) {
        guard->counters.mismatch++;
        return EBB_VERDICT_DISCARD;
    }
    return verdict;
}

/* An inverter's start, or a punch of the throttle, can pull a sound pack under its cut-off for a
 * moment. Far from the end such readings are left out, unless they last. */
static bool rides_out_dip(ebb_guard *guard, const ebb_context *context, const ebb_screened *in) {
    const float cutoff_v = context->cell->cutoff_v;
    const float low_v = cutoff_v + CUTOFF_NEAR_ROOM * (ebb_guard_full_v(guard) - cutoff_v);
    const bool dip = context->tracking && in->reading.voltage_v <= cutoff_v &&
                     in->reading.current_a > GUARD_HEAVIER_RATIO * ebb_positive(guard->usual_a) &&
                     context->recent_v > low_v && context->belief->mean[EBB_SOC] > CUTOFF_NEAR_SOC;
    guard->counters.spike += guard->dip_s > 0.0f && in->reading.voltage_v > cutoff_v ? 1u : 0u;
    guard->dip_s = !dip ? 0.0f : guard->dip_s + (guard->dip_s > 0.0f ? in->step_s : 1e-3f);
    return dip && guard->dip_s < CUTOFF_UNLOADED_S && guard->clock.ties == 0u;
}

/* Pair the voltage with the current that it answers. */
static void align(const ebb_guard *guard, ebb_reading *reading) {
    const int32_t skew = ebb_guard_skew(guard);
    reading->current_a -= skew > 0 ? guard->sensor.move_a : 0.0f;
    reading->voltage_v -= skew < 0 ? guard->sensor.moves_v[0] : 0.0f;
}

/* Run the sensor watch, and the spike test between its two halves. */
static ebb_verdict judge_reading(ebb_guard *guard, const ebb_context *context, ebb_screened *out,
                                 float step_s) {
    const uint8_t *faults = &guard->sensor.faults;
    const uint32_t before = *faults;
    ebb_verdict verdict = EBB_VERDICT_ACCEPT;
    ebb_reading seen = out->reading;
    seen.dt_s = ebb_min(step_s, GUARD_LONG_GAP_S);
    ebb_guard_watch(guard, context, &seen);
    out->reading.guessed = (*faults & EBB_FAULTS_OF_CURRENT) != 0u ? 1u : 0u;
    if (out->gap_s == 0.0f) {
        align(guard, &out->reading);
    }
    if (context->tracking && (*faults & EBB_FAULTS_OF_VOLTAGE) == 0u) {
        verdict = judge_pack(guard, context, out);
    }
    if (verdict == EBB_VERDICT_ACCEPT) {
        ebb_guard_watch_level(guard, context, &seen);
    } else if (verdict != EBB_VERDICT_DROP) {
        forget_pack(guard);
    }
    if (verdict == EBB_VERDICT_DROP || (*faults & EBB_FAULTS_OF_VOLTAGE) != 0u) {
        guard->held = verdict == EBB_VERDICT_DROP ? guard->held : 0u;
        return EBB_VERDICT_DROP;
    }
    /* The reading that ends a fault has not been tested for a spike, so it is still guessed. */
    out->reading.guessed |= (*faults & EBB_FAULTS_OF_CURRENT) != 0u ? 1u : 0u;
    const bool newly_guessed = out->reading.guessed > context->last->guessed;
    out->reading.guessed |= ebb_guard_clipped(guard, out->reading.current_a) ? 1u : 0u;
    if (verdict != EBB_VERDICT_ACCEPT || !context->tracking) {
        return verdict;
    }
    /* A current of the wrong sign has spoiled the count, and yet says what the load is. */
    const float against_a = -ebb_clear_load_a(context->cell);
    if ((*faults & ~before & EBB_FAULT_REVERSED) != 0u ||
        (newly_guessed && guard->usual_a < against_a)) {
        return EBB_VERDICT_DISCARD;
    }
    guard->counters.gap += out->soc_sd > SEGMENT_SOC ? 1u : 0u;
    if (out->soc_sd > GUARD_LOST_SOC) {
        return EBB_VERDICT_FIND_CHARGE;
    }
    return out->reading.dt_s > GUARD_LONG_GAP_S ? EBB_VERDICT_CHECK_CHARGE : verdict;
}

/* Time passes even while samples are refused, and their own times may be what is wrong. */
static float likely_step_s(ebb_guard *guard, int64_t time_ms) {
    const float period_s = guard->clock.period_s;
    const float step_s = 0.001f * (float)((uint32_t)time_ms - guard->given_ms);
    guard->given_ms = (uint32_t)time_ms;
    return ebb_within(step_s, 1e-4f, ebb_max(GUARD_HELD_S, GUARD_GAP_PERIODS * period_s))
               ? step_s
               : period_s;
}

/* False if the sample's values or time rule it out. */
static bool admit(ebb_guard *guard, const ebb_cell *cell, const ebb_sample *sample,
                  ebb_screened *out, float *step_s) {
    const bool plausible = ebb_guard_scale(guard, cell, sample, out);
    guard->absent = out->sight == EBB_SIGHT_ABSENT ? 1u : 0u;
    if (guard->absent != 0u) {
        guard->absent_s += guard->refused_in_a_row > 0u ? out->step_s : 0.0f;
        if (guard->absent_s >= PRESENCE_SWAP_S) {
            forget_pack(guard);
        }
        return false;
    }
    if (!plausible || !ebb_guard_read_current(guard, cell, &out->reading) ||
        sample->time_ms >= MAX_TIME_MS || sample->time_ms <= -MAX_TIME_MS) {
        guard->counters.impossible++;
        return false;
    }
    if (!ebb_guard_time(guard, sample->time_ms, step_s)) {
        return false;
    }
    guard->counters.stuck += guard->clock.ties == GUARD_MAX_TIES ? 1u : 0u;
    return guard->clock.ties < GUARD_MAX_TIES;
}

ebb_verdict ebb_guard_screen(ebb_guard *guard, const ebb_context *context, const ebb_sample *sample,
                             ebb_screened *out) {
    const ebb_cell *cell = context->cell;
    ebb_reading *reading = &out->reading;
    const float period_s = guard->clock.period_s;
    float step_s = 0.0f;
    out->step_s = likely_step_s(guard, sample->time_ms);
    if (!admit(guard, cell, sample, out, &step_s)) {
        return refuse(guard);
    }
    if (step_s == 0.0f && reading->voltage_v == guard->sensor.voltage_v &&
        reading->current_a == guard->sensor.current_a) {
        guard->counters.backward++;
        out->sight = EBB_SIGHT_NONE;
        out->step_s = 0.0f;
        return EBB_VERDICT_DROP;
    }
    ebb_guard_fill_dropout(guard, context, reading);
    if (rides_out_dip(guard, context, out)) {
        out->sight = EBB_SIGHT_NONE;
        return EBB_VERDICT_DROP;
    }
    out->time_ms = (int64_t)((uint64_t)sample->time_ms + (uint64_t)guard->clock.shift_ms);
    if (guard->counters.accepted > 0u) {
        reading->dt_s = ebb_between_s(context->time_ms, out->time_ms);
    }
    if (period_s == 0.0f) {
        out->step_s = out->step_s > 0.0f ? out->step_s : step_s;
        guard->clock.period_s = ebb_min(guard->clock.period_s, out->step_s);
    }
    bridge(guard, context, out, guard->clock.period_s,
           (guard->refused_in_a_row == 1u ? 2.0f : 1.0f) *
               ebb_min(period_s, guard->clock.period_s));
    const ebb_verdict verdict = judge_reading(guard, context, out, step_s);
    if (verdict == EBB_VERDICT_DROP) {
        return refuse(guard);
    }
    const bool under_way = verdict == EBB_VERDICT_ACCEPT && context->tracking &&
                           guard->usual_s >= GUARD_RECENT_S && guard->usual_a > ebb_rest_a(cell);
    ebb_guard_read_temperature(guard, context, sample->temperature_c, reading, under_way);
    ebb_guard_read_imbalance(guard, sample->voltage_v / (float)cell->series, sample->min_cell_v);
    guard->usual_a = verdict == EBB_VERDICT_DISCARD ? v_abs(guard->usual_a) : guard->usual_a;
    guard->pack_v = sample->voltage_v;
    guard->refused_in_a_row = 0u;
    guard->absent_s = 0.0f;
    guard->counters.accepted += guard->counters.accepted < UINT32_MAX ? 1u : 0u;
    return verdict;
}

static void weigh_misfit(ebb_guard *guard, const ebb_context *context, const ebb_reading *reading) {
    if (guard->misfit <= ebb_square(GUARD_CLEAR_SD)) {
        const float flow = ebb_drawn_soc(context->cell, v_abs(reading->current_a), reading->dt_s);
        guard->probation_soc = ebb_positive(guard->probation_soc - flow);
    } else if (context->belief->mean[EBB_SOC] > GUARD_MISFIT_KNEE_SOC) {
        /* At the knee a sound cell is volts away for a hundredth of its charge. */
        guard->counters.mismatch += guard->probation_soc > 0.0f ? 0u : 1u;
        guard->probation_soc = GUARD_PROBATION_SOC;
    }
}

/* The mean starts again with each spell of work, so that the rest before it does not dilute it. */
static void follow_load(ebb_guard *guard, const ebb_cell *cell, const ebb_reading *reading,
                        bool first) {
    const bool steady = same_load(cell, guard->usual_a, reading->current_a);
    if (first || (!steady && v_abs(guard->usual_a) < ebb_rest_a(cell))) {
        guard->usual_a = reading->current_a;
        guard->usual_s = 0.0f;
    }
    const float share = reading->dt_s / ebb_max(reading->dt_s + guard->usual_s, 1e-3f);
    guard->usual_a += share * (reading->current_a - guard->usual_a);
    guard->usual_s = ebb_min(guard->usual_s + reading->dt_s, GUARD_RECENT_S);
    guard->steady_s =
        steady && !first ? ebb_min(guard->steady_s + reading->dt_s, GUARD_STEADY_S) : 0.0f;
}

void ebb_guard_review(ebb_guard *guard, const ebb_context *context, const ebb_reading *reading,
                      bool first) {
    const float residual_v = reading->voltage_v - context->expected.voltage_v;
    const float z = residual_v / ebb_max(context->expected.sd_v,
                                         GUARD_LEAST_SD_OF_FULL * ebb_guard_full_v(guard));
    const float share = first ? 1.0f : reading->dt_s / (reading->dt_s + GUARD_RECENT_S);
    follow_load(guard, context->cell, reading, first);
    ebb_guard_settle(guard, reading, first);
    /* It takes a few readings to raise, so that a spike which slips through hides no others. */
    const float most_a = GUARD_HEAVIER_RATIO * guard->largest_a +
                         GUARD_LARGEST_RISE_C_RATE * context->cell->capacity_ah;
    guard->largest_a = ebb_max(guard->largest_a * (1.0f - GUARD_LARGEST_FADE_SHARE * share),
                               ebb_min(v_abs(reading->current_a), most_a));
    /* A first reading does not show how long its load has been on, nor what is still to settle. */
    const float rough_v =
        first ? context->expected.ohm * reading->current_a : residual_v - guard->residual_v;
    guard->roughness_v = ebb_max((1.0f - SENSOR_MEAN_GAIN) * guard->roughness_v, v_abs(rough_v));
    guard->residual_v = first ? 0.0f : residual_v;
    /* While the filter only counts charge, its voltage is not meant to fit. */
    const bool telling = !first && !context->counting && reading->guessed == 0u;
    const float square =
        telling ? ebb_min(z * z, GUARD_MISFIT_CAP_RATIO * ebb_square(GUARD_CLEAR_SD)) : 0.0f;
    guard->misfit += first ? 0.0f : share * (square - guard->misfit);
    weigh_misfit(guard, context, reading);
}

uint32_t ebb_guard_warnings(const ebb_guard *guard) {
    const ebb_guard_sensor *s = &guard->sensor;
    const bool guessed =
        (s->faults & EBB_FAULTS_OF_CURRENT) != 0u || ebb_guard_clipped(guard, s->current_a);
    const bool failed = guessed && s->trust != EBB_TRUST_NO_SENSOR;
    const bool mismatch = guard->probation_soc > 0.0f || (s->faults & EBB_FAULT_TOO_HIGH) != 0u;
    uint32_t warnings = guard->absent != 0u ? EBB_WARNING_NO_PACK : 0u;
    warnings |=
        guard->absent == 0u && (failed || ebb_guard_blind(guard)) ? EBB_WARNING_SENSOR_FAULT : 0u;
    warnings |= mismatch ? EBB_WARNING_MODEL_MISMATCH : 0u;
    warnings |= guessed ? EBB_WARNING_CURRENT_GUESSED : 0u;
    warnings |= ebb_guard_skew(guard) != 0 ? EBB_WARNING_SKEWED : 0u;
    return warnings |
           (guard->thermometer == EBB_THERMOMETER_IGNORED ? EBB_WARNING_TEMPERATURE_IGNORED : 0u);
}
