/* The reference governor: an applied equilibrium that moves towards the asked one as far as its funnel allows. */
#if CCM_HAS_GOVERNOR

/* A move aims just inside the funnel's edge, so that the first trial usually passes. */
#define AIM R(0.98)
#define LEAST_PROGRESS R(1e-3)
#define SAME_ROOM R(1e-4)

typedef struct {
    target goal;
    real safe;
} seat;

static void rate_seat(seat *one) { one->safe = one->goal.feasible ? safe_energy(one->goal.x, one->goal.u) : 0; }

/* The equilibrium nearest to (x, u) + length * direction. */
static void seat_near(const control_step *s, const real *x, const real *u, real length, const real *direction, seat *one)
{
    real point[POINT];
    FOR(l, POINT) point[l] = (l < CCM_STATES ? x[l] : u[l - CCM_STATES]) + (direction ? length * direction[l] : 0);
    nearest_equilibrium(point, equilibrium_mobility, s->theta, one->goal.sensitivity);
    FOR(k, CCM_STATES) one->goal.x[k] = point[k], one->goal.velocity[k] = 0;
    complete_target(s, NULL, &one->goal);
    rate_seat(one);
}

static void seat_gap(const seat *from, const seat *to, real *gap)
{
    FOR(k, CCM_STATES) gap[k] = to->goal.x[k] - from->goal.x[k];
    FOR(j, CCM_INPUTS) gap[CCM_STATES + j] = to->goal.u[j] - from->goal.u[j];
}

static real seat_distance(const seat *from, const seat *to)
{
    real gap[POINT];
    seat_gap(from, to, gap);
    FOR(k, CCM_STATES) gap[k] /= equilibrium_mobility[k];
    return sqrt(dot(gap, gap, CCM_STATES));
}

static real longest_side(const real *direction)
{
    real longest = 0;
    FOR(k, CCM_STATES) longest = larger(longest, fabs(direction[k]) * state_inverse_unit[k]);
    return longest;
}

static real energy_from(control_step *s, const seat *one)
{
    solve_geodesic(s->w, s->settings, one->goal.x, s->x, s->theta, &s->path);
    return s->path.status & (CCM_INDEFINITE | CCM_NOT_FINITE) ? UNBOUNDED : s->path.energy;
}

/* When the last geodesic's start moves by a * direction, its energy is about E - 2 a p0'direction + a^2 times this. */
static real curvature_along(const control_step *s, const real *direction)
{
    pack factors[CCM_PAIRS], weighted[CCM_STATES];
    real sum = 0;
    factor_dual(s->w, 0, factors);
    FOR(k, CCM_STATES) weighted[k] = zero + direction[state_order[k]];
    solve_packs(factors, CCM_STATES, weighted);
    FOR(k, CCM_STATES) sum += LANE(weighted[k], 0) * direction[state_order[k]];
    return sum;
}

/* Finds an equilibrium near the state in the metric, unless the asked one's funnel holds the state or there is none. */
static int first_seat(control_step *s, const seat *asked, seat *one)
{
    seat other;
    if (energy_from(s, asked) <= asked->safe * (1 + LEAST_PROGRESS)) return 0;
    FOR(k, CCM_STATES) other.goal.x[k] = s->x[k], other.goal.velocity[k] = 0;
    reference_input(s->theta, &other.goal);
    seat_near(s, s->x, other.goal.u, 0, NULL, one);
    if (!(one->safe > 0)) return 0;
    FOR(attempt, 8) {
        const real energy = energy_from(s, one);
        real direction[POINT] = {0}, length;
        if (!(AIM * one->safe < energy && energy < UNBOUNDED)) break;
        FOR(k, CCM_STATES) direction[k] = equilibrium_mobility[k] * equilibrium_mobility[k] * s->path.p0[k];
        seat_near(s, one->goal.x, one->goal.u, R(0.1) * sqrt(energy) / longest_side(direction), direction, &other);
        seat_gap(one, &other, direction);
        length = smaller(30, dot(s->path.p0, direction, CCM_STATES) / curvature_along(s, direction));
        seat_near(s, one->goal.x, one->goal.u, length, direction, &other);
        if (!(other.safe > 0 && energy_from(s, &other) < energy)) break;
        *one = other;
    }
    return 1;
}

