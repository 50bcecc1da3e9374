/* The controller as a sampled block in a simulator, whose steps need not be the control period. */

typedef struct {
    ccm_controller controller;
    double x[CCM_STATES], u[CCM_SLOTS(CCM_INPUTS)], energy, setpoint[CCM_STATES], period;
    double start, due, sampled; /* the times of the start, the next sample and the last one */
    int status, use_setpoint;
} unit;

enum { INPUT, OUTPUT, FIXED, TUNABLE };

/* A real variable's value reference is its row in `variables`. */
typedef struct {
    size_t offset;
    int role;
} variable;

#include "ccm_variables.h"

/* A share of the period that rounding in the importer's clock may explain. */
#define SLIGHT 1e-4

static double *place(unit *block, size_t reference) { return (double *)((char *)block + variables[reference].offset); }

static void start_unit(unit *block)
{
    memset(block, 0, sizeof *block);
    ccm_init(&block->controller);
    memcpy(block->x, unit_x0, sizeof block->x);
    memcpy(block->setpoint, unit_setpoint, sizeof block->setpoint);
    block->period = unit_period;
}

/* Importers write every start value back, perhaps with fewer digits, and that must not stop a moving reference. */
static int has_setpoint(const unit *block)
{
    int moved = block->use_setpoint;
    FOR(k, CCM_STATES) moved |= fabs(block->setpoint[k] - unit_setpoint[k]) > 1e-12 * fabs(unit_setpoint[k]);
    return moved;
}

static void sample(unit *block, double time, double dt)
{
    ccm_command command;
    memset(&command, 0, sizeof command);
    command.x_d = has_setpoint(block) ? block->setpoint : NULL;
#if CCM_LOOKS_BACK
    /* The last period may have turned out longer or shorter than foreseen. */
    if (block->controller.memory.last_dt[0] > 0) block->controller.memory.last_dt[0] = time - block->sampled;
#endif
    block->controller.state.time = block->sampled = time;
    block->status = ccm_step(&block->controller, block->x, dt, &command, block->u);
    block->energy = block->controller.output.energy;
}

/* The outputs at the start, from a first step that leaves no trace. */
static void initialise(unit *block)
{
    ccm_reset(&block->controller);
    sample(block, block->start, block->period);
    ccm_reset(&block->controller);
    block->due = block->start;
}

/* The state is known only at the start of a step, so a step takes one sample if one is due, and otherwise none. */
static void advance_unit(unit *block, double time, double step)
{
    const double slight = SLIGHT * block->period;
    if (time < block->due - slight) return;
    block->due = block->start + block->period * (floor((time + slight - block->start) / block->period) + 1);
    sample(block, time, step * ceil((block->due - slight - time) / step));
}
