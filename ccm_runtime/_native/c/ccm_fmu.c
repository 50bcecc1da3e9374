/* The controller as an FMI 2.0 co-simulation unit. Compile this file alone, with the importer's FMI headers. */
#include <stddef.h>
#include <stdlib.h>

#ifndef FMI2_OVERRIDE_FUNCTION_PREFIX
#define FMI2_FUNCTION_PREFIX ccm_
#endif
#include "fmi2Functions.h"

#include "ccm_controller.c"
#include "ccm_unit.h"

/* The standard's state machine. */
enum { INSTANTIATED = 1, INITIALISING = 2, STEPPING = 4, TERMINATED = 8, BROKEN = 16, ANY_MODE = 31 };

/* An FMU state is a copy of this. */
typedef struct {
    unit block;
    int mode, warned_of_step, warned_of_reference;
} snapshot;

typedef struct {
    snapshot now;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
    char *name;
} instance;

#define SELF ((instance *)c)
#define BLOCK (&SELF->now.block)
#define REQUIRE(condition, message) if (!(condition)) return say(SELF, fmi2Error, __func__, message)
#define ONLY_IN(modes) REQUIRE(c && SELF->now.mode & (modes), "the standard does not allow this call now")
#define UNKNOWN "no variable of this type has that value reference"

static fmi2Status say(instance *self, fmi2Status status, const char *function, const char *message)
{
    const char *category = status == fmi2Error ? "logStatusError" : "logStatusWarning";
    if (!self) return fmi2Error;
    if (status == fmi2Error) self->now.mode = BROKEN;
    if (self->logger) self->logger(self->environment, self->name, status, category, "%s: %s", function, message);
    return status;
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }

const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Status fmi2Reset(fmi2Component c)
{
    ONLY_IN(ANY_MODE);
    start_unit(BLOCK);
    SELF->now.mode = INSTANTIATED, SELF->now.warned_of_step = SELF->now.warned_of_reference = 0;
    return fmi2OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging)
{
    instance *self = name && callbacks ? (instance *)calloc(1, sizeof *self + strlen(name) + 1) : NULL;
    (void)resources, (void)visible, (void)logging;
    if (!self) return NULL;
    self->name = strcpy((char *)(self + 1), name);
    self->logger = callbacks->logger, self->environment = callbacks->componentEnvironment;
    if (!*name || type != fmi2CoSimulation || !guid || strcmp(guid, unit_guid)) {
        say(self, fmi2Error, __func__, "it needs a name, the type co-simulation, and its own description's GUID");
        free(self);
        return NULL;
    }
    start_unit(&self->now.block);
    self->now.mode = INSTANTIATED;
    return self;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop)
{
    (void)has_tolerance, (void)tolerance, (void)has_stop, (void)stop;
    ONLY_IN(INSTANTIATED);
    REQUIRE(isfinite(start), "the start time is not finite");
    BLOCK->start = start;
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c)
{
    ONLY_IN(INSTANTIATED);
    SELF->now.mode = INITIALISING;
    return fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c)
{
    ONLY_IN(INITIALISING);
    initialise(BLOCK);
    SELF->now.mode = STEPPING;
    return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean no_rollback)
{
    (void)no_rollback;
    ONLY_IN(STEPPING);
    REQUIRE(isfinite(time) && isfinite(step) && step > 0, "the time must be finite, and the step positive");
    advance_unit(BLOCK, time, step);
    if (BLOCK->status & (CCM_REFUSED | CCM_NOT_FINITE))
        return say(SELF, fmi2Warning, __func__, "a state or the law is not finite, so the last input is held");
    if (BLOCK->status & CCM_INFEASIBLE && !SELF->now.warned_of_reference) {
        SELF->now.warned_of_reference = 1;
        return say(SELF, fmi2Warning, __func__, "the set-point is not an equilibrium, or the reference not a motion");
    }
    if (SELF->now.warned_of_step || step <= BLOCK->period * (1 + SLIGHT)) return fmi2OK;
    SELF->now.warned_of_step = 1;
    return say(SELF, fmi2Warning, __func__, "the step is longer than the period, so the controller runs less often");
}

fmi2Status fmi2Terminate(fmi2Component c)
{
    ONLY_IN(STEPPING);
    SELF->now.mode = TERMINATED;
    return fmi2OK;
}

#include "ccm_fmu_values.h"
#include "ccm_fmu_unused.h"
