/* Measures a tick's stack: paints the memory below, runs a tick that goes through every loop, and
 * looks for the deepest mark. An interrupt or a signal needs its own room on top. */
#include <stdio.h>

#include "@{name}.h"

#ifndef PAINTED_BYTES
#define PAINTED_BYTES (1024 * 1024)
#endif
#define WORDS (PAINTED_BYTES / sizeof(uint32_t))
#define PAINT UINT32_C(0xA5C3E187)

static uintptr_t top, bottom;

__attribute__((noinline)) static void paint(void)
{
    volatile uint32_t area[WORDS];
    for (size_t i = 0; i < WORDS; i++)
        area[i] = PAINT;
    top = (uintptr_t)__builtin_dwarf_cfa(); /* the caller's stack pointer */
    bottom = (uintptr_t)area;
}

int main(void)
{
    static @{name}_workspace work;
    static const double x[@{NAME}_N_STATES] = {@{example_state}};
    static const double nominal[@{NAME}_N_INPUTS] = {@{example_nominal}};
    double u[@{NAME}_N_INPUTS];

    @{name}_init_worst_case(&work);
    @{name}_step(&work, x, nominal, u); /* so that a dynamic linker has done its work */
    paint();
    @{name}_step(&work, x, nominal, u);
    uintptr_t deepest = bottom;
    while (deepest < top && *(volatile uint32_t *)deepest == PAINT)
        deepest += sizeof(uint32_t);

    if (deepest == bottom) {
        puts("FAILED: the tick went below the paint; raise PAINTED_BYTES");
        return 1;
    }
    printf("stack %lu bytes, workspace %lu bytes\n", (unsigned long)(top - deepest),
           (unsigned long)sizeof work);
    return 0;
}
