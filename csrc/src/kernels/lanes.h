/* Arithmetic on WIDTH lanes at once. A kernel is written once against these types and compiled
 * twice: with one lane, where they are plain scalars, and with EBB_WIDE. Only operations that
 * IEEE 754 rounds exactly appear here, which is why the bits agree. */
#ifndef EBB_LANES_H
#define EBB_LANES_H

#include <stdbool.h>
#include <stdint.h>

/* These would remove the checks for NaN and the compensated sum of charge. */
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(_M_FP_FAST) ||              \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "Ebb's core needs exact floats: add -fno-fast-math after -ffast-math, -Ofast or their parts"
#endif

#define EBB_LOG2_E 1.44269504f
#define V_ROUNDER  12582912.0f /* adding 1.5 * 2^23 leaves the nearest integer in the low bits */

/* Marks an inner loop, to be compiled with all that it calls in line. A call costs as much as a
 * model step on a large processor; on a small one, the flash matters more. */
#if defined(__GNUC__) && (defined(__x86_64__) || defined(__aarch64__))
#define V_LOOP __attribute__((flatten))
#else
#define V_LOOP
#endif

/* On x86 GCC leaves one vector's chain of operations whole before the next, which is further than
 * the processor looks ahead. Before version 12 this attribute would reset other options. */
#if defined(EBB_WIDE) && defined(__x86_64__) && !defined(__clang__) && __GNUC__ >= 12
#define V_INTERLEAVED __attribute__((optimize("schedule-insns", "sched-pressure")))
#else
#define V_INTERLEAVED
#endif

float ebb_soft_sqrt(float value);

static inline float ebb_sqrt(float value) {
#if defined(__GNUC__) && (defined(__SSE_MATH__) || defined(__ARM_FP))
    return __builtin_sqrtf(value); /* one instruction, given -fno-math-errno */
#else
    return ebb_soft_sqrt(value);
#endif
}

#ifdef EBB_WIDE
#include "lanes_wide.h"
#else

#define WIDTH 1u
#define V_UNROLLED
typedef float vf;
typedef uint32_t vu;
typedef int vmask;

static inline vf v_splat(float value) {
    return value;
}

static inline vf v_load(const float *from) {
    return *from;
}

/* From entry `lane` of a row, of which only the first `count` are read. The rest give zeros. */
static inline vf v_load_first(const float *row, uint32_t lane, uint32_t count) {
    return lane < count ? row[lane] : 0.0f;
}

static inline void v_store(float *to, vf value) {
    *to = value;
}

static inline vf v_select(vmask mask, vf yes, vf no) {
    return mask ? yes : no;
}

/* Both give b when a is NaN. */
static inline vf v_min(vf a, vf b) {
    return a < b ? a : b;
}

static inline vf v_max(vf a, vf b) {
    return a > b ? a : b;
}

static inline uint32_t v_bitmask(vmask mask) {
    return mask ? 1u : 0u;
}

static inline vu v_to_bits(vf value) {
    const union {
        float f;
        uint32_t u;
    } word = {.f = value};
    return word.u;
}

static inline vf v_from_bits(vu bits) {
    const union {
        uint32_t u;
        float f;
    } word = {.u = bits};
    return word.f;
}

/* For values from 0 to 2^31. */
static inline vu v_truncate(vf value) {
    return (uint32_t)(int32_t)value;
}

static inline vf v_to_float(vu value) {
    return (float)(int32_t)value;
}

static inline vu v_lane_index(void) {
    return 0u;
}

/* To the nearest integer, for values within +-2^22. The sign of a zero depends on the width. */
static inline vf v_round(vf value) {
    return (value + V_ROUNDER) - V_ROUNDER;
}

/* Of lanes that hold no NaN. */
static inline float v_least(vf value) {
    return value;
}

static inline float v_total(const vf part[8]) {
    return ((part[0] + part[4]) + (part[2] + part[6])) +
           ((part[1] + part[5]) + (part[3] + part[7]));
}

/* Interpolate the four columns of a table between a row and the next. Even in a build for size
 * this belongs in line: a call would pass the columns through memory in every model step. */
#ifdef __GNUC__
__attribute__((always_inline))
#endif
static inline void
v_interpolate(const float (*table)[4], vu row, vf fraction, vf out[4]) {
    const float *low = table[row], *high = table[row + 1u];
    out[0] = low[0] + fraction * (high[0] - low[0]);
    out[1] = low[1] + fraction * (high[1] - low[1]);
    out[2] = low[2] + fraction * (high[2] - low[2]);
    out[3] = low[3] + fraction * (high[3] - low[3]);
}