/* The energy's parabola along the way gives the first trial, and each that fails is halved. */
static void advance_seat(control_step *s, const seat *asked, real radius, seat *one)
{
    const real energy = energy_from(s, one), distance = seat_distance(one, asked);
    real direction[POINT], share, slope, curvature, length, needed;
    seat trial = *asked;
    int nearer = 0, roomy = 0;
    if (!(energy < UNBOUNDED)) return;
    seat_gap(one, asked, direction);
    /* A longer move would take some state further from x than any funnel reaches. */
    share = smaller(2 * sqrt(larger(one->safe, energy)) / longest_side(direction), 1);
    if (share < 1) seat_near(s, one->goal.x, one->goal.u, share, direction, &trial);
    seat_gap(one, &trial, direction);
    slope = dot(s->path.p0, direction, CCM_STATES);
    curvature = curvature_along(s, direction);
    /* Outside the funnel this is the parabola's lowest point. */
    length = smaller((slope + sqrt(larger(slope * slope + curvature * (AIM * one->safe - energy), 0))) / curvature, 1);
    if (length <= 0) return;
    needed = asked->safe > 0 ? smaller(least_room * least_room, asked->safe / 4) : least_room * least_room;
    if (radius * radius <= one->safe) needed = larger(needed, radius * radius / (AIM * AIM * AIM * AIM));
    needed = smaller(needed, one->safe * (1 - SAME_ROOM));
    FOR(halving, 6) {
        if (length < 1) seat_near(s, one->goal.x, one->goal.u, length, direction, &trial);
        nearer = seat_distance(&trial, asked) <= distance * (1 - LEAST_PROGRESS * length * share);
        roomy = trial.safe >= needed && trial.safe > 0;
        if (nearer && roomy && energy_from(s, &trial) <= larger(trial.safe, energy > one->safe ? energy : 0)) {
            *one = trial;
            return;
        }
        length /= 2;
    }
    /* Near the funnel's edge, a move may be too short for its progress to show. */
    if (!roomy || (!nearer && energy <= one->safe / 4)) s->status |= CCM_UNREACHABLE;
}

static void govern(control_step *s)
{
    ccm_memory *memory = s->memory;
    seat asked, one;
    real radius = disturbed_radius[s->settings->law == CCM_DESIGNED];
    int apart = 0;
    if (!memory) return;
    if (!(s->resting && s->settings->governor)) {
        memory->seated[0] = 0;
        return;
    }
    asked.goal = s->goal;
    rate_seat(&asked);
    FOR(i, CCM_PARAMETERS) {
        const real error = larger(fabs(s->theta[i] - s->bounds[i][0]), fabs(s->theta[i] - s->bounds[i][1]));
        if (error > 0) radius += parameter_gain[i] * error / contraction_rate;
    }
    if (memory->seated[0] == 0) {
        apart = first_seat(s, &asked, &one);
    } else {
        FOR(k, CCM_STATES) apart |= memory->applied[k] != asked.goal.x[k];
        if (apart) seat_near(s, memory->applied, memory->applied + CCM_STATES, 0, NULL, &one);
    }
    if (apart) advance_seat(s, &asked, radius, &one);
    else one = asked;
    s->goal = one.goal;
    FOR(l, POINT) memory->applied[l] = l < CCM_STATES ? one.goal.x[l] : one.goal.u[l - CCM_STATES];
    memory->seated[0] = (real)all_finite(memory->applied, POINT);
    if (radius * radius > one.safe) s->status |= CCM_NO_ROOM;
}
#endif
