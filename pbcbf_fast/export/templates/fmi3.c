/* The functions of FMI 3.0 for co-simulation, in the C types that the standard's names stand for. */
#include <stdbool.h>

typedef bool Boolean;

#include "instance.c"

typedef void Logger(void *environment, Result, const char *category, const char *message);

static void tell(const Instance *self, Result result, const char *message)
{
    const char *category = result == WARNING ? "logStatusWarning" : "logStatusError";
    ((Logger *)self->logger)(self->environment, result, category, message);
}

const char *fmi3GetVersion(void) { return "3.0"; }

Instance *fmi3InstantiateCoSimulation(const char *name, const char *token, const char *resources,
    bool visible, bool logging, bool event_mode, bool early_return, const Reference intermediate[],
    size_t count, void *environment, Logger *logger, void (*update)(void))
{
    const char *unsupported = event_mode ? "event mode" : NULL;
    return instantiate(name, token, unsupported, logging, tell, (void (*)(void))logger, environment);
}

Instance *fmi3InstantiateModelExchange(const char *name, const char *token, const char *resources,
    bool visible, bool logging, void *environment, Logger *logger)
{
    const char *unsupported = "model exchange or scheduled execution";
    return instantiate(name, token, unsupported, logging, tell, (void (*)(void))logger, environment);
}

/* Its further arguments are callbacks that are never used. */
extern __typeof__(fmi3InstantiateModelExchange) fmi3InstantiateScheduledExecution
    __attribute__((alias("fmi3InstantiateModelExchange")));

void fmi3FreeInstance(Instance *self) { free(self); }

Result fmi3SetDebugLogging(Instance *self, bool on, size_t count, const char *categories[])
{
    self->logging = on;
    return OK;
}

Result fmi3EnterInitializationMode(Instance *self, bool has_tolerance, double tolerance,
    double start_time, bool has_stop, double stop_time)
{
    return initialise(self) == OK ? set_times(self, start_time, has_stop, stop_time) : ERROR;
}

Result fmi3ExitInitializationMode(Instance *self) { return start(self); }
Result fmi3Terminate(Instance *self) { return terminate(self); }
Result fmi3Reset(Instance *self) { return restart(self); }

Result fmi3DoStep(Instance *self, double time, double length, bool no_going_back, bool *event,
    bool *wants_to_end, bool *returned_early, double *reached)
{
    const Result result = step(self, time, length);
    *event = *wants_to_end = *returned_early = false;
    *reached = self->state.reals[TIME];
    return result;
}

/* Every variable is a scalar, so there is one value for each reference. */
static Result miscounted(const Instance *self, size_t count, size_t size)
{
    return say(self, ERROR, "%zu variables cannot have %zu values", count, size);
}

Result fmi3GetFloat64(Instance *self, const Reference at[], size_t count, double values[], size_t size)
{
    return count == size ? get_reals(self, at, count, values) : miscounted(self, count, size);
}

Result fmi3SetFloat64(
    Instance *self, const Reference at[], size_t count, const double values[], size_t size)
{
    return count == size ? set_reals(self, at, count, values) : miscounted(self, count, size);
}

Result fmi3GetInt32(Instance *self, const Reference at[], size_t count, int32_t values[], size_t size)
{
    return count == size ? get_integers(self, at, count, values) : miscounted(self, count, size);
}

Result fmi3GetBoolean(Instance *self, const Reference at[], size_t count, bool values[], size_t size)
{
    return count == size ? get_flags(self, at, count, values) : miscounted(self, count, size);
}

Result fmi3GetFMUState(Instance *self, State **saved) { return save(self, &self->state, saved); }
Result fmi3SetFMUState(Instance *self, State *saved) { return restore(self, saved); }
Result fmi3FreeFMUState(Instance *self, State **saved) { return discard(saved); }

Result fmi3SerializedFMUStateSize(Instance *self, State *saved, size_t *size)
{
    *size = SERIAL_BYTES;
    return OK;
}

Result fmi3SerializeFMUState(Instance *self, State *saved, uint8_t bytes[], size_t size)
{
    return serialise(self, saved, bytes, size);
}

Result fmi3DeserializeFMUState(Instance *self, const uint8_t bytes[], size_t size, State **saved)
{
    return deserialise(self, bytes, size, saved);
}

#define NONE_OF(type) NO_VARIABLES(fmi3Get##type) NO_VARIABLES(fmi3Set##type)
NONE_OF(Int8) NONE_OF(Int16) NONE_OF(Int64)
NONE_OF(UInt8) NONE_OF(UInt16) NONE_OF(UInt32) NONE_OF(UInt64)
NONE_OF(Float32) NONE_OF(String) NONE_OF(Binary) NONE_OF(Clock)
NO_VARIABLES(fmi3SetInt32)
NO_VARIABLES(fmi3SetBoolean)

/* Derivatives and dependencies. */
UNSUPPORTED(fmi3GetAdjointDerivative) UNSUPPORTED(fmi3GetDirectionalDerivative)
UNSUPPORTED(fmi3GetOutputDerivatives)
UNSUPPORTED(fmi3GetNumberOfVariableDependencies) UNSUPPORTED(fmi3GetVariableDependencies)

/* Other modes. */
UNSUPPORTED(fmi3EnterConfigurationMode) UNSUPPORTED(fmi3ExitConfigurationMode)
UNSUPPORTED(fmi3EnterEventMode) UNSUPPORTED(fmi3EnterStepMode)
UNSUPPORTED(fmi3EvaluateDiscreteStates) UNSUPPORTED(fmi3UpdateDiscreteStates)

/* Clocks and scheduled execution. */
UNSUPPORTED(fmi3GetIntervalDecimal) UNSUPPORTED(fmi3SetIntervalDecimal)
UNSUPPORTED(fmi3GetIntervalFraction) UNSUPPORTED(fmi3SetIntervalFraction)
UNSUPPORTED(fmi3GetShiftDecimal) UNSUPPORTED(fmi3SetShiftDecimal)
UNSUPPORTED(fmi3GetShiftFraction) UNSUPPORTED(fmi3SetShiftFraction)
UNSUPPORTED(fmi3ActivateModelPartition)

/* Model exchange. */
UNSUPPORTED(fmi3EnterContinuousTimeMode) UNSUPPORTED(fmi3CompletedIntegratorStep)
UNSUPPORTED(fmi3SetTime) UNSUPPORTED(fmi3SetContinuousStates) UNSUPPORTED(fmi3GetContinuousStates)
UNSUPPORTED(fmi3GetContinuousStateDerivatives) UNSUPPORTED(fmi3GetNominalsOfContinuousStates)
UNSUPPORTED(fmi3GetNumberOfContinuousStates)
UNSUPPORTED(fmi3GetEventIndicators) UNSUPPORTED(fmi3GetNumberOfEventIndicators)
