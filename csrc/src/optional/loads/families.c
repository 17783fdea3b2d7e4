/* The loads of Daigle, Saxena and Goebel (2012) that are lists of parts: a polynomial in time,
 * blocks, and a choice of levels. Their uncertain numbers take rows of rollout.z in order. */
#include "../../base/numeric.h"
#include "../../predict/load.h"

#if EBB_WITH_LOAD_FAMILIES

#define MAX_TERMS 4u
/* A polynomial is followed by stairs, this many for each doubling of the time. */
#define STAIRS         64u
#define FIRST_STAIR_MS 512u

/* z runs from -sqrt(3) at the low end of a range to sqrt(3) at the high end. */
static float across(float low, float high, float z) {
    return low + (high - low) * (0.5f + z * (0.5f / EBB_SQRT3));
}

static bool parts_valid(const ebb_load *load) {
    return load->point_count - 1u < EBB_MAX_LOAD_PARTS && load->ranges <= 2u * load->point_count;
}

/* Whether the parts are in range, and agree with what the load says of them. */
static bool family_begin(ebb_predictor *predictor, const ebb_present *present) {
    (void)present;
    const ebb_load *load = &predictor->load;
    const ebb_load_part *parts = predictor->points;
    const uint32_t last = load->point_count - 1u;
    const bool repeats = parts[last].longest_ms != 0u;
    uint64_t period_ms = 0u;
    uint32_t ranges = 0u;
    bool ok = true;
    for (uint32_t k = 0; k <= last; k++) {
        const ebb_load_part *part = &parts[k];
        const bool timed = load->kind == EBB_LOAD_BLOCKS && (k < last || repeats);
        ok &= ebb_within(part->low, -EBB_MAX_LEVEL, part->high) && part->high <= EBB_MAX_LEVEL;
        ok &= part->shortest_ms <= part->longest_ms;
        ok &= timed ? part->shortest_ms > 0u : part->longest_ms == 0u;
        ok &= load->kind != EBB_LOAD_CHOICE || k == 0u || parts[k - 1u].low <= part->low;
        ranges +=
            (part->high > part->low ? 1u : 0u) + (part->longest_ms > part->shortest_ms ? 1u : 0u);
        period_ms += repeats ? part->shortest_ms : 0u;
    }
    return ok && ranges == load->ranges && period_ms == load->period_ms;
}

static bool polynomial_valid(const ebb_load *load) {
    return load->point_count - 1u < MAX_TERMS && load->ranges <= load->point_count;
}

static uint32_t polynomial_axes(const ebb_load *load) {
    return load->ranges;
}

static uint32_t stair_ms(uint32_t elapsed_ms) {
    uint32_t length_ms = FIRST_STAIR_MS;
    while (length_ms <= elapsed_ms / (2u * STAIRS)) {
        length_ms *= 2u;
    }
    return length_ms;
}

static uint64_t polynomial_legs(const ebb_load *load, uint32_t horizon_ms) {
    (void)load;
    uint64_t legs = 2u * STAIRS;
    for (uint32_t length_ms = stair_ms(horizon_ms); length_ms > FIRST_STAIR_MS; length_ms /= 2u) {
        legs += STAIRS;
    }
    return legs;
}

static uint32_t polynomial_level(ebb_predictor *predictor) {
    const ebb_load_part *parts = predictor->points;
    const ebb_rollout *r = &predictor->rollout;
    const uint32_t length_ms = stair_ms(r->elapsed_ms), into_ms = r->elapsed_ms % length_ms;
    const float middle_h = (float)(r->elapsed_ms - into_ms + length_ms / 2u) * (1.0f / 3.6e6f);
    for (uint32_t lane = 0; lane < EBB_LANES; lane++) {
        float level = 0.0f, power = 1.0f;
        for (uint32_t k = 0, axis = 0; k < predictor->load.point_count; k++) {
            const float z = parts[k].high > parts[k].low ? r->z[axis++][lane] : 0.0f;
            level += across(parts[k].low, parts[k].high, z) * power;
            power *= middle_h;
        }
        ebb_load_set(predictor, lane, v_clamp(level, -EBB_MAX_LEVEL, EBB_MAX_LEVEL));
    }
    return length_ms - into_ms;
}

const ebb_load_family ebb_load_polynomial = {.uniform = true,
                                             .valid = polynomial_valid,
                                             .axes = polynomial_axes,
                                             .level = polynomial_level,
                                             .legs = polynomial_legs,
                                             .begin = family_begin};

/* Blocks that come round again are drawn afresh. */
static uint32_t blocks_nature(const ebb_load *load) {
    if (load->ranges == 0u) {
        return EBB_SMOOTH;
    }
    return load->period_ms != 0u || load->ranges > EBB_LOAD_AXES ? EBB_RANDOM : EBB_RAGGED;
}

static uint32_t blocks_axes(const ebb_load *load) {
    return blocks_nature(load) == EBB_RANDOM ? 0u : load->ranges;
}

/* A leg ends whenever any lane changes, and a bound's lane changes twice for each block. */
static uint64_t blocks_legs(const ebb_load *load, uint32_t horizon_ms) {
    const uint64_t rounds = load->period_ms != 0u ? horizon_ms / load->period_ms + 1ull : 1u;
    return rounds * load->point_count * (load->ranges != 0u ? EBB_LANES + 2u : 1u);
}

static uint32_t saturated(uint64_t ms) {
    return ms < EBB_FOR_EVER_MS ? (uint32_t)ms : EBB_FOR_EVER_MS;
}

