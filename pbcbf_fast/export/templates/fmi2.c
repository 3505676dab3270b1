/* The functions of FMI 2.0 for co-simulation, in the C types that the standard's names stand for. */
typedef int Boolean;

#include "instance.c"

enum { CO_SIMULATION = 1, LAST_SUCCESSFUL_TIME = 2, WANTS_TO_TERMINATE = 3 };

typedef void Logger(void *environment, const char *name, Result, const char *category,
    const char *format, ...);
typedef struct {
    Logger *logger;
    void (*allocate)(void), (*release)(void), (*step_finished)(void);
    void *environment;
} Callbacks;

/* No message holds a user's text or a per cent sign, so it can stand as the format. */
static void tell(const Instance *self, Result result, const char *message)
{
    const char *category = result == WARNING ? "logStatusWarning" : "logStatusError";
    ((Logger *)self->logger)(self->environment, self->name, result, category, message);
}

const char *fmi2GetVersion(void) { return "2.0"; }
const char *fmi2GetTypesPlatform(void) { return "default"; }

Instance *fmi2Instantiate(const char *name, int kind, const char *token, const char *resources,
    const Callbacks *callbacks, Boolean visible, Boolean logging)
{
    const Callbacks given = callbacks ? *callbacks : (Callbacks){0};
    return instantiate(name, token, kind == CO_SIMULATION ? NULL : "model exchange", logging, tell,
        (void (*)(void))given.logger, given.environment);
}

void fmi2FreeInstance(Instance *self) { free(self); }

Result fmi2SetDebugLogging(Instance *self, Boolean on, size_t count, const char *categories[])
{
    self->logging = on;
    return OK;
}

Result fmi2SetupExperiment(Instance *self, Boolean has_tolerance, double tolerance,
    double start_time, Boolean has_stop, double stop_time)
{
    return set_times(self, start_time, has_stop, stop_time);
}

Result fmi2EnterInitializationMode(Instance *self) { return initialise(self); }
Result fmi2ExitInitializationMode(Instance *self) { return start(self); }
Result fmi2Terminate(Instance *self) { return terminate(self); }
Result fmi2Reset(Instance *self) { return restart(self); }

Result fmi2DoStep(Instance *self, double time, double length, Boolean no_going_back)
{
    return step(self, time, length);
}

Result fmi2GetReal(Instance *self, const Reference at[], size_t count, double values[])
{
    return get_reals(self, at, count, values);
}

Result fmi2SetReal(Instance *self, const Reference at[], size_t count, const double values[])
{
    return set_reals(self, at, count, values);
}

Result fmi2GetInteger(Instance *self, const Reference at[], size_t count, int32_t values[])
{
    return get_integers(self, at, count, values);
}

Result fmi2GetBoolean(Instance *self, const Reference at[], size_t count, Boolean values[])
{
    return get_flags(self, at, count, values);
}

Result fmi2GetFMUstate(Instance *self, State **saved) { return save(self, &self->state, saved); }
Result fmi2SetFMUstate(Instance *self, State *saved) { return restore(self, saved); }
Result fmi2FreeFMUstate(Instance *self, State **saved) { return discard(saved); }

Result fmi2SerializedFMUstateSize(Instance *self, State *saved, size_t *size)
{
    *size = SERIAL_BYTES;
    return OK;
}

Result fmi2SerializeFMUstate(Instance *self, State *saved, uint8_t bytes[], size_t size)
{
    return serialise(self, saved, bytes, size);
}

Result fmi2DeSerializeFMUstate(Instance *self, const uint8_t bytes[], size_t size, State **saved)
{
    return deserialise(self, bytes, size, saved);
}

/* DISCARD is the standard's answer for a status that is not to be had. */
Result fmi2GetStatus(Instance *self, int kind, Result *value) { return DISCARD; }
Result fmi2GetIntegerStatus(Instance *self, int kind, int *value) { return DISCARD; }
Result fmi2GetStringStatus(Instance *self, int kind, const char **value) { return DISCARD; }

Result fmi2GetRealStatus(Instance *self, int kind, double *value)
{
    *value = self->state.reals[TIME];
    return kind == LAST_SUCCESSFUL_TIME ? OK : DISCARD;
}

Result fmi2GetBooleanStatus(Instance *self, int kind, Boolean *value)
{
    *value = false;
    return kind == WANTS_TO_TERMINATE ? OK : DISCARD;
}

NO_VARIABLES(fmi2GetString)
NO_VARIABLES(fmi2SetInteger)
NO_VARIABLES(fmi2SetBoolean)
NO_VARIABLES(fmi2SetString)

UNSUPPORTED(fmi2CancelStep)
UNSUPPORTED(fmi2GetDirectionalDerivative)
UNSUPPORTED(fmi2GetRealOutputDerivatives)
UNSUPPORTED(fmi2SetRealInputDerivatives)
