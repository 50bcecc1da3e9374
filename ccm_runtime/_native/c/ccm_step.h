/* A control step as a row of stages. */

/* The geodesic from the reference to the state, and whether everything is where the proof needs it. */
static void measure(control_step *s)
{
    solve_geodesic(s->w, s->settings, s->goal.x, s->x, s->theta, &s->path);
    s->status |= s->path.status;
    if (outside(s->x, state_limit, CCM_STATES)) s->status |= CCM_STATE_OUTSIDE;
    if (outside(s->theta, parameter_limit, CCM_PARAMETERS)) s->status |= CCM_ESTIMATE_OUTSIDE;
    if (s->state->gain_scale < R(1e-2)) s->status |= CCM_GAIN_COLLAPSED;
    EACH(k, CCM_STATES) s->out->x_d[k] = s->goal.x[k];
    s->out->safe_energy = UNBOUNDED;
#if CCM_HAS_FUNNEL
    s->out->safe_energy = safe_energy(s->goal.x, s->goal.u);
    /* A start on the funnel's edge is inside it, up to the geodesic's error. */
    if (!(s->path.energy <= R(1.001) * s->out->safe_energy) || (s->status & CCM_NOT_FINITE))
        s->status |= CCM_OUTSIDE_FUNNEL;
#endif
}

/* The actuators' limits, and the inputs' certified ranges. */
static void limit(control_step *s)
{
    ccm_output *out = s->out;
    const plant_terms *terms = &s->goal.terms;
    if (!all_finite(out->u, CCM_INPUTS) || !all_finite(out->estimates_dot, CCM_PARAMETERS) ||
        !isfinite(out->gain_scale_dot)) {
        s->status |= CCM_NOT_FINITE;
        return;
    }
    if (CCM_HAS_LIMITS && outside(out->u, saturation_limit, CCM_INPUTS)) s->status |= CCM_SATURATED;
    EACH(j, CCM_INPUTS) {
        if (CCM_HAS_LIMITS) out->u[j] = clipped(out->u[j], saturation[j][0], saturation[j][1]);
        if (s->memory) s->memory->held[j] = out->u[j];
        out->feed_forward[j] = out->u_d[j] = s->goal.u[j];
        EACH(i, CCM_PARAMETERS) if (parameter_class[i] == CANCELLED)
            out->feed_forward[j] += dot(terms->inverse[j], terms->parameter[i], CCM_STATES) * s->theta[i];
    }
    /* The proof's ranges hold for the whole input, on the reference too. */
    if (outside(out->u, input_limit, CCM_INPUTS) || outside(out->feed_forward, input_limit, CCM_INPUTS))
        s->status |= CCM_INPUT_OUTSIDE;
}

/* Fills s->out and s->status. After CCM_NOT_FINITE, only the output's x_d and setpoint have a meaning. */
static void control(control_step *s)
{
#if CCM_LOOKS_BACK
    recall(s);
#endif
#if CCM_HAS_IDENTIFY
    identify(s);
#endif
    aim(s);
#if CCM_HAS_ANGLES
    unwrap(s);
#endif
#if CCM_HAS_GOVERNOR
    govern(s);
#endif
    measure(s);
    if (s->status & CCM_NOT_FINITE) return;
    feedback(s);
    if (CCM_PARAMETERS > 0) adapt(s);
    limit(s);
    if (s->status & CCM_NOT_FINITE) return;
#if CCM_LOOKS_BACK
    remember(s);
#endif
    EACH(k, CCM_STATES) s->out->momentum[k] = s->path.p1[k];
    s->out->energy = s->path.energy;
    s->out->geodesic_error = s->path.error;
    s->out->iterations = s->path.iterations;
}
