/* Build switches. Define one as 0 or 1 for every file that includes Ebb's headers. A new one also
 * goes into switches.h. */
#ifndef EBB_FEATURES_H
#define EBB_FEATURES_H

/* The default for every optional method. With 0 only the default configuration is built: the
 * table model, the UKF, the sigma-point predictor, and learned, constant and planned loads. */
#ifndef EBB_WITH_ALL
#define EBB_WITH_ALL 1
#endif

#ifndef EBB_WITH_DAIGLE
#define EBB_WITH_DAIGLE EBB_WITH_ALL
#endif

#ifndef EBB_WITH_PF
#define EBB_WITH_PF EBB_WITH_ALL
#endif

#ifndef EBB_WITH_SAHA
#define EBB_WITH_SAHA EBB_WITH_ALL
#endif

#ifndef EBB_WITH_ACUNA
#define EBB_WITH_ACUNA EBB_WITH_ALL
#endif

#ifndef EBB_WITH_ESC
#define EBB_WITH_ESC EBB_WITH_ALL
#endif

#ifndef EBB_WITH_CKF
#define EBB_WITH_CKF EBB_WITH_ALL
#endif

#ifndef EBB_WITH_DEKF
#define EBB_WITH_DEKF EBB_WITH_ALL
#endif

#ifndef EBB_WITH_ADAPTATION
#define EBB_WITH_ADAPTATION EBB_WITH_ALL
#endif

#ifndef EBB_WITH_CONFORMAL
#define EBB_WITH_CONFORMAL EBB_WITH_ALL
#endif

#ifndef EBB_WITH_LIMITS
#define EBB_WITH_LIMITS EBB_WITH_ALL
#endif

#ifndef EBB_WITH_SAMPLING
#define EBB_WITH_SAMPLING EBB_WITH_ALL
#endif

#ifndef EBB_WITH_MIXTURE
#define EBB_WITH_MIXTURE EBB_WITH_ALL
#endif

#ifndef EBB_WITH_LOAD_FAMILIES
#define EBB_WITH_LOAD_FAMILIES EBB_WITH_ALL
#endif

#ifndef EBB_WITH_MARKOV
#define EBB_WITH_MARKOV EBB_WITH_ALL
#endif

/* Learning the curve across cycles, and saving all that is learned. It is part of the default. */
#ifndef EBB_WITH_LEARNING
#define EBB_WITH_LEARNING 1
#endif

/* AVX2, chosen at run time, or NEON. Results have the same bits with it and without. */
#ifndef EBB_WITH_VECTOR
#if defined(__GNUC__) && (defined(__x86_64__) || defined(__aarch64__))
#define EBB_WITH_VECTOR 1
#else
#define EBB_WITH_VECTOR 0
#endif
#endif

#endif
