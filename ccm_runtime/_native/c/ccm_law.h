/* The control and adaptation laws. c is B'p1, the direction in which u changes the energy. */

static inline int outside(const double *values, const double (*limit)[2], int count)
{
    int any = 0;
    FOR(i, count) any |= values[i] < limit[i][0] || values[i] > limit[i][1];
    return any;
}

/* u = u_d - (1/2) int rho B'p */
static void path_integral(ccm_workspace *w, const double *x_d, const double *theta, double *u)
{
    EACH(k, CCM_STATES) trace_state(w, x_d, k);
    FOR(j, CCM_NODES) {
        double point[CCM_STATES], p[CCM_STATES], feedback[CCM_SLOTS(CCM_INPUTS)];
        EACH(k, CCM_STATES) {
            point[k] = w->point[k][j];
            p[state_order[k]] = w->momentum[k][j];
        }
        model_feedback(point, u, theta, p, feedback);
        EACH(i, CCM_INPUTS) u[i] += node_weight[j] * feedback[i];
    }
}

/* The input for the estimated model: a policy's, or the path-integral or min-norm law's. Returns a flag. */
static int contracting_input(ccm_workspace *w, const ccm_settings *settings, const double *x, const double *theta,
                             const double *policy, const target *goal, const plant_terms *here, const geodesic *path,
                             const double *c, double *u)
{
    const double authority = dot(c, c, CCM_INPUTS);
    double excess, rounding = 0;
    EACH(j, CCM_INPUTS) u[j] = policy ? policy[j] : goal->u[j];
    if (CCM_HAS_RHO && !policy && settings->law == CCM_PATH_INTEGRAL) path_integral(w, goal->x, theta, u);
    excess = dot(path->p1, here->drift, CCM_STATES) + dot(c, u, CCM_INPUTS) -
             dot(path->p0, goal->velocity, CCM_STATES) + contraction_rate * path->energy;
    if (!policy && settings->law == CCM_MIN_NORM && authority > 0) {
        if (!(excess <= 0)) EACH(j, CCM_INPUTS) u[j] -= excess / authority * c[j];
        return CCM_OK;
    }
    EACH(k, CCM_STATES) rounding += fabs(path->p1[k]) * (fabs(here->drift[k]) + contraction_rate * fabs(x[k]));
    return excess > 1e-3 * contraction_rate * path->energy + 1e-9 * rounding ? CCM_NOT_CONTRACTING : CCM_OK;
}

/* An estimate that is already outside its range may come back, but not go further. */
static inline double projected(int i, double estimate, double next)
{
    return clipped(next, -larger(-parameter_range[i][0], -estimate), larger(parameter_range[i][1], estimate));
}

/* With dt > 0, the rate is that of a step clipped to the range; with dt = 0 it is the continuous law's. */
static void adapt(const ccm_settings *settings, const ccm_state *state, const plant_terms *here, const geodesic *path,
                  double dt, double *rates)
{
    const double squared_speed = dot(path->end_velocity, path->end_velocity, CCM_STATES);
    const int paused = (path->status & CCM_INDEFINITE) || squared_speed <= settings->deadzone * settings->deadzone;
    EACH(i, CCM_PARAMETERS) {
        const double estimate = state->estimates[i], gain = state->gain_scale * settings->gain[i];
        double rate = paused ? 0 : -gain * dot(here->parameter[i], path->p1, CCM_STATES);
        if (settings->projection) {
            const double next = estimate + dt * rate;
            if (rate > 0 ? estimate >= parameter_range[i][1] : estimate <= parameter_range[i][0]) rate = 0;
            else if (rate > 0 ? next > parameter_range[i][1] : next < parameter_range[i][0])
                rate = (projected(i, estimate, next) - estimate) / dt;
        }
        rates[i] = rate;
    }
}