/* Move a lane on to its next block. */
static void next_load_block(ebb_predictor *predictor, uint32_t lane) {
    const ebb_load_part *parts = predictor->points;
    ebb_rollout *r = &predictor->rollout;
    const uint32_t number = r->part[lane]++, k = number % predictor->load.point_count;
    const bool random = blocks_nature(&predictor->load) == EBB_RANDOM;
    float z[2] = {0.0f, 0.0f};
    for (uint32_t n = 0, axis = 0; n < 2u * k + 2u; n++) {
        const ebb_load_part *part = &parts[n / 2u];
        z[n % 2u] = 0.0f;
        if (n % 2u == 0u ? part->high > part->low : part->longest_ms > part->shortest_ms) {
            const uint32_t key = r->load_key[lane] + v_hash(2u * number + n % 2u);
            z[n % 2u] = random ? EBB_SQRT3 * (2.0f * ebb_uniform(key) - 1.0f) : r->z[axis++][lane];
        }
    }
    const float slack_ms = across(0.0f, (float)(parts[k].longest_ms - parts[k].shortest_ms), z[1]);
    const uint64_t length_ms =
        (uint64_t)parts[k].shortest_ms + (uint32_t)v_clamp(slack_ms + 0.5f, 0.0f, 4e9f);
    r->until_ms[lane] = length_ms == 0u ? EBB_FOR_EVER_MS : saturated(r->elapsed_ms + length_ms);
    ebb_load_set(predictor, lane, across(parts[k].low, parts[k].high, z[0]));
}

/* Give a lane the heaviest, or the lightest, level of all the blocks that could be in force. */
static void follow_bound(ebb_predictor *predictor, uint32_t lane, bool heaviest) {
    const ebb_load_part *parts = predictor->points;
    const uint32_t count = predictor->load.point_count, period_ms = predictor->load.period_ms;
    const uint32_t now_ms = predictor->rollout.elapsed_ms;
    uint64_t slowest_ms = 0u, first_start_ms = 0u, last_end_ms = 0u, until_ms = EBB_FOR_EVER_MS;
    float level = heaviest ? -EBB_MAX_LEVEL : EBB_MAX_LEVEL;
    for (uint32_t k = 0; k < count; k++) {
        slowest_ms += parts[k].longest_ms;
    }
    for (uint32_t k = 0; k < count; k++) {
        last_end_ms += parts[k].longest_ms != 0u ? parts[k].longest_ms : EBB_FOR_EVER_MS;
        uint64_t start_ms = first_start_ms; /* the next time that it can begin */
        if (first_start_ms <= now_ms) {
            const uint64_t rounds =
                period_ms != 0u ? (now_ms - (uint32_t)first_start_ms) / period_ms : 0u;
            const uint64_t end_ms = rounds * saturated(slowest_ms) + saturated(last_end_ms);
            if (now_ms < end_ms) {
                level = heaviest ? v_max(parts[k].high, level) : v_min(parts[k].low, level);
                until_ms = end_ms < until_ms ? end_ms : until_ms;
            }
            start_ms += period_ms != 0u ? (rounds + 1u) * period_ms : EBB_FOR_EVER_MS;
        }
        until_ms = start_ms < until_ms ? start_ms : until_ms;
        first_start_ms += parts[k].shortest_ms;
    }
    predictor->rollout.until_ms[lane] = (uint32_t)until_ms;
    ebb_load_set(predictor, lane, level);
}

static uint32_t blocks_level(ebb_predictor *predictor) {
    const ebb_rollout *r = &predictor->rollout;
    uint32_t until_ms = EBB_FOR_EVER_MS;
    for (uint32_t lane = 0; lane < EBB_LANES; lane++) {
        const uint32_t bit = 1u << lane;
        if ((r->live & bit) == 0u) {
            continue;
        }
        if (r->until_ms[lane] <= r->elapsed_ms && ((r->heaviest | r->lightest) & bit) != 0u) {
            follow_bound(predictor, lane, (r->heaviest & bit) != 0u);
        } else if (r->until_ms[lane] <= r->elapsed_ms) {
            next_load_block(predictor, lane);
        }
        until_ms = r->until_ms[lane] < until_ms ? r->until_ms[lane] : until_ms;
    }
    return until_ms - r->elapsed_ms;
}

const ebb_load_family ebb_load_blocks = {.uniform = true,
                                         .valid = parts_valid,
                                         .axes = blocks_axes,
                                         .level = blocks_level,
                                         .nature = blocks_nature,
                                         .legs = blocks_legs,
                                         .begin = family_begin};

static bool choice_valid(const ebb_load *load) {
    return load->point_count - 2u < EBB_MAX_LOAD_PARTS - 1u && load->ranges == 0u;
}

static uint32_t choice_axes(const ebb_load *load) {
    (void)load;
    return 1u;
}

static uint32_t choice_nature(const ebb_load *load) {
    (void)load;
    return EBB_DISCRETE;
}

static uint32_t choice_level(ebb_predictor *predictor) {
    const ebb_load_part *parts = predictor->points;
    const ebb_rollout *r = &predictor->rollout;
    const float count = (float)predictor->load.point_count;
    for (uint32_t lane = 0; lane < EBB_LANES && r->elapsed_ms == 0u; lane++) {
        const float place = v_clamp(across(0.0f, count, r->z[0][lane]), 0.0f, count - 1.0f);
        ebb_load_set(predictor, lane, parts[v_truncate(place)].low);
    }
    return EBB_FOR_EVER_MS;
}

const ebb_load_family ebb_load_choice = {.uniform = true,
                                         .valid = choice_valid,
                                         .axes = choice_axes,
                                         .level = choice_level,
                                         .nature = choice_nature,
                                         .begin = family_begin};

#endif
