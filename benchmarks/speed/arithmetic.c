/* What arithmetic.py needs from a compiler: each model's step as straight-line code whose
 * operations can be counted, a chain that gives the clock rate, and the most arithmetic that the
 * processor can do without fused multiply-adds. */
#include "kernels/ecm.h"
#include "optional/models/daigle.h"

__attribute__((flatten)) terminal counted_ecm(const ebb_cell *cell, const ebb_stride *stride,
                                              ebb_block *block, float current_a) {
    return step_ecm(cell, stride, block, 0u, current_a, true);
}

__attribute__((flatten)) terminal counted_daigle(const ebb_cell *cell, const ebb_stride *stride,
                                                 ebb_block *block, float current_a) {
    return daigle_circuit(cell, stride, block, 0u, current_a, true, DAIGLE_BRIEF);
}

/* Each addition waits for the last, and takes one cycle. */
void spend_cycles(uint32_t hundreds) {
    uint32_t sum = 0u, step = hundreds;
    __asm__("" : "+r"(step));
    for (uint32_t k = 0; k < hundreds; k++) {
#pragma GCC unroll 100
        for (uint32_t j = 0; j < 100u; j++) {
            sum += step;
            __asm__ volatile("" : "+r"(sum));
        }
    }
}

#ifdef __x86_64__
#define BYTES    32
#define REGISTER "+x"
#else
#define BYTES    16
#define REGISTER "+w"
#endif

/* Returns how many single operations it did: 14 chains, half adding and half multiplying. */
double spend_operations(uint32_t rounds) {
    typedef float vector __attribute__((vector_size(BYTES)));
    vector one = 1.0f + (vector){0}, sums[7] = {{0}}, products[7] = {{0}};
    __asm__("" : REGISTER(one));
    for (uint32_t k = 0; k < rounds; k++) {
#pragma GCC unroll 7
        for (uint32_t j = 0; j < 7u; j++) {
            vector sum = sums[j] + one, product = products[j] * one;
            __asm__ volatile("" : REGISTER(sum), REGISTER(product));
            sums[j] = sum;
            products[j] = product;
        }
    }
    return 14.0 * (BYTES / 4) * rounds;
}
