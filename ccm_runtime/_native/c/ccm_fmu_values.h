/* Getting and setting variables, and the whole state. The one integer is the status, and the one switch use_setpoint. */
#define REALS (sizeof variables / sizeof *variables)
#define SETTABLE (INSTANTIATED | INITIALISING | STEPPING)

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference references[], size_t count, fmi2Real values[])
{
    ONLY_IN(ANY_MODE);
    if (SELF->now.mode == INITIALISING) initialise(BLOCK);
    for (size_t i = 0; i < count; i++) {
        REQUIRE(references[i] < REALS, UNKNOWN);
        values[i] = *place(BLOCK, references[i]);
    }
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference references[], size_t count, const fmi2Real values[])
{
    ONLY_IN(SETTABLE);
    for (size_t i = 0; i < count; i++) {
        const int role = references[i] < REALS ? variables[references[i]].role : OUTPUT;
        REQUIRE(role != OUTPUT, "only inputs and parameters can be set");
        REQUIRE(role != FIXED || SELF->now.mode != STEPPING, "this parameter is fixed once the simulation has started");
        REQUIRE(role == INPUT || isfinite(values[i]), "a parameter must be finite");
        *place(BLOCK, references[i]) = values[i];
    }
    REQUIRE(BLOCK->period > 0 && valid_settings(&BLOCK->controller.settings),
            "the period and eta must be positive, and no gain, weight or bound may be negative");
    return fmi2OK;
}

fmi2Status fmi2GetInteger(fmi2Component c, const fmi2ValueReference references[], size_t count, fmi2Integer values[])
{
    ONLY_IN(ANY_MODE);
    if (SELF->now.mode == INITIALISING) initialise(BLOCK);
    for (size_t i = 0; i < count; i++) {
        REQUIRE(references[i] == REALS, UNKNOWN);
        values[i] = BLOCK->status;
    }
    return fmi2OK;
}

fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference references[], size_t count, fmi2Boolean values[])
{
    ONLY_IN(ANY_MODE);
    for (size_t i = 0; i < count; i++) {
        REQUIRE(references[i] == REALS + 1, UNKNOWN);
        values[i] = BLOCK->use_setpoint;
    }
    return fmi2OK;
}

fmi2Status fmi2SetBoolean(fmi2Component c, const fmi2ValueReference references[], size_t count,
                          const fmi2Boolean values[])
{
    ONLY_IN(SETTABLE);
    for (size_t i = 0; i < count; i++) {
        REQUIRE(references[i] == REALS + 1, UNKNOWN);
        BLOCK->use_setpoint = values[i] != 0;
    }
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state)
{
    ONLY_IN(ANY_MODE);
    REQUIRE(state && (*state || (*state = malloc(sizeof(snapshot)))), "there is no memory for the state");
    *(snapshot *)*state = SELF->now;
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state)
{
    REQUIRE(c && state, "there is no state");
    SELF->now = *(const snapshot *)state;
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state)
{
    (void)c;
    if (state) free(*state), *state = NULL;
    return fmi2OK;
}
