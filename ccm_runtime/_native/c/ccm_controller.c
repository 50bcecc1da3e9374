/* The functions of ccm_controller.h. It is one translation unit, so that every size is a constant to the compiler
 * and only those functions are visible to the linker. */
#include "ccm_lanes.h"
/* The law takes a cancelled parameter's term away through the input. A lagged one's term needs the velocity or u. */
enum { CANCELLED, EXTENDED, LAGGED, OTHER };

#include "ccm_wide.h"
#include "ccm_model.h"
#include "ccm_linear.h"
#include "ccm_extension.h"
#include "ccm_energy.h"
#include "ccm_hessian.h"
#include "ccm_geodesic.h"
#include "ccm_plant.h"
#include "ccm_period.h"
#include "ccm_parallelotope.h"
#include "ccm_identification.h"
#include "ccm_equilibrium.h"
#include "ccm_reference.h"
#include "ccm_angles.h"
#include "ccm_funnel.h"
#include "ccm_governor.h"
#include "ccm_smooth.h"
#include "ccm_integral.h"
#include "ccm_feedback.h"
#include "ccm_composite.h"
#include "ccm_adaptation.h"
#include "ccm_step.h"
static int finite_or_absent(const real *values, int count) { return !values || all_finite(values, count); }

/* A setting may ask only for what was exported. */
static int valid_settings(const ccm_settings *settings)
{
    int valid = settings->eta > 0 && settings->kappa >= 0 && settings->deadzone >= 0 && settings->tolerance > 0 &&
                settings->law >= 0 && settings->law <= CCM_DESIGNED && has_law[settings->law] &&
                (CCM_HAS_GOVERNOR || !settings->governor) && (CCM_HAS_IDENTIFY || !settings->identify) &&
                (CCM_HAS_COMPOSITE || CCM_PARAMETERS == 0 ? settings->composite >= 0 : settings->composite == 0) &&
                (!CCM_HAS_SMOOTH || settings->damping >= 0);
    EACH(i, CCM_PARAMETERS) valid &= settings->gain[i] >= 0;
    if (CCM_HAS_IDENTIFY) EACH(k, CCM_STATES) valid &= settings->noise_bound[k] >= 0;
    return valid;
}

/* Takes the arguments that the caller has not set, and returns whether they are acceptable. */
static int begin(control_step *s, const real *x, const ccm_command *command)
{
#if CCM_IMPLICIT
    static const ccm_command none = {NULL, NULL, NULL, NULL, NULL};
#else
    static const ccm_command none = {NULL, NULL, NULL, NULL};
#endif
    const ccm_state *state = s->state;
    s->command = command = command ? command : &none;
    s->bounds = parameter_range;
    s->status = CCM_OK;
    if (!x) return 0;
    EACH(k, CCM_STATES) s->x[k] = x[k];
    EACH(i, CCM_PARAMETERS) s->theta[i] = state->estimates[i];
    return all_finite(x, CCM_STATES) && all_finite(state->estimates, CCM_PARAMETERS) && isfinite(state->time) &&
           isfinite(state->gain_scale) && state->gain_scale > 0 && finite_or_absent(command->x_d, CCM_STATES) &&
           finite_or_absent(command->x_d_dot, CCM_STATES) && finite_or_absent(command->u_d, CCM_INPUTS) &&
           finite_or_absent(command->policy, CCM_INPUTS) && valid_settings(s->settings);
}

/* What is left of an output for which the law gave no value. */
static void void_output(ccm_output *output)
{
    memset(output->estimates_dot, 0, sizeof output->estimates_dot);
    memset(output->u_d, 0, sizeof output->u_d);
    memset(output->feed_forward, 0, sizeof output->feed_forward);
    memset(output->momentum, 0, sizeof output->momentum);
    output->gain_scale_dot = output->safe_energy = 0;
    output->energy = output->geodesic_error = UNBOUNDED;
    output->iterations = 0;
}

