/* The standard wants every function present, also those for capabilities that the description does not claim. */
#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif
#define REFERENCES const fmi2ValueReference references[], size_t count
#define NO_VARIABLES { return count ? say(SELF, fmi2Error, __func__, UNKNOWN) : fmi2OK; }
#define UNSUPPORTED { return say(SELF, fmi2Error, __func__, "this unit does not support it"); }
/* A step is never pending or cut short, so there is no status to give. */
#define NO_STATUS { return fmi2Discard; }

/* Only warnings and errors are logged, and they always are. */
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String names[]) { return fmi2OK; }

fmi2Status fmi2SetInteger(fmi2Component c, REFERENCES, const fmi2Integer values[]) NO_VARIABLES
fmi2Status fmi2GetString(fmi2Component c, REFERENCES, fmi2String values[]) NO_VARIABLES
fmi2Status fmi2SetString(fmi2Component c, REFERENCES, const fmi2String values[]) NO_VARIABLES

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) UNSUPPORTED
fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size) UNSUPPORTED
fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state) UNSUPPORTED
fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, REFERENCES, const fmi2ValueReference known[], size_t knowns,
                                        const fmi2Real seed[], fmi2Real values[]) UNSUPPORTED
fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, REFERENCES, const fmi2Integer order[], const fmi2Real values[])
    UNSUPPORTED
fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, REFERENCES, const fmi2Integer order[], fmi2Real values[])
    UNSUPPORTED
fmi2Status fmi2CancelStep(fmi2Component c) UNSUPPORTED

fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value) NO_STATUS
fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) NO_STATUS
fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *value) NO_STATUS
fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) NO_STATUS
fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *value) NO_STATUS
