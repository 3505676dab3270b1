/* A fixed-rate loop around the filter. Copy it, and fill in the first three functions. */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <string.h>

#include "@{name}.h"

enum { TICKS = @{example_ticks} };

/* Your estimator. This one stays at a state from the test vectors. */
static void read_state(double *x)
{
    static const double recorded[@{NAME}_N_STATES] = {@{example_state}};
    memcpy(x, recorded, sizeof recorded);
}

/* Your controller. This one repeats what was asked for at that state. */
static void control(const double *x, double *nominal)
{
    static const double recorded[@{NAME}_N_INPUTS] = {@{example_nominal}};
    (void)x;
    memcpy(nominal, recorded, sizeof recorded);
}

/* Your actuators. */
static void apply(const double *u) { (void)u; }

#ifdef __linux__
#include <errno.h>
#include <time.h>

static struct timespec origin;

static void start_clock(void) { clock_gettime(CLOCK_MONOTONIC, &origin); }

static void wait_until(double seconds)
{
    const int64_t nanoseconds = origin.tv_nsec + (int64_t)(seconds * 1e9);
    struct timespec due;
    due.tv_sec = origin.tv_sec + (time_t)(nanoseconds / 1000000000);
    due.tv_nsec = (long)(nanoseconds % 1000000000);
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL) == EINTR)
        continue;
}
#else
/* SysTick counts processor cycles down through 24 bits, and must be read once in each round. */
#define CYCLES_PER_SECOND 25e6 /* on QEMU's MPS2 board */
#define SYSTICK ((volatile uint32_t *)0xE000E010)
enum { CONTROL, RELOAD, CURRENT, ALL_BITS = 0xFFFFFF, COUNT_CYCLES = 5 };

static uint64_t cycles;

static void start_clock(void)
{
    SYSTICK[RELOAD] = ALL_BITS;
    SYSTICK[CURRENT] = 0;
    SYSTICK[CONTROL] = COUNT_CYCLES;
}

static void wait_until(double seconds)
{
    do
        cycles += (0u - SYSTICK[CURRENT] - (uint32_t)cycles) & ALL_BITS;
    while ((double)cycles < seconds * CYCLES_PER_SECOND);
}
#endif

int main(void)
{
    static @{name}_workspace work;
    double x[@{NAME}_N_STATES], nominal[@{NAME}_N_INPUTS], u[@{NAME}_N_INPUTS];
    int status = 0, uncertified = 0;

    @{name}_init(&work);
    start_clock();
    for (int tick = 0; tick < TICKS; tick++) {
        wait_until(tick * @{NAME}_DT); /* from the origin, so that lateness does not add up */
        read_state(x);
        control(x, nominal);
        status = @{name}_step(&work, x, nominal, u);
        apply(u);
        if (!@{name}_certified(status))
            uncertified++; /* u is still the best there is, but tell your supervisor */
    }

    printf("%d ticks, %d not certified; the last had status %d\n", TICKS, uncertified, status);
    for (int j = 0; j < @{NAME}_N_INPUTS; j++)
        printf("input %d: asked for %g, sent %g\n", j, nominal[j], u[j]);
    return 0;
}
