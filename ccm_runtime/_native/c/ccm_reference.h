/* The reference at this time, and the input that keeps the model on it. */

/* Samples that were exported keep their times in full. */
static inline wide sample_time(const ccm_samples *samples, int i)
{
#if CCM_SINGLE
    return wide_of(samples->times[i], samples->times == sample_times ? sample_rests[i] : 0);
#else
    return samples->times[i];
#endif
}

static inline real since_sample(const ccm_samples *samples, int i, wide t)
{
    return narrow(wide_sub(t, sample_time(samples, i)));
}

static void interpolate(const ccm_samples *samples, wide t, target *goal)
{
    const real *value, *slope;
    const int last = samples->count - 1, early = since_sample(samples, 0, t) < 0;
    int low = 0, high = last;
    real h, s;
    /* A clock that adds up its steps may pass the last sample by a rounding error. */
    if (last == 0 || early || since_sample(samples, last, t) > R(1e-9) * since_sample(samples, 0, t)) {
        EACH(k, CCM_STATES) goal->x[k] = samples->states[(size_t)(early ? 0 : last) * CCM_STATES + (size_t)k];
        return;
    }
    while (high - low > 1) {
        const int middle = low + (high - low) / 2;
        if (since_sample(samples, middle, t) >= 0) low = middle;
        else high = middle;
    }
    h = since_sample(samples, low, sample_time(samples, high));
    s = since_sample(samples, low, t) / h;
    value = samples->states + (size_t)low * CCM_STATES;
    slope = samples->slopes + (size_t)low * CCM_STATES;
    EACH(k, CCM_STATES) {
        const real chord = (value[CCM_STATES + k] - value[k]) / h, even = (slope[k] + slope[CCM_STATES + k]) / 2;
        /* On a short piece, the chord's slope may be mostly the rounding of its ends. */
        const real mean = CCM_SINGLE && fabs(chord - even) * h <= 2 * EPSILON * fabs(value[k]) ? even : chord;
        const real cubic = slope[k] + slope[CCM_STATES + k] - 2 * mean, quadratic = mean - slope[k] - cubic;
        goal->x[k] = value[k] + h * s * (slope[k] + s * (quadratic + s * cubic));
        goal->velocity[k] = slope[k] + s * (2 * quadratic + 3 * s * cubic);
    }
}

/* u_d = B+ (velocity - F). Where the inputs enter nonlinearly this is Newton's method, within their ranges. */
static void reference_input(const real *theta, target *goal)
{
    EACH(j, CCM_INPUTS) goal->u[j] = CCM_AFFINE ? 0 : (input_range[j][0] + input_range[j][1]) / 2;
    FOR(iteration, CCM_AFFINE ? 1 : 20) {
        real needed[CCM_STATES];
        int moved = 0;
        plant_at(goal->x, goal->u, theta, &goal->terms);
        invert_input(&goal->terms);
        EACH(k, CCM_STATES) needed[k] = goal->velocity[k] - goal->terms.drift[k];
        EACH(j, CCM_INPUTS) {
            real u = dot(goal->terms.inverse[j], needed, CCM_STATES);
            if (!CCM_AFFINE) u = clipped(u, input_range[j][0], input_range[j][1]);
            moved |= fabs(u - goal->u[j]) > BY_PRECISION(1e-10, 1e-5) * (input_range[j][1] - input_range[j][0]);
            goal->u[j] = u;
        }
        if (!moved) break;
    }
}

/* From x, the velocity and any u_d. The velocity that it leaves is the model's under u_d: a residual, however small,
 * would not shrink with the error, and the min-norm law would answer it with spikes. */
static void complete_target(const control_step *s, const real *u_d, target *goal)
{
    if (u_d) {
        EACH(j, CCM_INPUTS) goal->u[j] = u_d[j];
        plant_at(goal->x, goal->u, s->theta, &goal->terms);
        invert_input(&goal->terms);
    } else {
        reference_input(s->theta, goal);
    }
    goal->feasible = 1;
    EACH(k, CCM_STATES) {
        const real allowed = s->settings->slack[k] + R(1e-4) * (fabs(goal->velocity[k]) + fabs(goal->terms.drift[k]));
        real velocity = goal->terms.drift[k];
        EACH(j, CCM_INPUTS) velocity += goal->terms.input[j][k] * goal->u[j];
        goal->feasible &= fabs(velocity - goal->velocity[k]) <= allowed;
        goal->velocity[k] = velocity;
    }
}

/* The reference that is compiled in. */
static void own_reference(control_step *s)
{
    target *goal = &s->goal;
#if CCM_HAS_PINS
    real point[POINT];
    FOR(l, POINT) point[l] = pinned_point[l];
    nearest_equilibrium(point, pinned_mobility, s->theta, goal->sensitivity);
    EACH(k, CCM_STATES) goal->x[k] = point[k];
#else
    model_reference(now(s->state), s->theta, goal->x, goal->velocity, goal->sensitivity);
    if (CCM_REFERENCE_MAY_STEP && s->dt > 0) {
        target later;
        model_reference(after(now(s->state), s->dt), s->theta, later.x, later.velocity, later.sensitivity);
        EACH(k, CCM_STATES) {
            const real speed = fabs(goal->velocity[k]) + fabs(later.velocity[k]) + s->settings->slack[k];
            if (fabs(shortest(k, later.x[k] - goal->x[k])) > 4 * s->dt * speed) s->status |= CCM_REFERENCE_STEP;
        }
    }
#endif
}

static void aim(control_step *s)
{
    const ccm_command *command = s->command;
    const ccm_samples *samples = &s->settings->reference;
    const real *u_d = command->u_d;
    target *goal = &s->goal;
    memset(goal->velocity, 0, sizeof goal->velocity);
    memset(goal->sensitivity, 0, sizeof goal->sensitivity);
    if (command->x_d) EACH(k, CCM_STATES) goal->x[k] = command->x_d[k];
    else if (samples->count > 0) interpolate(samples, now(s->state), goal);
    else own_reference(s);
    if (command->x_d_dot) EACH(k, CCM_STATES) goal->velocity[k] = command->x_d_dot[k];
    s->resting = command->x_d ? !command->x_d_dot && !u_d : samples->count > 0 ? samples->count == 1 : CCM_REFERENCE_RESTS;
    complete_target(s, u_d, goal);
    if (!goal->feasible && !(command->x_d && u_d && !command->x_d_dot)) s->status |= CCM_INFEASIBLE;
    EACH(k, CCM_STATES) s->out->setpoint[k] = goal->x[k];
}
