/* The plant's terms at a state, and the reference with the input that keeps the model on it. */

typedef struct {
    double drift[CCM_STATES]; /* F: f, less the terms of the parameters that are not matched */
    double input[CCM_SLOTS(CCM_INPUTS)][CCM_STATES], parameter[CCM_SLOTS(CCM_PARAMETERS)][CCM_STATES];
    double sigma[CCM_SLOTS(CCM_PARAMETERS)];
    double inverse[CCM_SLOTS(CCM_INPUTS)][CCM_STATES]; /* the pseudo-inverse of B, once invert_input has run */
} plant_terms;

typedef struct {
    double x[CCM_STATES], u[CCM_SLOTS(CCM_INPUTS)], velocity[CCM_STATES];
    double sensitivity[CCM_SLOTS(CCM_PARAMETERS)][CCM_STATES]; /* dx_d/dtheta */
    plant_terms terms;
} target;

static void plant_at(const double *x, const double *theta, plant_terms *terms)
{
    model_terms(x, NULL, theta, terms->drift, terms->input, terms->parameter, terms->sigma);
}

/* By modified Gram-Schmidt, since the normal equations would square B's condition number. */
static void invert_input(plant_terms *terms)
{
    double ratio[CCM_SLOTS(CCM_INPUTS)][CCM_SLOTS(CCM_INPUTS)], scale[CCM_SLOTS(CCM_INPUTS)];
    EACH(j, CCM_INPUTS) {
        double *row = terms->inverse[j];
        EACH(k, CCM_STATES) row[k] = terms->input[j][k];
        FOR(l, j) {
            ratio[l][j] = dot(terms->inverse[l], row, CCM_STATES) * scale[l];
            EACH(k, CCM_STATES) row[k] -= ratio[l][j] * terms->inverse[l][k];
        }
        scale[j] = 1 / dot(row, row, CCM_STATES);
    }
    for (int j = CCM_INPUTS - 1; j >= 0; j--) {
        EACH(k, CCM_STATES) terms->inverse[j][k] *= scale[j];
        for (int l = j + 1; l < CCM_INPUTS; l++)
            EACH(k, CCM_STATES) terms->inverse[j][k] -= ratio[j][l] * terms->inverse[l][k];
    }
}

static void interpolate(const ccm_samples *samples, double t, target *goal)
{
    const double *times = samples->times, *value, *slope;
    const int last = samples->count - 1;
    int low = 0, high = last;
    double h, s;
    /* A clock that adds up its steps may pass the last sample by a rounding error. */
    if (last == 0 || t < times[0] || t > times[last] + 1e-9 * (times[last] - times[0])) {
        EACH(k, CCM_STATES) goal->x[k] = samples->states[(size_t)(t < times[0] ? 0 : last) * CCM_STATES + (size_t)k];
        return;
    }
    while (high - low > 1) {
        const int middle = low + (high - low) / 2;
        if (times[middle] <= t) low = middle;
        else high = middle;
    }
    h = times[high] - times[low];
    s = (t - times[low]) / h;
    value = samples->states + (size_t)low * CCM_STATES;
    slope = samples->slopes + (size_t)low * CCM_STATES;
    EACH(k, CCM_STATES) {
        const double mean = (value[CCM_STATES + k] - value[k]) / h;
        const double cubic = slope[k] + slope[CCM_STATES + k] - 2 * mean, quadratic = mean - slope[k] - cubic;
        goal->x[k] = value[k] + h * s * (slope[k] + s * (quadratic + s * cubic));
        goal->velocity[k] = slope[k] + s * (2 * quadratic + 3 * s * cubic);
    }
}

/* Returns CCM_INFEASIBLE or CCM_OK. The velocity that it leaves is the model's under u_d: a residual, however small,
 * would not shrink with the error, and the min-norm law would answer it with spikes. */
static int find_target(const ccm_settings *settings, const ccm_state *state, const ccm_command *command, target *goal)
{
    const int implied = command->x_d && command->u_d && !command->x_d_dot;
    double needed[CCM_STATES];
    int status = CCM_OK;
    memset(goal->velocity, 0, sizeof goal->velocity);
    memset(goal->sensitivity, 0, sizeof goal->sensitivity);
    if (command->x_d) EACH(k, CCM_STATES) goal->x[k] = command->x_d[k];
    else if (settings->reference.count > 0) interpolate(&settings->reference, state->time, goal);
    else model_reference(state->time, state->estimates, goal->x, goal->velocity, goal->sensitivity);
    if (command->x_d_dot) EACH(k, CCM_STATES) goal->velocity[k] = command->x_d_dot[k];

    plant_at(goal->x, state->estimates, &goal->terms);
    invert_input(&goal->terms);
    EACH(k, CCM_STATES) needed[k] = goal->velocity[k] - goal->terms.drift[k];
    EACH(j, CCM_INPUTS) goal->u[j] = command->u_d ? command->u_d[j] : dot(goal->terms.inverse[j], needed, CCM_STATES);
    EACH(k, CCM_STATES) {
        const double allowed = settings->slack[k] + 1e-4 * (fabs(goal->velocity[k]) + fabs(goal->terms.drift[k]));
        double velocity = goal->terms.drift[k];
        EACH(j, CCM_INPUTS) velocity += goal->terms.input[j][k] * goal->u[j];
        if (!implied && !(fabs(velocity - goal->velocity[k]) <= allowed)) status = CCM_INFEASIBLE;
        goal->velocity[k] = velocity;
    }
    return status;
}
