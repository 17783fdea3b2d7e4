/* Where a build for size should depart from what its compiler would choose. */
#ifndef EBB_INLINING_H
#define EBB_INLINING_H

/* For a small function that is called all over. Compilers inline those even when asked for small
 * code, and on a Cortex-M4 one comparison is longer than a call. */
#if defined(__GNUC__) && defined(__OPTIMIZE_SIZE__)
#define EBB_SMALL static __attribute__((noinline, unused))
#else
#define EBB_SMALL static inline
#endif

/* For a short loop, or a small function, that is too hot to pay for its counting or its call even
 * in a build for size. */
#ifdef __GNUC__
#define EBB_UNROLLED _Pragma("GCC unroll 4")
#define EBB_HOT      static inline __attribute__((always_inline))
#else
#define EBB_UNROLLED
#define EBB_HOT static inline
#endif

/* For a function whose locals must not be added to its caller's frame. */
#ifdef __GNUC__
#define EBB_OWN_FRAME static __attribute__((noinline))
#else
#define EBB_OWN_FRAME static
#endif

#endif
