/* The estimates' rates, the input that extended parameters need for them, and the gain scale's rate. */

/* An estimate that is already outside its bounds may come back, but not go further. */
static inline real projected(const real *bounds, real estimate, real next)
{
    return clipped(next, smaller(bounds[0], estimate), larger(bounds[1], estimate));
}

/* -gain_scale Gamma Delta'p1, and any prediction error's share. A saturated input pauses the first, since the error
 * then says nothing of the parameters. */
static void find_rates(const control_step *s, real *rates)
{
    const geodesic *path = &s->path;
    const real squared_speed = dot(path->end_velocity, path->end_velocity, CCM_STATES), deadzone = s->settings->deadzone;
    const int paused = (path->status & CCM_INDEFINITE) || squared_speed <= deadzone * deadzone ||
                       (CCM_HAS_LIMITS && outside(s->out->u, saturation, CCM_INPUTS));
    real rows[CCM_PARAMETERS + 1][CCM_STATES] = {{0}}, momentum[CCM_STATES] = {0};
#if CCM_HAS_LAGGED || CCM_HAS_COMPOSITE
    if (s->last.dt > 0) {
        model_regressor(s->last.x, s->last.u, s->theta, s->last.x_dot, rows);
        /* The momentum at one end alone would correlate with the noise in the change of state. */
        EACH(k, CCM_STATES) momentum[k] = (s->last.momentum[k] + path->p1[k]) / 2 * s->last.dt / s->dt;
    } else if (CCM_HAS_LAGGED && !s->memory) {
        /* At a velocity of 0, the last row is the model's velocity. */
        real x_dot[CCM_STATES] = {0};
        model_regressor(s->x, s->out->u, s->theta, x_dot, rows);
        EACH(k, CCM_STATES) x_dot[k] = rows[CCM_PARAMETERS][k], momentum[k] = path->p1[k];
#if CCM_IMPLICIT
        if (s->command->x_dot) EACH(k, CCM_STATES) x_dot[k] = s->command->x_dot[k];
#endif
        model_regressor(s->x, s->out->u, s->theta, x_dot, rows);
    }
#endif
    EACH(i, CCM_PARAMETERS) {
        const real drive = parameter_class[i] == LAGGED ? dot(rows[i], momentum, CCM_STATES)
                                                        : dot(s->here.parameter[i], path->p1, CCM_STATES);
        rates[i] = paused ? 0 : -s->state->gain_scale * s->settings->gain[i] * drive;
    }
#if CCM_HAS_COMPOSITE
    if (s->last.dt > 0) filter_period(s, rows);
    if (s->memory) add_prediction(s, rates);
#endif
}

static void adapt(control_step *s)
{
    const geodesic *path = &s->path;
    const target *goal = &s->goal;
    real *rates = s->out->estimates_dot, growth = 0;
    find_rates(s, rates);
    EACH(i, CCM_PARAMETERS) {
        /* The energy's rate of change for each unit of this estimate's. */
        real g = -2 * dot(path->p0, goal->sensitivity[i], CCM_STATES);
        /* With dt > 0, the rate is that of a step clipped to the bounds; with dt = 0 it is the continuous law's. */
        if (s->settings->projection) {
            const real estimate = s->theta[i], next = estimate + s->dt * rates[i], *bounds = s->bounds[i];
            if (rates[i] > 0 ? estimate >= bounds[1] : estimate <= bounds[0]) rates[i] = 0;
            else if (rates[i] > 0 ? next > bounds[1] : next < bounds[0])
                rates[i] = (projected(bounds, estimate, next) - estimate) / s->dt;
        }
        /* For an extended parameter, the identity makes dE/dtheta cancel against the term in sigma. */
        if (parameter_class[i] != EXTENDED) g += path->parameter_gradient[i];
        if (parameter_class[i] == EXTENDED) EACH(j, CCM_INPUTS) {
            const real along = dot(s->here.inverse[j], extended_direction[i], CCM_STATES);
            const real follow = dot(goal->terms.inverse[j], goal->sensitivity[i], CCM_STATES);
            s->out->u[j] += (along * (s->here.sigma[i] - goal->terms.sigma[i]) + follow) * rates[i];
            g += 2 * s->c[j] * follow;
        }
        growth += g * rates[i];
    }
    s->out->gain_scale_dot = 0 - s->state->gain_scale * growth / (path->energy + s->settings->eta);
}
