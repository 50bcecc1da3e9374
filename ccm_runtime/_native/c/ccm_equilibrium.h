/* The equilibrium nearest a point, which is the states and then the inputs. */
#define POINT (CCM_STATES + CCM_INPUTS)
#if CCM_HAS_PINS || CCM_HAS_GOVERNOR
#define SIDES (1 + CCM_PARAMETERS)

/* Each row is an equation and its right-hand sides. Finds the least solutions, passing over dependent rows. */
static void least_solutions(real (*rows)[POINT + SIDES], real (*solutions)[POINT])
{
    real least[CCM_STATES];
    FOR(i, SIDES) FOR(l, POINT) solutions[i][l] = 0;
    FOR(k, CCM_STATES) least[k] = BY_PRECISION(1e-16, 1e-10) * dot(rows[k], rows[k], POINT);
    FOR(k, CCM_STATES) {
        const real length = dot(rows[k], rows[k], POINT);
        if (!(length > least[k])) continue;
        FOR(i, SIDES) {
            const real share = rows[k][POINT + i] / length;
            FOR(l, POINT) solutions[i][l] += share * rows[k][l];
        }
        for (int later = k + 1; later < CCM_STATES; later++) {
            const real share = dot(rows[later], rows[k], POINT) / length;
            FOR(l, POINT + SIDES) rows[later][l] -= share * rows[k][l];
        }
    }
}

/* Newton's least steps. `mobility` is how readily each coordinate moves: 0 pins it. The result may not be settled. */
static void nearest_equilibrium(real *point, const real *mobility, const real *theta, real (*sensitivity)[CCM_STATES])
{
    static const real still[CCM_STATES] = {0};
    real steps[SIDES][POINT];
    FOR(iteration, 12) {
        real velocity[CCM_STATES], slopes[POINT][CCM_STATES], deltas[SIDES][CCM_STATES], largest = 0;
        real rows[CCM_STATES][POINT + SIDES];
        model_slopes(point, point + CCM_STATES, theta, velocity, slopes);
        if (CCM_PARAMETERS > 0) model_regressor(point, point + CCM_STATES, theta, still, deltas);
        FOR(k, CCM_STATES) {
            FOR(l, POINT) rows[k][l] = isfinite(slopes[l][k]) ? slopes[l][k] * mobility[l] : 0;
            rows[k][POINT] = -velocity[k];
            FOR(i, CCM_PARAMETERS) rows[k][POINT + 1 + i] = parameter_class[i] == CANCELLED ? 0 : deltas[i][k];
        }
        least_solutions(rows, steps);
        FOR(l, POINT) {
            point[l] += mobility[l] * steps[0][l];
            largest = larger(largest, fabs(steps[0][l]));
        }
        if (!(largest > BY_PRECISION(1e-10, 3e-5))) break;
    }
    FOR(i, CCM_PARAMETERS) FOR(k, CCM_STATES) sensitivity[i][k] = mobility[k] * steps[1 + i][k];
}
#endif