static void advance_estimates(const control_step *s, ccm_state *state)
{
    const real growth = s->dt * s->out->gain_scale_dot / state->gain_scale;
    EACH(i, CCM_PARAMETERS) {
        state->estimates[i] = s->theta[i];
        ADD_TO(state, estimates[i], s->dt * s->out->estimates_dot[i]);
        if (s->settings->projection) state->estimates[i] = projected(s->bounds[i], s->theta[i], state->estimates[i]);
    }
    /* The gain scale's logarithm is integrated, so that it stays positive. */
    if (CCM_SINGLE && fabs(growth) < R(1e-3)) ADD_TO(state, gain_scale, state->gain_scale * growth * (1 + growth / 2));
    else if (growth != 0) state->gain_scale *= exp(growth);
    state->gain_scale = clipped(state->gain_scale, BY_PRECISION(1e-100, 1e-15), BY_PRECISION(1e100, 1e15));
}

void ccm_init(ccm_controller *controller)
{
    memset(controller, 0, sizeof *controller);
    default_settings(&controller->settings);
    ccm_reset(controller);
}

void ccm_reset(ccm_controller *controller)
{
    const ccm_settings *settings = &controller->settings;
    memset(&controller->state, 0, sizeof controller->state);
    if (settings->reference.count > 0) set_clock(&controller->state, sample_time(&settings->reference, 0));
    controller->state.gain_scale = 1;
    memcpy(controller->state.estimates, settings->initial_estimates, sizeof controller->state.estimates);
    memset(&controller->memory, 0, sizeof controller->memory);
    memset(&controller->output, 0, sizeof controller->output);
    controller->workspace.warm = 0;
}

int ccm_step(ccm_controller *controller, const real *x, real dt, const ccm_command *command, real *u)
{
    ccm_state *state = &controller->state;
    ccm_output *output = &controller->output;
    control_step s;
    s.w = &controller->workspace, s.settings = &controller->settings, s.state = state;
    s.memory = &controller->memory, s.out = output, s.dt = dt;
    if (!(begin(&s, x, command) && dt > 0 && dt < UNBOUNDED)) {
        s.status = CCM_REFUSED;
#if CCM_LOOKS_BACK
        controller->memory.last_dt[0] = 0;
#endif
    } else {
        control(&s);
        if (s.status & CCM_NOT_FINITE) void_output(output);
        if (CCM_PARAMETERS > 0) advance_estimates(&s, state);
        advance_clock(state, dt);
    }
    EACH(j, CCM_INPUTS) {
        const real held = controller->memory.held[j];
        u[j] = output->u[j] = CCM_HAS_LIMITS ? clipped(held, saturation[j][0], saturation[j][1]) : held;
    }
    return output->status = s.status;
}

int ccm_evaluate(const ccm_settings *settings, const ccm_state *state, const real *x, const ccm_command *command,
                 ccm_workspace *scratch, ccm_output *output)
{
    control_step s;
    s.w = scratch, s.settings = settings, s.state = state, s.memory = NULL, s.out = output, s.dt = 0;
    scratch->warm = 0;
    memset(output, 0, sizeof *output);
    if (begin(&s, x, command)) control(&s);
    else s.status = CCM_REFUSED;
    if (s.status & (CCM_REFUSED | CCM_NOT_FINITE)) {
        void_output(output);
        EACH(j, CCM_INPUTS) output->u[j] = clipped(0, saturation[j][0], saturation[j][1]);
    }
    return output->status = s.status;
}

void ccm_advance_plant(real *x, const real *u, const real *theta, const real *w, real dt, int substeps)
{
    static const real reach[] = {R(0.5), R(0.5), 1, 0}, weight[] = {R(1) / 6, R(1) / 3, R(1) / 3, R(1) / 6};
    const real h = dt / R(substeps);
    FOR(part, substeps) {
        real point[CCM_STATES], slope[CCM_STATES], mean[CCM_STATES] = {0};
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
