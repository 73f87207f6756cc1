/* Prints the state's bytes, the deepest stack, and the mean and the most instructions of a step. */
#include <stdio.h>

#include "gauge.h"
#include "check/vectors.h"

#define SYSTICK ((volatile uint32_t *)0xE000E010)
#define TICKS_MASK UINT32_C(0xFFFFFF)
#define INSTRUCTIONS_A_TICK 40 /* With -icount shift=0 an instruction takes 1 ns, and the clock has 25 MHz. */
#define PAINTED_WORDS 4096
#define PAINT UINT32_C(0xC0FFEE11)

static gauge_state state;
static gauge_inputs in;
static gauge_outputs out;

int main(void)
{
#if defined FLASH_ONLY
    static gauge_saved saved;
    gauge_init(&state);
    gauge_save(&state, &saved);
    return gauge_restore(&state, &saved) + gauge_step(&state, &in, &out);
#elif defined NOTHING
    return 0;
#else
    volatile uint32_t *stack;
    unsigned long total = 0, most = 0, untouched = 0;
    __asm__ volatile("mov %0, sp" : "=r"(stack));
    stack -= PAINTED_WORDS;
    for (int i = 0; i < PAINTED_WORDS; i++) {
        stack[i] = PAINT;
    }
    SYSTICK[1] = TICKS_MASK;
    SYSTICK[0] = 5; /* On, from the processor's clock. */
    gauge_init(&state);
    for (int k = 0; k < SAMPLES; k++) {
        in = (gauge_inputs){given[k][0], given[k][1], given[k][2]};
        const uint32_t before = SYSTICK[2];
        gauge_step(&state, &in, &out);
        const uint32_t instructions = INSTRUCTIONS_A_TICK * ((before - SYSTICK[2]) & TICKS_MASK);
        total += instructions;
        most = instructions > most ? instructions : most;
    }
    while (stack[untouched] == PAINT) {
        untouched++;
    }
    printf("%lu %lu %lu %lu\n", (unsigned long)sizeof state, 4 * (PAINTED_WORDS - untouched), total / SAMPLES, most);
    return 0;
#endif
}
