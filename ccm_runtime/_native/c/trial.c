/* The single-precision controller in closed loop with a plant that runs in double. */
#include "ccm_controller.c"

typedef void plant_step(double *x, const double *u, const double *theta, const double *w, double dt, int substeps);

/* Row 0 of `states` is the start. Fills the other rows, and returns the flags that any step raised. */
int trial_run(plant_step *advance, const double *theta, int rows, const double *times, int substeps, double *states)
{
    static const double calm[CCM_SLOTS(CCM_DISTURBANCES)] = {0};
    ccm_controller controller;
    int flags = CCM_OK;
    ccm_init(&controller);
    FOR(row, rows - 1) {
        const double dt = times[row + 1] - times[row];
        double *x = states + (size_t)(row + 1) * CCM_STATES, held[CCM_SLOTS(CCM_INPUTS)] = {0};
        real measured[CCM_STATES], u[CCM_SLOTS(CCM_INPUTS)];
        FOR(k, CCM_STATES) measured[k] = R(x[k] = x[k - CCM_STATES]);
        flags |= ccm_step(&controller, measured, R(dt), NULL, u);
        FOR(j, CCM_INPUTS) held[j] = u[j];
        advance(x, held, theta, calm, dt, substeps);
    }
    return flags;
}
