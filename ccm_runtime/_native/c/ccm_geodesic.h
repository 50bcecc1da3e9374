/* Warm-started Newton iteration for the geodesic from x_d to x. */

/* After this many trial paths have met an indefinite W, the energy is taken to have no minimum short of it. */
#define MAX_BLOCKED 15

/* In the order of the problem's states. p0 and p1 are the momenta at the two ends. */
typedef struct {
    real energy, error, p0[CCM_STATES], p1[CCM_STATES], end_velocity[CCM_STATES];
    real parameter_gradient[CCM_SLOTS(CCM_PARAMETERS)];
    int iterations, status;
} geodesic;

/* A lopsided bend. Symmetry can hold a path on a saddle, where the gradient vanishes. */
static void nudge(const ccm_workspace *w, real energy, real *step)
{
    EACH(k, CCM_CURVED) FOR(b, CCM_SHAPES) {
        const real size = R(0.02) * sqrt(energy * w->dual[PAIR(k, k)][CCM_NODES / 2]);
        step[k * CCM_SHAPES + b] = b < CCM_DEGREE - 1 ? size / R(k + (b + 1) * (b + 1) * (b + 1)) : 0;
    }
}

/* After a rejected trial: back to the last accepted path, or to the straight one if no minimum is to be had. */
static int give_up(ccm_workspace *w, geodesic *path)
{
    static const real straight[CCM_SLOTS(CCM_UNKNOWNS)] = {0};
    w->warm = w->blocked < MAX_BLOCKED;
    /* The straight path may be indefinite too, where a warm start had bent around the trouble. */
    if (w->warm || !((path->energy = path_energy(w, straight)) < UNBOUNDED)) path->energy = path_energy(w, w->shape);
    return w->warm ? CCM_ITERATION_LIMIT : CCM_INDEFINITE;
}

/* Improves w->shape, whose energy is in path->energy, and leaves the workspace evaluated at it. */
static int minimise(ccm_workspace *w, const ccm_settings *settings, geodesic *path)
{
    /* The decrement is the square of the momentum's relative error. The input should be smooth to about 1e-7, or in
     * single precision 1e-4. */
    const real goal = larger(BY_PRECISION(1e-10, 1e-4) * settings->tolerance, BY_PRECISION(1e-20, 1e-12));
    const real unseen = BY_PRECISION(1e-9, 1e-4);
    real previous = UNBOUNDED, boost = 1, step[CCM_SLOTS(CCM_UNKNOWNS)], trial[CCM_SLOTS(CCM_UNKNOWNS)];
    for (;;) {
        real decrement = w->convex ? newton_decrement(w, step) / path->energy : UNBOUNDED, length, energy;
        int at_saddle;
        /* An old Hessian serves as long as it converges fast. */
        if (!((decrement <= goal && (!CCM_SINGLE || decrement <= R(1e-2) * previous)) ||
              (decrement <= R(1e-4) && decrement <= R(1e-3) * previous))) {
            renew_hessian(w);
            decrement = newton_decrement(w, step) / path->energy;
        }
        /* Rounding may keep the decrement above a very small goal. */
        if (w->convex && (decrement <= goal || (previous <= decrement && decrement <= BY_PRECISION(1e-12, 1e-6)))) {
            /* The goal is loose enough to spoil the next start's extrapolation, so the shape takes one more step. */
            if (CCM_SINGLE) {
                newton_step(w, step);
                EACH(c, CCM_UNKNOWNS) w->shape[c] += step[c];
            }
            w->blocked = 0;
            return CCM_OK;
        }
        if (!(decrement < UNBOUNDED) || path->iterations >= settings->max_iterations) return CCM_ITERATION_LIMIT;
        previous = decrement;
        at_saddle = !w->convex && decrement < BY_PRECISION(1e-8, 1e-4);
        if (at_saddle) nudge(w, path->energy, step);
        else newton_step(w, step);
        /* Where the energy is concave, steps fall short, so they grow for as long as they succeed. */
        for (length = w->convex || at_saddle ? 1 : boost;; length *= R(0.4)) {
            /* A change too small to see in the energy is taken on trust. */
            const real allowed = at_saddle ? R(0.01) : decrement < unseen ? unseen : R(-0.1) * length * decrement;
            EACH(c, CCM_UNKNOWNS) trial[c] = w->shape[c] + length * step[c];
            energy = path_energy(w, trial);
            path->iterations++;
            if (energy <= path->energy * (1 + allowed)) break;
            w->blocked += !(energy < UNBOUNDED);
            if (w->blocked >= MAX_BLOCKED || path->iterations >= settings->max_iterations) return give_up(w, path);
        }
        EACH(c, CCM_UNKNOWNS) w->shape[c] = trial[c];
        boost = larger(1, 2 * length);
        path->energy = energy;
    }
}

/* Stores the ends, and returns whether they are near enough to the last ones for a warm start. */
static int set_ends(ccm_workspace *w, const real *start, const real *end, const real *theta)
{
    real distance = 0, moved = 0;
    EACH(i, CCM_STATES) {
        const real from = start[i] * state_inverse_unit[i], to = end[i] * state_inverse_unit[i];
        distance = larger(distance, fabs(end[i] - start[i]) * state_inverse_unit[i]);
        if (w->warm) moved = larger(moved, larger(fabs(from - w->ends[0][i]), fabs(to - w->ends[1][i])));
        w->ends[0][i] = from;
        w->ends[1][i] = to;
    }
    /* The square of a smaller distance would soon underflow. */
    if (distance < BY_PRECISION(1e-100, 1e-12)) distance = 0;
    EACH(i, CCM_STATES) w->offset[i] = distance == 0 ? 0 : end[state_order[i]] - start[state_order[i]];
    EACH(v, CCM_VARIABLES) w->origin[v] = v < CCM_CURVED ? start[variable_index[v]] : theta[variable_index[v]];
    w->reach = 1;
    return w->warm && moved < R(0.25) * distance;
}

