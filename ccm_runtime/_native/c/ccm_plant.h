/* The plant's terms at a state, and what the stages of a step pass to each other. */

typedef struct {
    real drift[CCM_STATES]; /* F - B u, where F is the plant without the terms that the law cancels */
    real input[CCM_SLOTS(CCM_INPUTS)][CCM_STATES], parameter[CCM_SLOTS(CCM_PARAMETERS)][CCM_STATES];
    real sigma[CCM_SLOTS(CCM_PARAMETERS)];
    real inverse[CCM_SLOTS(CCM_INPUTS)][CCM_STATES]; /* the pseudo-inverse of B, once invert_input has run */
} plant_terms;

typedef struct {
    real x[CCM_STATES], u[CCM_SLOTS(CCM_INPUTS)], velocity[CCM_STATES];
    real sensitivity[CCM_SLOTS(CCM_PARAMETERS)][CCM_STATES]; /* dx_d/dtheta */
    plant_terms terms;
    int feasible;
} target;

/* The period that has just ended: its middle state, mean velocity, held input and first momentum. dt is 0 for none. */
typedef struct {
    real dt, x[CCM_STATES], x_dot[CCM_STATES], u[CCM_SLOTS(CCM_INPUTS)], momentum[CCM_STATES];
} period;

/* With dt = 0 and no memory, a step is the continuous-time law. */
typedef struct {
    ccm_workspace *w;
    const ccm_settings *settings;
    const ccm_command *command;
    const ccm_state *state;
    ccm_memory *memory;
    ccm_output *out;
    const real (*bounds)[2]; /* where the parameters are known to lie */
    real dt, x[CCM_STATES], theta[CCM_SLOTS(CCM_PARAMETERS)];
    real c[CCM_SLOTS(CCM_INPUTS)]; /* B'p1, the direction in which u changes the energy */
    int status, resting;
    period last;
    target goal;
    geodesic path;
    plant_terms here;
} control_step;

static void plant_at(const real *x, const real *u, const real *theta, plant_terms *terms)
{
    model_terms(x, u, theta, terms->drift, terms->input, terms->parameter, terms->sigma);
}

/* By modified Gram-Schmidt, since the normal equations would square B's condition number. */
INLINE void invert_input(plant_terms *terms)
{
    real ratio[CCM_SLOTS(CCM_INPUTS)][CCM_SLOTS(CCM_INPUTS)], scale[CCM_SLOTS(CCM_INPUTS)];
    EACH(j, CCM_INPUTS) {
        real *row = terms->inverse[j];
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

/* A change in state k, the short way round if that is an angle. */
static inline real shortest(int k, real change)
{
    const real turn = R(6.283185307179586);
    return CCM_HAS_ANGLES && state_is_angle[k] ? change - turn * floor(change / turn + R(0.5)) : change;
}
