/* Set membership: a box that holds the true parameters, cut by the plant's equations summed over windows.
 *
 * A window's sums are those of the rows Phi_i, of the residual at theta = 0, and of its bound; then the share of the
 * bound that the first reading's error has. memory->margin is how far the state strayed from a straight line. */
#if CCM_HAS_IDENTIFY
enum { RESIDUAL = CCM_PARAMETERS, BOUND, READING };
enum { IDLE, RUNNING, FAILED };
#define ROUNDING (64 * EPSILON)
#define MASS(k) rows[READING + (k)]
#define WOBBLE(k) rows[READING + CCM_STATES + (k)]

/* Finds a box that holds the state all through the last period, and a bound on its velocity less the mean one. */
static int enclose_state(const control_step *s, const real *middle, const real *half, const real *noise,
                         real (*rows)[CCM_STATES], real *speed)
{
    const period *last = &s->last;
    real *margin = s->memory->margin;
    FOR(attempt, 4) {
        real radius[CCM_STATES], size[CCM_STATES];
        int enclosed = 1;
        EACH(k, CCM_STATES) radius[k] = noise[k] + last->dt * fabs(last->x_dot[k]) / 2 + margin[k];
        model_enclosure(last->x, last->u, middle, last->x_dot, radius, half, rows);
        EACH(k, CCM_STATES) {
            size[k] = fabs(rows[RESIDUAL][k]) + rows[BOUND][k];
            EACH(i, CCM_PARAMETERS) size[k] += half[i] * fabs(rows[i][k]);
        }
        EACH(k, CCM_STATES) {
            speed[k] = CCM_IMPLICIT ? dot(inverse_mass_bound[k], size, CCM_STATES) : size[k];
            enclosed &= last->dt * speed[k] <= margin[k];
            if (CCM_IMPLICIT && fabs(shortest(k, last->x[k] - mass_region[0][k])) + radius[k] > mass_region[1][k]) return 0;
        }
        if (!all_finite(speed, CCM_STATES)) return 0;
        EACH(k, CCM_STATES) margin[k] = enclosed ? R(1.25) * last->dt * speed[k] : larger(margin[k], 2 * last->dt * speed[k]);
        if (enclosed) return 1;
    }
    return 0;
}

/* The last period's share of the sums. Returns whether there is one. */
static int enclose_period(const control_step *s, real (*share)[CCM_STATES])
{
    const real dt = s->last.dt;
    real middle[CCM_SLOTS(CCM_PARAMETERS)] = {0}, half[CCM_SLOTS(CCM_PARAMETERS)] = {0};
    real noise[CCM_STATES], speed[CCM_STATES], rows[READING + CCM_IMPLICIT * 2 * CCM_STATES][CCM_STATES];
    EACH(i, CCM_PARAMETERS) {
        middle[i] = (s->bounds[i][0] + s->bounds[i][1]) / 2;
        half[i] = (s->bounds[i][1] - s->bounds[i][0]) / 2;
    }
    EACH(k, CCM_STATES) noise[k] = s->settings->noise_bound[k] + ROUNDING * fabs(s->last.x[k]);
    if (!enclose_state(s, middle, half, noise, rows, speed)) {
        EACH(k, CCM_STATES) s->memory->margin[k] = 0;
        return 0;
    }
    EACH(k, CCM_STATES) {
        rows[BOUND][k] += ROUNDING * fabs(rows[RESIDUAL][k]);
        EACH(i, CCM_PARAMETERS) {
            rows[BOUND][k] += ROUNDING * (fabs(middle[i]) + (CCM_SINGLE ? half[i] : 0)) * fabs(rows[i][k]);
            rows[RESIDUAL][k] -= middle[i] * rows[i][k];
        }
        share[READING][k] = noise[k];
#if CCM_IMPLICIT
        /* The readings' errors cancel from one period to the next, but for the change of E between them. */
        EACH(l, CCM_STATES) rows[BOUND][k] += WOBBLE(k)[l] * (speed[l] + 2 * noise[l] / dt);
        share[READING][k] = dot(MASS(k), noise, CCM_STATES);
#endif
        EACH(i, READING) share[i][k] = dt * rows[i][k];
    }
    return 1;
}

