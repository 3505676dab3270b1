/* One instance of the FMU: all that FMI 2 and FMI 3 have in common. Each includes this file. */
#include <float.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "filter.h"

#define TOKEN "@{token}"

/* The share of a tick by which an importer's steps may miss its end. */
#define STEP_TOLERANCE 1e-6
#define MOST_TICKS 1e6 /* in one step */

typedef enum { OK, WARNING, DISCARD, ERROR } Result;
typedef uint32_t Reference;
enum { INSTANTIATED, INITIALISING, STEPPING, TERMINATED };

/* The value reference of each kind's first variable. */
enum { @{references} };

/* All that changes, with no pointer in it, so that a copy of its bytes is a saved state. */
typedef struct {
    filter_workspace work;
    double reals[STATUS]; /* by value reference */
    double into_tick;     /* seconds for which the outputs have been held */
    double stop_time;
    int32_t status, phase;
} State;

typedef struct Instance {
    State state;
    void (*tell)(const struct Instance *, Result, const char *message);
    void (*logger)(void); /* the importer's, whose true type `tell` knows */
    void *environment;
    bool logging, has_warned;
    bool has_stepped; /* since it was reset or restored, so the next step must follow on */
    char name[];
} Instance;

static const double first_reals[STATUS] = {@{first_reals}};

static Result say(const Instance *self, Result result, const char *format, ...)
{
    char message[400];
    va_list values;
    va_start(values, format);
    vsnprintf(message, sizeof message, format, values);
    va_end(values);
    if (self != NULL && self->logger != NULL)
        self->tell(self, result, message);
    return result;
}

static Result restart(Instance *self)
{
    memset(&self->state, 0, sizeof self->state);
    memcpy(self->state.reals, first_reals, sizeof first_reals);
    filter_init(&self->state.work);
    self->state.stop_time = INFINITY;
    self->has_warned = self->has_stepped = false;
    return OK;
}

static Instance *instantiate(const char *name, const char *token, const char *unsupported,
    bool logging, void (*tell)(const Instance *, Result, const char *), void (*logger)(void),
    void *environment)
{
    name = name ? name : "";
    Instance *self = calloc(1, sizeof *self + strlen(name) + 1);
    if (self == NULL)
        return NULL;
    strcpy(self->name, name);
    self->tell = tell, self->logger = logger, self->environment = environment;
    self->logging = logging;
    if (unsupported != NULL)
        say(self, ERROR, "this FMU is for co-simulation only, and has no %s", unsupported);
    else if (token == NULL || strcmp(token, TOKEN) != 0)
        say(self, ERROR, "the model description belongs to another FMU than this binary");
    else if (restart(self) == OK)
        return self;
    free(self);
    return NULL;
}

static Result out_of_turn(const Instance *self, const char *call)
{
    static const char *const when[] = {"before initialisation has begun",
        "before initialisation has ended", "once initialisation has ended", "after Terminate"};
    return say(self, ERROR, "%s is not allowed %s", call, when[self->state.phase]);
}

static Result set_times(Instance *self, double start_time, bool has_stop, double stop_time)
{
    if (self->state.phase > INITIALISING)
        return out_of_turn(self, "setting the start time");
    self->state.reals[TIME] = start_time;
    self->state.stop_time = has_stop ? stop_time : INFINITY;
    return OK;
}

static Result initialise(Instance *self)
{
    if (self->state.phase != INSTANTIATED)
        return say(self, ERROR, "initialisation can begin only once, unless the FMU is reset");
    self->state.phase = INITIALISING;
    return OK;
}

static void read_barriers(const filter_workspace *work, double *reals)
{
    for (size_t k = 0; k < FILTER_N_BARRIERS; k++) {
        reals[H + k] = filter_h(work, k);
        reals[H_P + k] = filter_h_p(work, k);
    }
}

/* The start values of u are the input that the plant is getting. Those of h and h_p are what the
 * first tick would find, so it is tried on a copy. */
static Result calculate(Instance *self)
{
    double *reals = self->state.reals, u[FILTER_N_INPUTS];
    if (!filter_reset(&self->state.work, reals + U))
        return say(self, ERROR, "the start value of each u must be finite");
    filter_workspace *trial = malloc(sizeof *trial);
    if (trial == NULL)
        return say(self, ERROR, "there is no memory to calculate h");
    memcpy(trial, &self->state.work, sizeof *trial);
    filter_step(trial, reals + X, reals + NOMINAL, u);
    read_barriers(trial, reals);
    free(trial);
    return OK;
}

