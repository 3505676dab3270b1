/* Prints the instructions in each tick of ticks.bin, and last those in a forced worst case.
 * Under QEMU's -icount, the board's timer advances by the same time for every instruction. */
#include <stdint.h>
#include <stdio.h>

#include "pbcbf.h"

#define TIMER ((volatile uint32_t *)0x40000000) /* counts down through 32 bits */
enum { CONTROL, VALUE, RELOAD, TURNS = 1000000 };

static pbcbf_workspace work;
static double given[PBCBF_N_STATES + PBCBF_N_INPUTS], per_count;

static void count_tick(void)
{
    double u[PBCBF_N_INPUTS];
    const uint32_t start = TIMER[VALUE];
    const int status = pbcbf_step(&work, given, given + PBCBF_N_STATES, u);
    const uint32_t counts = start - TIMER[VALUE];
    printf("%d %.0f\n", status, counts * per_count);
}

int main(void)
{
    TIMER[RELOAD] = TIMER[VALUE] = UINT32_MAX;
    TIMER[CONTROL] = 1;
    uint32_t turns = TURNS; /* of two instructions each, to set the scale */
    const uint32_t start = TIMER[VALUE];
    __asm__ volatile("1: subs %0, #1\n\tbne 1b" : "+r"(turns) : : "cc", "memory");
    per_count = 2.0 * TURNS / (start - TIMER[VALUE]);

    FILE *file = fopen("ticks.bin", "rb");
    if (file == NULL)
        return 1;
    pbcbf_init(&work);
    while (fread(given, sizeof given, 1, file) == 1)
        count_tick();
    pbcbf_init_worst_case(&work);
    count_tick();
    return 0;
}