/* A face of the box is moved out a little before it cuts, since the truth may lie on it. */
static real padded_half(real low, real high)
{
    return (high - low) / 2 + BY_PRECISION(1e-9, ROUNDING) * (fabs(low) + fabs(high));
}

/* Returns whether any parameters are left. If none is, the memory stays as it was. */
static int cut_by_window(ccm_memory *memory, real (*sums)[CCM_STATES], const real *last_error)
{
    real faces[CCM_SLOTS(CCM_PARAMETERS)][2];
    parallelotope set;
    FOR(i, CCM_PARAMETERS) {
        FOR(j, CCM_PARAMETERS) set.edge[j][i] = memory->shape[j][i];
        set.middle[i] = memory->shape[CCM_PARAMETERS][i];
    }
    memcpy(set.bounds, memory->bounds, sizeof set.bounds);
    FOR(k, CCM_STATES) {
        real normal[CCM_SLOTS(CCM_PARAMETERS)] = {0};
        FOR(i, CCM_PARAMETERS) normal[i] = sums[i][k];
        if (!cut(&set, normal, sums[RESIDUAL][k], sums[BOUND][k] + sums[READING][k] + last_error[k])) return 0;
    }
    /* The box's own faces keep the parallelotope from growing long. */
    memcpy(faces, set.bounds, sizeof faces);
    FOR(i, CCM_PARAMETERS) {
        const real low = faces[i][0], high = faces[i][1];
        real normal[CCM_SLOTS(CCM_PARAMETERS)] = {0};
        normal[i] = 1;
        if (!cut(&set, normal, -(low + high) / 2, padded_half(low, high))) return 0;
    }
    FOR(i, CCM_PARAMETERS) {
        FOR(j, CCM_PARAMETERS) memory->shape[j][i] = set.edge[j][i];
        memory->shape[CCM_PARAMETERS][i] = set.middle[i];
    }
    memcpy(memory->bounds, set.bounds, sizeof set.bounds);
    return 1;
}

/* Each window that ends cuts the box, and is added to the next longer one, which is four times as long. */
static int add_to_windows(ccm_memory *memory, real (*share)[CCM_STATES])
{
    const int count = (int)memory->count[0];
    real(*rows)[CCM_STATES] = share;
    memory->count[0] = (real)((count + 1) % (CCM_WINDOW << 2 * (CCM_WINDOWS - 1)));
    FOR(level, CCM_WINDOWS) {
        const int length = CCM_WINDOW << 2 * level;
        real(*sums)[CCM_STATES] = memory->sums[level];
        if (count % length < (level ? length / 4 : 1)) memcpy(sums, rows, sizeof memory->sums[level]);
        else EACH(i, READING) EACH(k, CCM_STATES) sums[i][k] += rows[i][k];
        if ((count + 1) % length) break;
        if (!cut_by_window(memory, rows = sums, share[READING])) return 0;
    }
    return 1;
}

static void start_box(ccm_memory *memory)
{
    memory->phase[0] = RUNNING;
    FOR(i, CCM_PARAMETERS) {
        const real low = memory->bounds[i][0] = parameter_range[i][0], high = memory->bounds[i][1] = parameter_range[i][1];
        memory->shape[i][i] = padded_half(low, high);
        memory->shape[CCM_PARAMETERS][i] = (low + high) / 2;
    }
}

static void identify(control_step *s)
{
    ccm_memory *memory = s->memory;
    real share[READING + 1][CCM_STATES];
    int shrunk = 0;
    if (!memory) return;
    if (memory->phase[0] == IDLE) start_box(memory);
    s->bounds = (const real(*)[2])memory->bounds;
    if (memory->phase[0] == RUNNING) {
        if (!(s->settings->identify && s->last.dt > 0 && enclose_period(s, share))) memory->count[0] = 0;
        else if (!add_to_windows(memory, share)) memory->phase[0] = FAILED;
    }
    if (memory->phase[0] == FAILED) s->status |= CCM_MODEL_MISMATCH;
    EACH(i, CCM_PARAMETERS) shrunk |= s->bounds[i][0] != parameter_range[i][0] || s->bounds[i][1] != parameter_range[i][1];
    if (s->settings->projection && shrunk) EACH(i, CCM_PARAMETERS) if (s->settings->gain[i] > 0)
        s->theta[i] = clipped(s->theta[i], s->bounds[i][0], s->bounds[i][1]);
}
#endif
