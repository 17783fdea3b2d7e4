/* The kernels again, on vectors. Only this file is compiled for AVX2, so the library still runs
 * on processors without it. */
#include "kernels/kernels.h"

#if EBB_WITH_VECTOR

#ifdef __x86_64__
#include <immintrin.h>
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2"))), apply_to = function)
#else
#pragma GCC target("avx2")
#endif
#endif

#define EBB_WIDE
#define KERNELS ebb_kernels_wide
#include "kernels/all.h"

_Static_assert(WIDTH > 1u, "a header has included lanes.h before EBB_WIDE was defined");

#if defined(__x86_64__) && defined(__clang__)
#pragma clang attribute pop
#endif

#endif