/* Holds W at its value at the certified point nearest to (x, theta). */
static void freeze_metric(ccm_workspace *w, const real *x, const real *theta)
{
    EACH(v, CCM_VARIABLES) {
        const int i = variable_index[v];
        w->origin[v] = v < CCM_CURVED ? clipped(x[i], state_range[i][0], state_range[i][1])
                                      : clipped(theta[i], parameter_range[i][0], parameter_range[i][1]);
    }
    w->reach = 0;
}

static inline int has_range(int i) { return state_limit[i][0] > -UNBOUNDED || state_limit[i][1] < UNBOUNDED; }

/* Row i of w->point becomes state i at the nodes. */
static inline void trace_state(ccm_workspace *w, const real *start, int ordered)
{
    antiderivative(w->velocity[ordered], start[state_order[ordered]], w->point[state_order[ordered]]);
}

static int path_inside(ccm_workspace *w, const real *start)
{
    mask inside = EVERY_LANE;
    /* No point strays twice as far as the top speed at the nodes, so most paths need no closer look. */
    EACH(k, CCM_STATES) if (has_range(state_order[k])) {
        const int i = state_order[k];
        const real room = smaller(start[i] - state_limit[i][0], state_limit[i][1] - start[i]) / 2;
        FOR_NODES(j) inside &= (mask)(GET(w->velocity[k], j) * GET(w->velocity[k], j) < room * fabs(room));
    }
    if (all_lanes(inside)) return 1;
    inside = EVERY_LANE;
    EACH(k, CCM_STATES) if (has_range(state_order[k])) {
        const int i = state_order[k];
        trace_state(w, start, k);
        FOR_NODES(j) {
            /* Between two nodes, the path keeps within the control points of the cubic that joins them. */
            const pack ahead = GET(w->point[i], j) + GET(node_arm[0], j) * GET(w->velocity[k], j);
            const pack behind = GET(w->point[i], j) - GET(node_arm[1], j) * GET(w->velocity[k], j);
            inside &= (mask)(ahead >= state_limit[i][0]) & (mask)(ahead <= state_limit[i][1]) &
                      (mask)(behind >= state_limit[i][0]) & (mask)(behind <= state_limit[i][1]);
        }
    }
    return all_lanes(inside);
}

/* p0 and p1 are derivatives of the discrete energy, which are far more accurate than p at the end nodes. */
static void read_path(ccm_workspace *w, const real *start, geodesic *path)
{
    EACH(k, CCM_STATES) {
        const int i = state_order[k];
        path->p0[i] = path->p1[i] = w->momentum[k][0];
        path->end_velocity[i] = w->velocity[k][CCM_NODES - 1];
    }
    EACH(k, CCM_CURVED) {
        pack sum = zero;
        FOR_NODES(j) sum += GET(node_weight, j) * (GET(w->momentum[k], j) + GET(node_s, j) * GET(w->force[k], j));
        path->p1[state_order[k]] = total(sum);
        path->p0[state_order[k]] = total(sum) - integral(w->force[k]);
    }
    for (int v = CCM_CURVED; v < CCM_VARIABLES; v++)
        path->parameter_gradient[variable_index[v]] = 2 * integral(w->force[v]);
    if (!path_inside(w, start)) path->status |= CCM_PATH_OUTSIDE;
}

static void solve_geodesic(ccm_workspace *w, const ccm_settings *settings, const real *start, const real *end,
                           const real *theta, geodesic *path)
{
    real last[CCM_SLOTS(CCM_UNKNOWNS)];
    int warm = set_ends(w, start, end, theta);
    memset(path, 0, sizeof *path);
    EACH(c, CCM_UNKNOWNS) last[c] = warm ? w->shape[c] : 0;
    if (warm) {
        EACH(c, CCM_UNKNOWNS) w->shape[c] += w->trend[c];
        path->energy = path_energy(w, w->shape);
        warm = path->energy < UNBOUNDED;
    }
    if (!warm) {
        memset(w->shape, 0, sizeof w->shape);
        w->factored = w->convex = w->blocked = 0;
        path->energy = path_energy(w, w->shape);
    }
    w->warm = path->energy < UNBOUNDED;
    if (!w->warm) {
        freeze_metric(w, end, theta);
        path->energy = path_energy(w, w->shape);
        path->status = path->energy < UNBOUNDED ? CCM_INDEFINITE : CCM_NOT_FINITE;
        if (path->status == CCM_NOT_FINITE) return;
    }
    if (CCM_UNKNOWNS > 0 && w->warm && path->energy > 0) path->status = minimise(w, settings, path);
    /* The next start is extrapolated from the last three shapes, or from as many as follow one another. */
    EACH(c, CCM_UNKNOWNS) {
        const real change = warm && !path->status ? w->shape[c] - last[c] : 0;
        w->trend[c] = warm && !path->status && w->steady ? 2 * change - w->change[c] : change;
        w->change[c] = change;
    }
    w->steady = warm && !path->status;
    read_path(w, start, path);
    path->error = !w->warm ? UNBOUNDED : CCM_CURVED > 0 && path->energy > 0 ? path_error(w, path->p0) / path->energy : 0;
    if (!(path->status & (CCM_INDEFINITE | CCM_ITERATION_LIMIT)) && !(path->error <= settings->tolerance))
        path->status |= CCM_INACCURATE;
}
