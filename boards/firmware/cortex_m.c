/* Start-up for any Cortex-M: the vector table, the FPU, and the C run-time's memory. */
#include <stddef.h>

#include "board.h"

#define UNTOUCHED 0xEBB0EBB0u

#define AIRCR (*(volatile uint32_t *)0xE000ED0Cu)
#define CPACR (*(volatile uint32_t *)0xE000ED88u)

/* From cortex_m.ld. */
extern uint32_t stack_bottom[], stack_top[];
extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[];

int main(void);
void reset_handler(void);

typedef uint32_t __attribute__((may_alias)) word;

typedef struct __attribute__((may_alias)) {
    uint32_t words[4];
} line;

/* The C library's two are several times this size. */
__attribute__((used)) void *memcpy(void *to, const void *from, size_t size) {
    const size_t lines =
        ((uintptr_t)to | (uintptr_t)from) % sizeof(word) == 0u ? size / sizeof(line) : 0u;
    const line *next = from;
    for (line *place = to; place != (line *)to + lines;) {
        *place++ = *next++;
    }
    for (size_t done = lines * sizeof(line); done < size; done++) {
        ((uint8_t *)to)[done] = ((const uint8_t *)from)[done];
    }
    return to;
}

__attribute__((used)) void *memset(void *to, int byte, size_t size) {
    const word four = 0x01010101u * (uint8_t)byte;
    if (((uintptr_t)to | size) % sizeof(word) != 0u) {
        while (size > 0u) {
            ((uint8_t *)to)[--size] = (uint8_t)byte;
        }
        return to;
    }
    word *place = to;
    for (size_t lines = size / 32u; lines > 0u; lines--, place += 8) {
        place[0] = place[1] = place[2] = place[3] = place[4] = place[5] = place[6] = place[7] =
            four;
    }
    for (size_t words = size % 32u / sizeof(word); words > 0u; words--) {
        *place++ = four;
    }
    return to;
}

/* After a fault nothing in memory can be trusted. The host notices the restart and says so. */
static void restart(void) {
    AIRCR = 0x05FA0004u; /* the key and SYSRESETREQ */
    for (;;) {
    }
}

static size_t words_between(const uint32_t *start, const uint32_t *end) {
    return ((uintptr_t)end - (uintptr_t)start) / sizeof *start;
}

static void mark_free_stack(void) {
    const uint32_t *in_use;
    __asm__ volatile("mov %0, sp" : "=r"(in_use));
    for (size_t i = 0; i < words_between(stack_bottom, in_use); i++) {
        ((volatile uint32_t *)stack_bottom)[i] = UNTOUCHED;
    }
}

uint32_t board_stack_used(void) {
    const size_t words = words_between(stack_bottom, stack_top);
    size_t untouched = 0;
    while (untouched < words && stack_bottom[untouched] == UNTOUCHED) {
        untouched++;
    }
    return (uint32_t)((words - untouched) * sizeof *stack_bottom);
}

void reset_handler(void) {
    /* Interrupts only wake the processor. None is taken, so none needs a handler or stack. */
    __asm__ volatile("cpsid i");
#ifdef __ARM_FP
    CPACR |= 0xFu << 20; /* full access to the FPU */
    __asm__ volatile("dsb\n isb");
    /* Round to nearest and keep subnormal numbers, as every other target does. */
    __asm__ volatile("vmsr fpscr, %0" : : "r"(0u));
#endif
    for (size_t i = 0; i < words_between(data_start, data_end); i++) {
        data_start[i] = data_image[i];
    }
    for (size_t i = 0; i < words_between(bss_start, bss_end); i++) {
        bss_start[i] = 0;
    }
    mark_free_stack();
    main();
    restart();
}

/* With interrupts masked, every fault arrives as a hard fault. */
__attribute__((section(".vectors"), used)) static const uintptr_t vectors[] = {
    (uintptr_t)stack_top,     /* initial stack pointer */
    (uintptr_t)reset_handler, /* reset */
    (uintptr_t)restart,       /* non-maskable interrupt */
    (uintptr_t)restart,       /* hard fault */
};
