#include "numeric.h"

float ebb_exp(float value) {
    return v_exp(value);
}

float ebb_log(float value) {
    /* Split into m * 2^e with m from sqrt(1/2) to sqrt(2), then ln m = 2 atanh((m-1)/(m+1)). */
    const uint32_t root_half = 0x3f3504f3u;
    const uint32_t bits = v_to_bits(v_clamp(value, 1.2e-38f, 3e38f)) + (0x3f800000u - root_half);
    const float e = (float)((int32_t)(bits >> 23) - 127);
    const float m = v_from_bits((bits & 0x007fffffu) + root_half);
    const float s = (m - 1.0f) / (m + 1.0f), s2 = s * s;
    const float odd = s2 * (1.0f / 3 + s2 * (1.0f / 5 + s2 * (1.0f / 7 + s2 * (1.0f / 9))));
    return e * 0.693147181f + 2.0f * (s + s * odd);
}

float ebb_approach(float x) {
    if (x > 0.125f) {
        return 1.0f - ebb_exp(-x);
    }
    return x * (1.0f - x * (0.5f - x * (1.0f / 6 - x * (1.0f / 24 - x * (1.0f / 120)))));
}

float ebb_hypot(float a, float b) {
    return v_sqrt(a * a + b * b);
}

/* Correctly rounded, like the instruction that it stands in for: one bit of the root a pass. */
float ebb_soft_sqrt(float value) {
    if (!(value > 0.0f) || value > 3.4028235e38f) {
        return value;
    }
    const bool tiny = value < 1e-30f;
    const uint32_t bits = v_to_bits(tiny ? value * 0x1p48f : value);
    const uint32_t exponent = (bits >> 23) + 127u;
    uint32_t rest = ((bits & 0x007fffffu) | 0x00800000u) << (1u + (exponent & 1u));
    uint32_t root = 0u;
    for (uint32_t bit = 1u << 24; bit != 0u; bit >>= 1) {
        const uint32_t trial = 2u * root + bit;
        if (trial <= rest) {
            rest -= trial;
            root += bit;
        }
        rest <<= 1;
    }
    /* A square root is never exactly half way between two floats. */
    const float result = v_from_bits((((exponent >> 1) - 1u) << 23) + ((root + 1u) >> 1));
    return tiny ? result * 0x1p-24f : result;
}

/* Abramowitz and Stegun, 26.2.17. */
float ebb_normal_cdf(float z) {
    const float t = 1.0f / (1.0f + 0.2316419f * v_abs(z));
    const float series =
        0.31938153f +
        t * (-0.356563782f + t * (1.781477937f + t * (-1.821255978f + t * 1.3302744f)));
    const float tail = 0.39894228f * ebb_exp(-0.5f * z * z) * t * series;
    return z < 0.0f ? tail : 1.0f - tail;
}

uint32_t ebb_key(uint32_t seed, uint32_t stream, uint32_t counter) {
    return v_hash(v_hash(seed + 0x9e3779b9u * (stream + 1u)) ^ counter);
}

float ebb_uniform(uint32_t key) {
    return (v_to_float(v_hash(key) >> 9) + 0.5f) * 0x1p-23f;
}

/* Givens rotations fold v into the triangle, which keeps the covariance positive. */
void ebb_root_add(float root[][EBB_MAX_ESTIMATED], uint32_t n, float v[]) {
    for (uint32_t j = 0; j < n; j++) {
        const float length = ebb_hypot(root[j][j], v[j]);
        if (length > 0.0f) {
            const float c = root[j][j] / length, s = v[j] / length;
            for (uint32_t i = j; i < n; i++) {
                const float old = root[i][j];
                root[i][j] = c * old + s * v[i];
                v[i] = c * v[i] - s * old;
            }
        }
    }
}

void ebb_root_widen(ebb_belief *belief, uint32_t n, uint32_t state, float sd) {
    float v[EBB_MAX_ESTIMATED] = {0.0f};
    v[state] = sd;
    ebb_root_add(belief->root, n, v);
}

void ebb_root_set(ebb_belief *belief, uint32_t n, float root[][EBB_MAX_ESTIMATED]) {
    for (uint32_t i = 0; i < n; i++) {
        for (uint32_t j = 0; j < n; j++) {
            belief->root[i][j] = root[i][j];
        }
    }
}

float ebb_root_sd(const ebb_belief *belief, uint32_t state) {
    float variance = 0.0f;
    for (uint32_t j = 0; j <= state; j++) {
        variance += ebb_square(belief->root[state][j]);
    }
    return v_sqrt(variance);
}
