/* Replays vectors.txt, and fails unless the library gives what Python's direct solver gave. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "@{name}.h"

/* Outputs may differ by this share of each input's range; h and h_P by this share of 1 + |h|. */
#ifndef TOLERANCE
#define TOLERANCE @{tolerance}
#endif

enum { TICKS = @{ticks}, MOST_SHOWN = 10 };

static const double ranges[@{NAME}_N_INPUTS] = {@{ranges}};
static @{name}_workspace work;
static FILE *file;
static long ticks, mismatches;
static double largest_error;

static void give_up(const char *reason)
{
    printf("FAILED after %ld ticks of vectors.txt: %s\n", ticks, reason);
    exit(2);
}

static double number(void)
{
    char word[40], *end;
    if (fscanf(file, "%39s", word) != 1)
        give_up("it is cut short");
    const double value = strtod(word, &end);
    if (*end != '\0')
        give_up("a number is malformed");
    return value;
}

static void numbers(double *values, int count)
{
    for (int i = 0; i < count; i++)
        values[i] = number();
}

/* Compare a result with the next number in the file, and return the difference. */
static double compare(const char *what, int index, double found, double allowed)
{
    const double wanted = number();
    if (found == wanted || (isnan(found) && isnan(wanted)))
        return 0.0;
    const double error = fabs(found - wanted);
    if (!(isfinite(error) && error <= allowed) && mismatches++ < MOST_SHOWN)
        printf("tick %ld: %s[%d] is %.17g, not %.17g\n", ticks, what, index, found, wanted);
    return error;
}

static void replay_tick(void)
{
    double x[@{NAME}_N_STATES], nominal[@{NAME}_N_INPUTS], u[@{NAME}_N_INPUTS];
    numbers(x, @{NAME}_N_STATES);
    numbers(nominal, @{NAME}_N_INPUTS);
    const int status = @{name}_step(&work, x, nominal, u);
    for (int j = 0; j < @{NAME}_N_INPUTS; j++) {
        const double error = compare("u", j, u[j], TOLERANCE * ranges[j]);
        largest_error = fmax(largest_error, error / ranges[j]);
    }
    for (int k = 0; k < @{NAME}_N_BARRIERS; k++) {
        const double h = @{name}_h(&work, (size_t)k), h_p = @{name}_h_p(&work, (size_t)k);
        compare("h", k, h, TOLERANCE * (1.0 + fabs(h)));
        compare("h_P", k, h_p, TOLERANCE * (1.0 + fabs(h) + fabs(h_p)));
    }
    compare("status", 0, status, 0.0);
    ticks++;
}

static void replay_reset(void)
{
    double under_way[@{NAME}_N_INPUTS];
    numbers(under_way, @{NAME}_N_INPUTS);
    if (!@{name}_reset(&work, under_way))
        give_up("a reset was refused");
}

static void replay_param(void)
{
    const double index = number(), value = number();
    if (!(index >= 0 && index < @{NAME}_N_PARAMS && @{name}_set_param(&work, (size_t)index, value)))
        give_up("there is no such parameter");
}

int main(void)
{
    char word[16];
    if ((file = fopen("vectors.txt", "r")) == NULL)
        give_up("it cannot be opened");
    @{name}_init(&work);
    while (fscanf(file, "%15s", word) == 1) {
        if (strcmp(word, "tick") == 0)
            replay_tick();
        else if (strcmp(word, "reset") == 0)
            replay_reset();
        else if (strcmp(word, "param") == 0)
            replay_param();
        else if (word[0] != '#' || fscanf(file, "%*[^\n]") == EOF)
            give_up("a line is malformed");
    }
    fclose(file);
    if (ticks != TICKS)
        give_up("it should hold @{ticks}");
    printf("%s: %ld ticks, %ld mismatches, largest output error %.3g of the input range\n",
           mismatches ? "FAILED" : "ok", ticks, mismatches, largest_error);
    return mismatches != 0;
}
