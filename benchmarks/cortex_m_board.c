/* Boots a program on QEMU's MPS2 boards, and measures each call of the function STEP, which the linker wraps.
 * Each call's instructions, and then the most stack that any took, go to the host's file measures.bin. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define JOIN(a, b) a##b
#define NAMED(a, b) JOIN(a, b)
#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88)
#define TIMER ((volatile uint32_t *)0x40000000)
enum { CONTROL, VALUE, RELOAD };
enum { MOST_CALLS = 200000, PAINTED_WORDS = 8192, PAINT = 0x5CA1AB1E };

void _start(void);
/* The period is in a floating-point register, which passes through untouched. */
int NAMED(__real_, STEP)(void *controller, const void *x, REAL dt, const void *command, void *u);

static uint32_t measures[MOST_CALLS + 1], calls, deepest;

static void boot(void)
{
    COPROCESSOR_ACCESS |= 0xF << 20;
    __asm__ volatile("dsb\nisb");
    TIMER[RELOAD] = UINT32_MAX, TIMER[CONTROL] = 1;
    _start();
}

static void fault(void) { _Exit(3); }

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x400000, boot, fault, fault, fault, fault, fault};

static void report(void)
{
    FILE *file = fopen("measures.bin", "wb");
    measures[calls] = deepest;
    fwrite(measures, sizeof *measures, calls + 1, file);
    fclose(file);
}

int NAMED(__wrap_, STEP)(void *controller, const void *x, REAL dt, const void *command, void *u)
{
    /* Painting costs more than a step, so only the first calls and a share of the others are painted. */
    const int painted = calls < 8 || calls % 64 == 0;
    volatile uint32_t *top;
    uint32_t before, ticks, depth = PAINTED_WORDS;
    int status;
    if (calls == 0) atexit(report);
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int word = 1; painted && word <= PAINTED_WORDS; word++) top[-word] = PAINT;
    before = TIMER[VALUE];
    status = NAMED(__real_, STEP)(controller, x, dt, command, u);
    ticks = before - TIMER[VALUE];
    while (painted && depth > 0 && *(top - depth) == PAINT) depth--;
    if (painted && 4 * depth > deepest) deepest = 4 * depth;
    /* The timer ticks every 40 ns, and with -icount shift=7 an instruction takes 128. */
    if (calls < MOST_CALLS) measures[calls++] = (ticks * 5 + 8) / 16;
    return status;
}
