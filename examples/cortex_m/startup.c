/* What a Cortex-M4F needs before the C library starts: a stack, and its floating-point unit switched on. */
#include <stdint.h>
#include <stdlib.h>

extern char stack_top[];
extern void _start(void);

static void reset(void)
{
    *(volatile uint32_t *)0xE000ED88 |= UINT32_C(0xF) << 20; /* CPACR */
    __asm__ volatile("dsb; isb");
    _start();
}

static void fault(void)
{
    _Exit(3);
}

__attribute__((section(".vectors"), used)) static const struct {
    char *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {reset, fault, fault}};
