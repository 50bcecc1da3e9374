/* The functions of ccm_controller.h. It is one translation unit, so that every size is a constant to the compiler
 * and only those functions are visible to the linker. */
#include "ccm_lanes.h"
enum { MATCHED, EXTENDED, UNMATCHED };

#include "ccm_model.h"
#include "ccm_energy.h"
#include "ccm_hessian.h"
#include "ccm_geodesic.h"
#include "ccm_reference.h"
#include "ccm_law.h"
static const ccm_command no_command = {NULL, NULL, NULL, NULL};

static int finite_or_absent(const double *values, int count) { return !values || all_finite(values, count); }

static int acceptable(const ccm_settings *settings, const ccm_state *state, const double *x, const ccm_command *command)
{
    int valid = x && all_finite(x, CCM_STATES) && all_finite(state->estimates, CCM_PARAMETERS) &&
                isfinite(state->time) && isfinite(state->gain_scale) && state->gain_scale > 0 &&
                finite_or_absent(command->x_d, CCM_STATES) && finite_or_absent(command->x_d_dot, CCM_STATES) &&
                finite_or_absent(command->u_d, CCM_INPUTS) && finite_or_absent(command->policy, CCM_INPUTS) &&
                settings->eta > 0 && settings->kappa >= 0 && settings->deadzone >= 0 && settings->tolerance > 0 &&
                (settings->law == CCM_MIN_NORM || (CCM_HAS_RHO && settings->law == CCM_PATH_INTEGRAL));
    EACH(i, CCM_PARAMETERS) valid &= settings->gain[i] >= 0;
    return valid;
}

/* What is left of an output for which the law gave no value. */
static void void_output(ccm_output *output)
{
    memset(output->estimates_dot, 0, sizeof output->estimates_dot);
    memset(output->u_d, 0, sizeof output->u_d);
    memset(output->momentum, 0, sizeof output->momentum);
    output->gain_scale_dot = 0;
    output->energy = output->geodesic_error = HUGE_VAL;
    output->iterations = 0;
}

void ccm_init(ccm_controller *controller)
{
    memset(controller, 0, sizeof *controller);
    controller->settings = default_settings;
    ccm_reset(controller);
}

void ccm_reset(ccm_controller *controller)
{
    const ccm_settings *settings = &controller->settings;
    controller->state.time = settings->reference.count > 0 ? settings->reference.times[0] : 0;
    controller->state.gain_scale = 1;
    memcpy(controller->state.estimates, settings->initial_estimates, sizeof controller->state.estimates);
    memset(&controller->output, 0, sizeof controller->output);
    controller->workspace.warm = 0;
}

int ccm_step(ccm_controller *controller, const double *x, double dt, const ccm_command *command, double *u)
{
    const ccm_settings *settings = &controller->settings;
    ccm_state *state = &controller->state;
    ccm_output *output = &controller->output;
    double held[CCM_SLOTS(CCM_INPUTS)];
    if (!command) command = &no_command;
    memcpy(held, output->u, sizeof held);
    if (!(dt > 0 && dt < HUGE_VAL && acceptable(settings, state, x, command))) {
        output->status = CCM_REFUSED;
    } else {
        output->status = control(&controller->workspace, settings, state, x, dt, command, output);
        if (output->status & CCM_NOT_FINITE) {
            void_output(output);
            memcpy(output->u, held, sizeof held);
        }
        EACH(i, CCM_PARAMETERS) {
            const double next = state->estimates[i] + dt * output->estimates_dot[i];
            state->estimates[i] = settings->projection ? projected(i, state->estimates[i], next) : next;
        }
        /* Its logarithm is integrated, so that it stays positive. */
        if (output->gain_scale_dot != 0) state->gain_scale *= exp(dt * output->gain_scale_dot / state->gain_scale);
        state->gain_scale = clipped(state->gain_scale, 1e-100, 1e100);
        state->time += dt;
    }
    EACH(j, CCM_INPUTS) u[j] = output->u[j];
    return output->status;
}

int ccm_evaluate(const ccm_settings *settings, const ccm_state *state, const double *x, const ccm_command *command,
                 ccm_workspace *scratch, ccm_output *output)
{
    if (!command) command = &no_command;
    scratch->warm = 0;
    memset(output, 0, sizeof *output);
    output->status = CCM_REFUSED;
    if (acceptable(settings, state, x, command))
        output->status = control(scratch, settings, state, x, 0, command, output);
    if (output->status & (CCM_REFUSED | CCM_NOT_FINITE)) {
        void_output(output);
        memset(output->u, 0, sizeof output->u);
    }
    return output->status;
}

void ccm_advance_plant(double *x, const double *u, const double *theta, const double *w, double dt, int substeps)
{
    static const double reach[] = {0.5, 0.5, 1, 0}, weight[] = {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};
    const double h = dt / substeps;
    FOR(part, substeps) {
        double point[CCM_STATES], slope[CCM_STATES], mean[CCM_STATES] = {0};
        EACH(k, CCM_STATES) point[k] = x[k];
        FOR(stage, 4) {
            model_derivative(point, u, theta, w, slope);
            EACH(k, CCM_STATES) {
                mean[k] += weight[stage] * slope[k];
                point[k] = x[k] + reach[stage] * h * slope[k];
            }
        }
        EACH(k, CCM_STATES) x[k] += h * mean[k];
    }
}
