/* What Python calls. Arguments travel in one block of memory, since each argument of a ctypes call costs time. */
#include <stddef.h>

#include "ccm_controller.c"
#include "ccm_disturbances.h"

typedef struct {
    ccm_controller controller;
    double x[CCM_STATES], dt, u[CCM_SLOTS(CCM_INPUTS)];
    double x_d[CCM_STATES], x_d_dot[CCM_STATES], u_d[CCM_SLOTS(CCM_INPUTS)], policy[CCM_SLOTS(CCM_INPUTS)];
    double theta[CCM_SLOTS(CCM_PARAMETERS)], w[CCM_SLOTS(CCM_DISTURBANCES)], x_dot[CCM_STATES];
    ccm_state state;
    ccm_output output;
    ccm_workspace scratch;
} block;

/* Python finds each field by name, so no layout is written twice. The types are NumPy's codes. */
typedef struct {
    const char *name, *type;
    size_t offset, size;
} field;

#define FIELD(type, name) {#name, type, offsetof(block, name), sizeof(((block *)0)->name)}

const size_t bridge_size = sizeof(block);
const field bridge_fields[] = {
    FIELD("d", x), FIELD("d", dt), FIELD("d", u), FIELD("d", x_d), FIELD("d", x_d_dot), FIELD("d", u_d),
    FIELD("d", policy), FIELD("d", x_dot), FIELD("d", theta), FIELD("d", w), FIELD("d", state),
    FIELD("d", controller.state), FIELD("d", controller.memory),
#include "ccm_fields.h"
    {NULL, NULL, 0, 0}};

/* Bit k of `given` says that member k of the command is present. */
static ccm_command command_of(const block *b, int given)
{
    const ccm_command command = {given & 1 ? b->x_d : NULL, given & 2 ? b->x_d_dot : NULL, given & 4 ? b->u_d : NULL,
                                 given & 8 ? b->policy : NULL,
#if CCM_IMPLICIT
                                 given & 16 ? b->x_dot : NULL
#endif
    };
    return command;
}

void bridge_reset(block *b) { ccm_reset(&b->controller); }

int bridge_step(block *b, int given)
{
    const ccm_command command = command_of(b, given);
    return ccm_step(&b->controller, b->x, b->dt, &command, b->u);
}

void bridge_evaluate(block *b, int given)
{
    const ccm_command command = command_of(b, given);
    ccm_evaluate(&b->controller.settings, &b->state, b->x, &command, &b->scratch, &b->output);
}

void bridge_advance(block *b, int substeps) { ccm_advance_plant(b->x, b->u, b->theta, b->w, b->dt, substeps); }

/* The closed loop of closed_loop.py, from the state b->x. A row is the block's numbers at the places `recorded`, where
 * b->state is the state before the step. Returns the number of rows written. */
int bridge_run(block *b, int count, const double *times, const double *noise, const double *w, int worst_case,
               int substeps, double limit, double limit_without_metric, const int *recorded, int width, double *row,
               int *statuses)
{
    const int no_metric = CCM_STATE_OUTSIDE | CCM_INDEFINITE;
    const ccm_output *out = &b->controller.output;
    FOR(step, count) {
        const double dt = times[step + 1] - times[step];
        double measured[CCM_STATES], push[CCM_SLOTS(CCM_DISTURBANCES)], error = 0;
        if (!all_finite(b->x, CCM_STATES)) return step;
        FOR(k, CCM_STATES) measured[k] = b->x[k] + noise[step * CCM_STATES + k];
        b->controller.state.time = times[step];
        b->state = b->controller.state;
        statuses[step] = ccm_step(&b->controller, measured, dt, NULL, b->u);
        if (worst_case) model_disturbance_push(b->x, b->u, b->theta, out->momentum, push);
        FOR(i, CCM_DISTURBANCES)
            b->w[i] = worst_case ? disturbance_range[i][push[i] >= 0] : w[step * CCM_DISTURBANCES + i];
        FOR(column, width) memcpy(row++, (const double *)b + recorded[column], sizeof *row);
        FOR(k, CCM_STATES) error = larger(error, fabs(shortest(k, b->x[k] - out->x_d[k])) * state_inverse_unit[k]);
        if (error > ((statuses[step] & no_metric) == no_metric ? limit_without_metric : limit)) return step + 1;
        if (statuses[step] & (CCM_REFUSED | CCM_NOT_FINITE | CCM_INFEASIBLE)) return step + 1;
        ccm_advance_plant(b->x, b->u, b->theta, b->w, dt, substeps);
    }
    return count;
}