/* Adds the matched, extended and robust terms to u, and finds the gain scale's rate. */
static void compensate(const ccm_settings *settings, const ccm_state *state, const target *goal,
                       const plant_terms *here, const geodesic *path, const double *c, ccm_output *out)
{
    double growth = 0;
    EACH(i, CCM_PARAMETERS) {
        /* The energy's rate of change for each unit of this estimate's. */
        double g = -2 * dot(path->p0, goal->sensitivity[i], CCM_STATES);
        /* For an extended parameter, the identity makes dE/dtheta cancel against the term in sigma. */
        if (parameter_class[i] != EXTENDED) g += path->parameter_gradient[i];
        if (parameter_class[i] == MATCHED) EACH(j, CCM_INPUTS) {
            const double phi = dot(here->inverse[j], here->parameter[i], CCM_STATES);
            out->u[j] += phi * state->estimates[i] - settings->kappa * c[j] * phi * phi;
        }
        if (parameter_class[i] == EXTENDED) EACH(j, CCM_INPUTS) {
            const double along = dot(here->inverse[j], extended_direction[i], CCM_STATES);
            const double follow = dot(goal->terms.inverse[j], goal->sensitivity[i], CCM_STATES);
            out->u[j] += (along * (here->sigma[i] - goal->terms.sigma[i]) + follow) * out->estimates_dot[i];
            g += 2 * c[j] * follow;
        }
        growth += g * out->estimates_dot[i];
    }
    out->gain_scale_dot = 0 - state->gain_scale * growth / (path->energy + settings->eta);
}

/* The proof's ranges hold for the whole input on the reference, matched terms included. */
static int reference_input_outside(const ccm_state *state, const target *goal)
{
    double u[CCM_SLOTS(CCM_INPUTS)] = {0};
    EACH(j, CCM_INPUTS) u[j] = goal->u[j];
    EACH(i, CCM_PARAMETERS) if (parameter_class[i] == MATCHED) EACH(j, CCM_INPUTS)
        u[j] += dot(goal->terms.inverse[j], goal->terms.parameter[i], CCM_STATES) * state->estimates[i];
    return outside(u, input_limit, CCM_INPUTS);
}

/* Fills `out`, except its status, which it returns. After CCM_NOT_FINITE only out->x_d has a meaning. */
static int control(ccm_workspace *w, const ccm_settings *settings, const ccm_state *state, const double *x, double dt,
                   const ccm_command *command, ccm_output *out)
{
    target goal;
    plant_terms here;
    geodesic path;
    double c[CCM_SLOTS(CCM_INPUTS)] = {0};
    int status = find_target(settings, state, command, &goal);
    if (outside(x, state_limit, CCM_STATES)) status |= CCM_STATE_OUTSIDE;
    if (outside(state->estimates, parameter_limit, CCM_PARAMETERS)) status |= CCM_ESTIMATE_OUTSIDE;
    if (state->gain_scale < 1e-2) status |= CCM_GAIN_COLLAPSED;
    EACH(k, CCM_STATES) out->x_d[k] = goal.x[k];
    solve_geodesic(w, settings, goal.x, x, state->estimates, &path);
    status |= path.status;
    if (status & CCM_NOT_FINITE) return status;

    plant_at(x, state->estimates, &here);
    EACH(j, CCM_INPUTS) c[j] = dot(here.input[j], path.p1, CCM_STATES);
    status |= contracting_input(w, settings, x, state->estimates, command->policy, &goal, &here, &path, c, out->u);
    if (CCM_PARAMETERS > 0) invert_input(&here);
    adapt(settings, state, &here, &path, dt, out->estimates_dot);
    compensate(settings, state, &goal, &here, &path, c, out);

    if (!all_finite(out->u, CCM_INPUTS) || !all_finite(out->estimates_dot, CCM_PARAMETERS) ||
        !isfinite(out->gain_scale_dot))
        return status | CCM_NOT_FINITE;
    if (outside(out->u, input_limit, CCM_INPUTS) || reference_input_outside(state, &goal))
        status |= CCM_INPUT_OUTSIDE;
    EACH(j, CCM_INPUTS) out->u_d[j] = goal.u[j];
    EACH(k, CCM_STATES) out->momentum[k] = path.p1[k];
    out->energy = path.energy;
    out->geodesic_error = path.error;
    out->iterations = path.iterations;
    return status;
}