static Result start(Instance *self)
{
    if (self->state.phase != INITIALISING)
        return out_of_turn(self, "ExitInitializationMode");
    const Result result = calculate(self);
    if (result == OK)
        self->state.phase = STEPPING;
    return result;
}

static Result terminate(Instance *self)
{
    if (self->state.phase != STEPPING)
        return out_of_turn(self, "Terminate");
    self->state.phase = TERMINATED;
    return OK;
}

static void tick(Instance *self)
{
    State *state = &self->state;
    double *reals = state->reals;
    const int last = state->status;
    state->status = filter_step(&state->work, reals + X, reals + NOMINAL, reals + U);
    read_barriers(&state->work, reals);
    if (self->logging && state->status != last && !filter_certified(state->status))
        say(self, WARNING, "not certified at %.9g s: status %d", reals[TIME], state->status);
}

/* The standard allows a step of several ticks. But all after the first have a stale state, and the
 * plant sees only the last output, so nothing is certified. */
static Result several_ticks(Instance *self, double ticks)
{
    State *state = &self->state;
    double *reals = state->reals;
    for (long k = 0; k < ticks; k++)
        filter_step(&state->work, reals + X, reals + NOMINAL, reals + U);
    read_barriers(&state->work, reals);
    state->status = FILTER_BAD_INPUT;
    if (self->has_warned)
        return OK;
    self->has_warned = true;
    return say(self, WARNING,
        "a step of %.9g s holds the state for %.0f ticks, and is not certified. Step by the "
        "filter's tick of %.9g s, or export with another --rate",
        ticks * FILTER_DT, ticks, FILTER_DT);
}

/* A tick is certified for an output that is held for just that tick, so shorter steps hold it. */
static Result step(Instance *self, double time, double length)
{
    State *state = &self->state;
    const double left = FILTER_DT - state->into_tick, ticks = rint(length / FILTER_DT);
    const double end = time + length;
    const double rounding = STEP_TOLERANCE * FILTER_DT + 4.0 * DBL_EPSILON * (fabs(time) + fabs(end));
    const bool is_several = state->into_tick == 0.0 && ticks > 1.0 && ticks <= MOST_TICKS
        && fabs(length - ticks * FILTER_DT) <= rounding;
    if (state->phase != STEPPING)
        return out_of_turn(self, "a step");
    if (!isfinite(end) || !(is_several || (length > 0.0 && length <= left + rounding)))
        return say(self, ERROR,
            "the communication step size of %.9g s, at %.9g s, does not fit the filter's tick of "
            "%.9g s. Step by the tick or a whole fraction of it, or export with another --rate",
            length, time, FILTER_DT);
    if (self->has_stepped && fabs(time - state->reals[TIME]) > rounding)
        return say(self, ERROR, "a step starts at %.9g s, but the last one ended at %.9g s", time,
            state->reals[TIME]);
    if (end > state->stop_time + rounding)
        return say(self, ERROR, "a step ends at %.9g s, after the stop time of %.9g s", end,
            state->stop_time);

    Result result = OK;
    state->reals[TIME] = time;
    if (is_several)
        result = several_ticks(self, ticks);
    else if (state->into_tick == 0.0)
        tick(self);
    state->into_tick = length < left - rounding ? state->into_tick + length : 0.0;
    state->reals[TIME] = end;
    self->has_stepped = true;
    return result;
}

static bool is_parameter(Reference at) { return at >= PARAMS && at - PARAMS + 1 <= FILTER_N_PARAMS; }

static Result refuse(const Instance *self, const char *action, Reference at)
{
    return say(self, ERROR, "value reference %lu cannot be %s", (unsigned long)at, action);
}

static Result get_reals(Instance *self, const Reference at[], size_t count, double values[])
{
    bool needs_h = false;
    for (size_t i = 0; i < count; i++)
        needs_h |= at[i] >= H && at[i] < STATUS;
    if (needs_h && self->state.phase == INITIALISING && calculate(self) != OK)
        return ERROR;
    for (size_t i = 0; i < count; i++) {
        if (at[i] < STATUS)
            values[i] = self->state.reals[at[i]];
        else if (is_parameter(at[i]))
            values[i] = filter_get_param(&self->state.work, at[i] - PARAMS);
        else
            return refuse(self, "read as a real", at[i]);
    }
    return OK;
}

