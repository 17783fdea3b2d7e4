/* A load that switches at random between two levels, stated or learned by windows. */
#include "markov.h"
#include "../../base/numeric.h"
#include "../../predict/load.h"

#if EBB_WITH_MARKOV

/* Quicker samples are averaged into ticks of about a second, which is the low-pass filter. */
#define SHORTEST_TICK_S 0.9f
/* Windows count equally up to this many; after that, old ones fade. */
#define WINDOWS_KEPT 32.0f
#define MIN_CHANCE   1e-6f

/* A tick is high if it lies above the middle of its window's extremes. */
static ebb_chain_summary summarise(const ebb_chain *chain) {
    const float *ticks_a = chain->ticks_a, each = 1.0f / (float)chain->count;
    ebb_chain_summary s = {.extreme_a = {ticks_a[0], ticks_a[0]},
                           .tick_s = chain->window_s * each,
                           .windows = (float)chain->count / (float)EBB_CHAIN_WINDOW};
    for (uint32_t k = 1; k < chain->count; k++) {
        s.extreme_a[0] = v_min(ticks_a[k], s.extreme_a[0]);
        s.extreme_a[1] = v_max(ticks_a[k], s.extreme_a[1]);
    }
    const float middle_a = 0.5f * (s.extreme_a[0] + s.extreme_a[1]);
    for (uint32_t k = 0; k < chain->count; k++) {
        const bool high = ticks_a[k] > middle_a;
        s.share[high] += each;
        s.charge_a[high] += each * ticks_a[k];
        if (k > 0u && high != (ticks_a[k - 1u] > middle_a)) {
            s.switches += 1.0f / (float)(chain->count - 1u);
        }
    }
    return s;
}

/* The past, with the window that is filling blended in. */
static ebb_chain_summary blended(const ebb_chain *chain) {
    ebb_chain_summary s = chain->past;
    if (chain->count > 0u) {
        const ebb_chain_summary now = summarise(chain);
        s.windows = v_min(s.windows + now.windows, WINDOWS_KEPT);
        const float weight = now.windows / s.windows;
        for (uint32_t k = 0; k < 2u; k++) {
            s.share[k] += weight * (now.share[k] - s.share[k]);
            s.charge_a[k] += weight * (now.charge_a[k] - s.charge_a[k]);
            s.extreme_a[k] += weight * (now.extreme_a[k] - s.extreme_a[k]);
        }
        s.switches += weight * (now.switches - s.switches);
        s.tick_s += weight * (now.tick_s - s.tick_s);
    }
    return s;
}

void ebb_chain_add(ebb_chain *chain, const ebb_reading *reading) {
    chain->open_as += reading->current_a * reading->dt_s;
    chain->open_s += reading->dt_s;
    if (chain->open_s < SHORTEST_TICK_S) {
        return;
    }
    /* The count is wrapped, not trusted: it may have come from a snapshot. */
    chain->count %= EBB_CHAIN_WINDOW;
    chain->ticks_a[chain->count++] = chain->open_as / chain->open_s;
    chain->window_s += chain->open_s;
    chain->open_as = chain->open_s = 0.0f;
    if (chain->count == EBB_CHAIN_WINDOW) {
        chain->past = blended(chain);
        chain->count = 0u;
        chain->window_s = 0.0f;
    }
}

/* A stationary chain rises as often as it falls, so each way gets half of the switches. */
static bool learn(ebb_predictor *predictor, const ebb_present *present) {
    const ebb_chain *chain = &present->history->chain;
    const ebb_chain_summary s = chain->count < EBB_CHAIN_WINDOW ? blended(chain) : chain->past;
    const float parallel = (float)predictor->cell->parallel;
    const float mean_a =
        s.windows > 0.0f ? s.charge_a[0] + s.charge_a[1] : present->last->current_a;
    ebb_load *load = &predictor->load;
    float level_a[2] = {mean_a, mean_a}, leave[2] = {0.5f, 0.5f};
    for (uint32_t k = 0; k < 2u && s.switches > MIN_CHANCE; k++) {
        level_a[k] = load->extremes != 0u ? s.extreme_a[k] : s.charge_a[k] / s.share[k];
        leave[k] = v_clamp(0.5f * s.switches / s.share[k], MIN_CHANCE, 1.0f);
    }
    /* Across windows the high ticks may even be the lighter ones. */
    const uint32_t top = level_a[1] >= level_a[0] ? 1u : 0u;
    load->unit = EBB_AMPERES;
    load->low = parallel * level_a[1u - top];
    load->high = parallel * level_a[top];
    load->rise = leave[1u - top];
    load->fall = leave[top];
    load->period_ms = (uint32_t)(1000.0f * v_clamp(s.tick_s, SHORTEST_TICK_S, 3600.0f) + 0.5f);
    return true;
}

static bool stated_valid(const ebb_load *load) {
    bool ok = ebb_load_constant.valid(load) && load->period_ms > 0u;
    ok &= ebb_within(load->rise, MIN_CHANCE, 1.0f);
    ok &= ebb_within(load->fall, MIN_CHANCE, 1.0f);
    return ok;
}

static bool learned_valid(const ebb_load *load) {
    return load->extremes <= 1u;
}

static uint32_t axes(const ebb_load *load) {
    (void)load;
    return 0u;
}

static uint32_t nature(const ebb_load *load) {
    (void)load;
    return EBB_CHAIN;
}

static uint64_t markov_legs(const ebb_load *load, uint32_t horizon_ms) {
    const uint32_t shortest_ms = (uint32_t)(1000.0f * SHORTEST_TICK_S);
    return horizon_ms / (load->kind == EBB_LOAD_MARKOV ? load->period_ms : shortest_ms) + 1u;
}

/* rollout.part holds each lane's level. */
static uint32_t markov_level(ebb_predictor *predictor) {
    const ebb_load *load = &predictor->load;
    ebb_rollout *r = &predictor->rollout;
    const uint32_t into_ms = r->elapsed_ms % load->period_ms, tick = v_hash(r->elapsed_ms);
    const float first = ebb_markov_high_share(load);
    const float high[2] = {r->elapsed_ms == 0u ? first : load->rise,
                           r->elapsed_ms == 0u ? first : 1.0f - load->fall};
    for (uint32_t lane = 0; lane < EBB_LANES && into_ms == 0u; lane++) {
        const uint32_t drawn =
            ebb_uniform(r->load_key[lane] + tick) < high[r->part[lane]] ? 1u : 0u;
        r->part[lane] = (drawn | (r->heaviest >> lane)) & ~(r->lightest >> lane) & 1u;
        ebb_load_set(predictor, lane, r->part[lane] != 0u ? load->high : load->low);
    }
    return load->period_ms - into_ms;
}

const ebb_load_family ebb_load_markov = {.uniform = true,
                                         .valid = stated_valid,
                                         .axes = axes,
                                         .level = markov_level,
                                         .nature = nature,
                                         .legs = markov_legs};

const ebb_load_family ebb_load_learned_markov = {.valid = learned_valid,
                                                 .axes = axes,
                                                 .level = markov_level,
                                                 .nature = nature,
                                                 .legs = markov_legs,
                                                 .begin = learn};

#endif
