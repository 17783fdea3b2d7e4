/* Private: makes it a link error to mix files built with different switches of features.h, which
 * would otherwise disagree about the size of the structs and overrun them. */
#ifndef EBB_SWITCHES_H
#define EBB_SWITCHES_H

#include "ebb/features.h"

/* `name`, then a 0 or 1 for each switch. */
#define EBB_SWITCHED(name)                                                                         \
    EBB_JOIN(name, EBB_WITH_DAIGLE, EBB_WITH_PF, EBB_WITH_SAHA, EBB_WITH_ACUNA, EBB_WITH_ESC,      \
             EBB_WITH_CKF, EBB_WITH_DEKF, EBB_WITH_ADAPTATION, EBB_WITH_CONFORMAL,                 \
             EBB_WITH_LIMITS, EBB_WITH_SAMPLING, EBB_WITH_MIXTURE, EBB_WITH_LOAD_FAMILIES,         \
             EBB_WITH_MARKOV, EBB_WITH_LEARNING, EBB_WITH_VECTOR)
#define EBB_JOIN(...) EBB_JOINED(__VA_ARGS__)
#define EBB_JOINED(name, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p)                           \
    name##_with_##a##b##c##d##e##f##g##h##i##j##k##l##m##n##o##p

/* With any compiler, the file that sets up a struct must agree with the core. */
#define ebb_prognoser_init EBB_SWITCHED(ebb_prognoser_init)
#define ebb_predictor_init EBB_SWITCHED(ebb_predictor_init)

/* With GCC, so must every file that sees the structs. Each defines one symbol, of no size, in a
 * group named after its switches. The linker keeps one group of each name, so two names define the
 * symbol twice. Clang's link-time optimiser would not see the groups. */
#if defined(__GNUC__) && defined(__ELF__) && !defined(__clang__)
#define EBB_QUOTE(name)  EBB_QUOTED(name)
#define EBB_QUOTED(name) #name
/* clang-format off */
__asm__(".ifndef .L" EBB_QUOTE(EBB_SWITCHED(ebb)) "\n"
        ".set .L" EBB_QUOTE(EBB_SWITCHED(ebb)) ", 1\n"
        ".pushsection .rodata.ebb,\"aG\",%progbits," EBB_QUOTE(EBB_SWITCHED(ebb)) ",comdat\n"
        ".globl ebb_needs_the_same_EBB_WITH_switches_in_every_file\n"
        ".hidden ebb_needs_the_same_EBB_WITH_switches_in_every_file\n"
        "ebb_needs_the_same_EBB_WITH_switches_in_every_file:\n"
        ".popsection\n"
        ".endif");
/* clang-format on */
#endif

#endif