static inline vf v_sqrt(vf value) {
    return ebb_sqrt(value);
}

#endif

/* A sum across lanes is kept in eight parts, whatever the width, and v_total adds those in one
 * fixed order. Lane k goes into part[V_PART(k)]. */
#define V_PARTS      (8u / WIDTH)
#define V_PART(lane) ((lane) % 8u / WIDTH)

/* Whether each lane, counting from `lane`, is among the first `count`. */
static inline vmask v_among(uint32_t lane, uint32_t count) {
    return v_lane_index() + lane < count;
}

/* Whether code for values outside [low, high) may be skipped. A vector never skips any. */
static inline bool v_surely_within(vf value, float low, float high) {
#ifdef EBB_WIDE
    (void)value, (void)low, (void)high;
    return false;
#else
    return value >= low && value < high;
#endif
}

static inline vf v_abs(vf value) {
#if defined(__GNUC__) && !defined(EBB_WIDE)
    return __builtin_fabsf(value); /* the same bits, without a trip through an integer register */
#else
    return v_from_bits(v_to_bits(value) & 0x7fffffffu);
#endif
}

/* NaN becomes `low`. */
static inline vf v_clamp(vf value, float low, float high) {
    return v_min(v_max(value, v_splat(low)), v_splat(high));
}

/* Compensated addition: `rest` keeps what rounding takes from `sum`. */
static inline void v_accumulate(vf *sum, vf *rest, vf increment) {
    const vf owed = increment + *rest;
    const vf total = *sum + owed;
    *rest = owed - (total - *sum);
    *sum = total;
}

/* Within 3 ulp; the argument is held to +-80 so that the result is always a normal number. */
static inline vf v_exp(vf value) {
    const vf x = v_clamp(value, -80.0f, 80.0f);
    const vf shifted = x * EBB_LOG2_E + V_ROUNDER;
    const vf n = shifted - V_ROUNDER;
    const vf r = (x - n * 0.693359375f) + n * 2.12194440e-4f; /* ln 2 in two parts */
    const vf r2 = r * r;
    const vf tail = (0.5f + r * (1.0f / 6.0f)) +
                    r2 * ((1.0f / 24.0f + r * (1.0f / 120.0f)) + r2 * (1.0f / 720.0f));
    return (1.0f + (r + r2 * tail)) * v_from_bits((v_to_bits(shifted) + 127u) << 23);
}

/* 2^x within 4 ulp, for x that the caller keeps within +-120. Its chain of dependent operations
 * is little over half as long as v_exp's. The polynomial is a minimax fit on +-1/2. */
static inline vf v_exp2(vf x) {
    const vf shifted = x + V_ROUNDER;
    const vf r = x - v_round(x), r2 = r * r;
    const vf low = 1.0f + r * 0.693146978f, middle = 0.240222421f + r * 0.0555073374f;
    const vf high = 0.00967151265f + r * 0.00132647271f;
    const vf power = (low + r2 * middle) + (r2 * r2) * high;
    return v_from_bits(v_to_bits(power) + (v_to_bits(shifted) << 23));
}

/* A counter-based generator: the same key always gives the same 32 bits. The multipliers are
 * those of Wellons's three-round hash; with two rounds, keys 16 apart give related numbers. */
static inline vu v_hash(vu key) {
    vu h = (key ^ (key >> 17)) * 0xed5ad4bbu;
    h = (h ^ (h >> 11)) * 0xac4c1b51u;
    h = (h ^ (h >> 15)) * 0x31848babu;
    return h ^ (h >> 14);
}

/* The lowest byte, about its mean. A random walk sums its steps to a normal distribution whatever
 * their shape, so a byte will do for a step, and one hash serves four states. */
static inline vf v_byte(vu bits) {
    return v_to_float(bits & 0xffu) - 127.5f;
}

#define V_PER_BYTE_SD (1.0f / 73.9002706f)

/* Mean 0 and variance 1, close to normal, and bounded by +-3.46: the sum of four random bytes. */
static inline vf v_normal(vu key) {
    const vu h = v_hash(key);
    const vu pairs = (h & 0x00ff00ffu) + ((h >> 8) & 0x00ff00ffu);
    return (v_to_float((pairs & 0xffffu) + (pairs >> 16)) - 510.0f) * (1.0f / 147.800541f);
}

#endif