static Result set_reals(Instance *self, const Reference at[], size_t count, const double values[])
{
    State *state = &self->state;
    if (count > 0 && state->phase == TERMINATED)
        return out_of_turn(self, "setting a variable");
    for (size_t i = 0; i < count; i++) {
        if (at[i] >= X && at[i] < (state->phase == STEPPING ? U : H))
            state->reals[at[i]] = values[i];
        else if (!is_parameter(at[i]) || !filter_set_param(&state->work, at[i] - PARAMS, values[i]))
            return refuse(self, "set", at[i]);
    }
    return OK;
}

static Result get_integers(const Instance *self, const Reference at[], size_t count, int32_t values[])
{
    for (size_t i = 0; i < count; i++) {
        if (at[i] != STATUS)
            return refuse(self, "read as an integer", at[i]);
        values[i] = self->state.status;
    }
    return OK;
}

/* Boolean is the including file's type. */
static Result get_flags(const Instance *self, const Reference at[], size_t count, Boolean values[])
{
    for (size_t i = 0; i < count; i++) {
        if (at[i] == CERTIFIED)
            values[i] = filter_certified(self->state.status);
        else if (at[i] == SETTLED)
            values[i] = filter_certified(self->state.status) && filter_settled(&self->state.work);
        else
            return refuse(self, "read as a boolean", at[i]);
    }
    return OK;
}

static Result save(const Instance *self, const void *state, State **saved)
{
    if (*saved == NULL && (*saved = malloc(sizeof(State))) == NULL)
        return say(self, ERROR, "there is no memory for a saved state");
    memcpy(*saved, state, sizeof(State));
    return OK;
}

static Result restore(Instance *self, const State *saved)
{
    if (saved == NULL || saved->work.stamp != FILTER_STAMP)
        return say(self, ERROR, "this state was not saved by this FMU");
    memcpy(&self->state, saved, sizeof(State));
    self->has_stepped = false;
    return OK;
}

static Result discard(State **saved)
{
    if (saved != NULL)
        free(*saved), *saved = NULL;
    return OK;
}

/* A serialised state ends in a checksum (FNV-1a), as a tick trusts the bounds in its workspace. */
#define SERIAL_BYTES (sizeof(State) + sizeof(uint64_t))

static uint64_t checksum(const uint8_t *bytes)
{
    uint64_t sum = FILTER_STAMP;
    for (size_t i = 0; i < sizeof(State); i++)
        sum = (sum ^ bytes[i]) * UINT64_C(0x100000001b3);
    return sum;
}

static Result serialise(const Instance *self, const State *saved, uint8_t bytes[], size_t size)
{
    if (saved == NULL || size < SERIAL_BYTES)
        return say(self, ERROR, "serialising needs a saved state and %zu bytes", SERIAL_BYTES);
    memcpy(bytes, saved, sizeof(State));
    const uint64_t sum = checksum(bytes);
    memcpy(bytes + sizeof(State), &sum, sizeof sum);
    return OK;
}

static Result deserialise(const Instance *self, const uint8_t bytes[], size_t size, State **saved)
{
    const uint64_t sum = size >= SERIAL_BYTES ? checksum(bytes) : 0;
    if (size < SERIAL_BYTES || memcmp(bytes + sizeof(State), &sum, sizeof sum) != 0)
        return say(self, ERROR, "this state is damaged, or was not saved by this FMU");
    *saved = NULL; /* importers differ on whether they clear it */
    return save(self, bytes, saved);
}

/* Importers look up every function of the standard. These two kinds never read their further
 * arguments, which the calling conventions of Linux allow them to leave out. */
#define UNSUPPORTED(name) \
    Result name(Instance *self) { return say(self, ERROR, "this FMU does not support " #name); }
#define NO_VARIABLES(name)                                          \
    Result name(Instance *self, const Reference at[], size_t count) \
    {                                                               \
        return count ? refuse(self, "given to " #name, at[0]) : OK; \
    }
