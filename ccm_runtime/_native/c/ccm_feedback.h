/* The input that makes the estimated model contract, and the terms that cancel matched parameters. */

#if CCM_HAS_FUNNEL && CCM_HAS_DESIGNED
/* The designed law's input and u both make the energy fall, and so does any between them. */
static void within_limits(const control_step *s, real *u)
{
    const real(*ends)[2] = funnel_ends + CCM_STATES;
    real proved[CCM_SLOTS(CCM_INPUTS)], share = 1;
    integrate_gain(s, CCM_DESIGNED, proved);
    if (outside(proved, ends, CCM_INPUTS)) {
        FOR(j, CCM_INPUTS) u[j] = proved[j];
        return;
    }
    FOR(j, CCM_INPUTS) {
        const real allowed = clipped(u[j], ends[j][0], ends[j][1]);
        if (allowed != u[j]) share = smaller((allowed - proved[j]) / (u[j] - proved[j]), share);
    }
    FOR(j, CCM_INPUTS) u[j] = clipped(proved[j] + share * (u[j] - proved[j]), ends[j][0], ends[j][1]);
}
#endif

static void feedback(control_step *s)
{
    const int law = s->command->policy ? -1 : s->settings->law;
    const geodesic *path = &s->path;
    plant_terms *here = &s->here;
    real *u = s->out->u, excess, authority;
    plant_at(s->x, s->goal.u, s->theta, here);
    EACH(j, CCM_INPUTS) u[j] = law < 0 ? s->command->policy[j] : s->goal.u[j];
#if CCM_HAS_RHO || CCM_HAS_SMOOTH || CCM_HAS_DESIGNED
    if (law > CCM_MIN_NORM) integrate_gain(s, law, u);
#endif
    if (!CCM_AFFINE) plant_at(s->x, u, s->theta, here);
    EACH(j, CCM_INPUTS) s->c[j] = dot(here->input[j], path->p1, CCM_STATES);
    authority = dot(s->c, s->c, CCM_INPUTS);
    excess = dot(path->p1, here->drift, CCM_STATES) + dot(s->c, u, CCM_INPUTS) -
             dot(path->p0, s->goal.velocity, CCM_STATES) + contraction_rate * path->energy;
    if (law == CCM_MIN_NORM && authority > 0) {
        if (!(excess <= 0)) EACH(j, CCM_INPUTS) u[j] -= excess / authority * s->c[j];
    } else {
        real rounding = 0;
        EACH(k, CCM_STATES) rounding += fabs(path->p1[k]) * (fabs(here->drift[k]) + contraction_rate * fabs(s->x[k]));
        if (excess > R(1e-3) * contraction_rate * path->energy + BY_PRECISION(1e-9, 1e-5) * rounding)
            s->status |= CCM_NOT_CONTRACTING;
    }
    if (CCM_STEERS_PARAMETERS) invert_input(here);
    EACH(i, CCM_PARAMETERS) if (parameter_class[i] == CANCELLED) EACH(j, CCM_INPUTS) {
        const real phi = dot(here->inverse[j], here->parameter[i], CCM_STATES);
        u[j] += phi * s->theta[i] - s->settings->kappa * s->c[j] * phi * phi;
    }
#if CCM_HAS_FUNNEL && CCM_HAS_DESIGNED
    if (law != CCM_DESIGNED && outside(u, funnel_ends + CCM_STATES, CCM_INPUTS)) within_limits(s, u);
#endif
}
