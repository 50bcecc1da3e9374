/* Adaptive control with a control contraction metric. C99; needs only libm.
 *
 *     static ccm_controller controller;
 *     ccm_init(&controller);
 *     every dt seconds: status = ccm_step(&controller, x, dt, NULL, u);
 *
 * Nothing is allocated and there is no global state. A controller may be copied by assignment, and different
 * controllers may run in different threads. The order of every vector is listed below.
 */
#ifndef CCM_CONTROLLER_H
#define CCM_CONTROLLER_H

#include "ccm_sizes.h"

#ifdef __cplusplus
extern "C" {
#endif

#if CCM_SINGLE
typedef float ccm_real;
#else
typedef double ccm_real;
#endif

/* C has no empty arrays, so a vector of length 0 takes one unused slot. */
#define CCM_SLOTS(length) ((length) > 0 ? (length) : 1)

/* A step returns these flags, or-ed together. The guarantees hold for a step that returns CCM_OK. */
enum {
    CCM_OK = 0,
    CCM_REFUSED = 1,            /* An argument is not finite, or a setting is invalid. u is held; nothing changes. */
    CCM_NOT_FINITE = 2,         /* The law overflowed or met a pole. u is held; only the clock moves. */
    CCM_INDEFINITE = 4,         /* W is not positive definite on the way. A straight path stands in; no adaptation. */
    CCM_ITERATION_LIMIT = 8,    /* The geodesic is not converged. The next step goes on from it. */
    CCM_INACCURATE = 16,        /* The geodesic's estimated error is over the tolerance. */
    CCM_STATE_OUTSIDE = 32,     /* x is outside the certified region, */
    CCM_ESTIMATE_OUTSIDE = 64,  /* or an estimate is, */
    CCM_INPUT_OUTSIDE = 128,    /* or u or u_d is, */
    CCM_PATH_OUTSIDE = 256,     /* or a point of the geodesic is. */
    CCM_INFEASIBLE = 512,       /* The reference is not a motion of the estimated model. */
    CCM_NOT_CONTRACTING = 1024, /* The policy or law does not contract at the certified rate here. */
    CCM_GAIN_COLLAPSED = 2048,  /* The gain scale is under 0.01. */
    CCM_SATURATED = 4096,       /* u was clipped to its limits. */
    CCM_OUTSIDE_FUNNEL = 8192,  /* The energy is over the safe energy. */
    CCM_MODEL_MISMATCH = 16384, /* No parameters explain the measurements. It stays until a reset. */
    CCM_UNREACHABLE = 32768,    /* The governor can get no nearer to the set-point. */
    CCM_NO_ROOM = 65536,        /* The funnel has no room for the tube of the disturbances and unknown parameters. */
    CCM_REFERENCE_STEP = 131072 /* The reference has a step within this period. */
};

enum { CCM_MIN_NORM, CCM_PATH_INTEGRAL, CCM_SMOOTH, CCM_DESIGNED };

/* A sampled reference, interpolated by cubic Hermite pieces. Outside its times, the nearest sample is held. */
typedef struct {
    const ccm_real *times;  /* count, increasing */
    const ccm_real *states; /* count rows of CCM_STATES */
    const ccm_real *slopes; /* their derivatives in time */
    int count;              /* 0 selects the reference that is compiled in; 1 is a set-point */
} ccm_samples;

#include "ccm_settings.h"
typedef struct {
    ccm_real time;
    ccm_real gain_scale;
    ccm_real estimates[CCM_SLOTS(CCM_PARAMETERS)];
#if CCM_SINGLE
    struct {
        ccm_real time[2], gain_scale, estimates[CCM_SLOTS(CCM_PARAMETERS)];
    } rest; /* what rounding has dropped from each; you need not touch it when you set them */
#endif
} ccm_state;

/* What a planner or a policy supplies for one step. Any pointer may be NULL. */
typedef struct {
    const ccm_real *x_d;     /* replaces the reference; alone, it is a set-point */
    const ccm_real *x_d_dot; /* the velocity of x_d, from which u_d is worked out */
    const ccm_real *u_d;     /* the input that moves the model along x_d, leaving out the matched parameters' terms */
    const ccm_real *policy;  /* your own law's input, in place of the built-in one; adaptation is added to it */
#if CCM_IMPLICIT
    const ccm_real *x_dot; /* for ccm_evaluate: the plant's true velocity, in place of the model's */
#endif
} ccm_command;

typedef struct {
    ccm_real u[CCM_SLOTS(CCM_INPUTS)];
    ccm_real estimates_dot[CCM_SLOTS(CCM_PARAMETERS)];
    ccm_real gain_scale_dot;
    ccm_real energy;         /* of the geodesic from x_d to x */
    ccm_real geodesic_error; /* an estimate of the energy's relative error */
    ccm_real x_d[CCM_STATES];
    ccm_real u_d[CCM_SLOTS(CCM_INPUTS)];
    ccm_real momentum[CCM_STATES]; /* half the gradient of the energy in x */
    int iterations;
    int status;
    ccm_real feed_forward[CCM_SLOTS(CCM_INPUTS)]; /* u_d with the matched parameters' terms */
    ccm_real setpoint[CCM_STATES];                /* the reference as asked; a governor makes x_d differ from it */
    ccm_real safe_energy;                         /* the funnel about x_d; infinite without limits or a governor */
} ccm_output;

#define CCM_PAIRS (CCM_STATES * (CCM_STATES + 1) / 2)
#define CCM_FLAT (CCM_STATES - CCM_CURVED)
#define CCM_UNKNOWNS (CCM_CURVED * CCM_SHAPES)

/* Private: the geodesic solver's memory. It is declared here so that you choose where it lives. */
typedef struct {
    ccm_real monomial[CCM_MONOMIALS][CCM_COLUMNS], form[CCM_MONOMIALS][CCM_COLUMNS];
    ccm_real dual[CCM_PAIRS][CCM_COLUMNS], swept[CCM_SLOTS(CCM_CURVED)][CCM_STATES][CCM_COLUMNS];
    ccm_real momentum[CCM_STATES][CCM_COLUMNS], velocity[CCM_STATES][CCM_COLUMNS], point[CCM_STATES][CCM_COLUMNS];
    ccm_real force[CCM_SLOTS(CCM_VARIABLES)][CCM_COLUMNS];
    ccm_real pull[CCM_SLOTS(CCM_CURVED)][CCM_STATES][CCM_COLUMNS];
    ccm_real hessian[CCM_SLOTS(CCM_UNKNOWNS)][CCM_SLOTS(CCM_UNKNOWNS)];
    ccm_real coupling[CCM_SLOTS(CCM_FLAT)][CCM_SLOTS(CCM_UNKNOWNS)];
    ccm_real shape[CCM_SLOTS(CCM_UNKNOWNS)], change[CCM_SLOTS(CCM_UNKNOWNS)], trend[CCM_SLOTS(CCM_UNKNOWNS)];
    ccm_real schur[CCM_SLOTS(CCM_FLAT)][CCM_SLOTS(CCM_FLAT)];
    ccm_real origin[CCM_SLOTS(CCM_VARIABLES)], offset[CCM_STATES], reach, ends[2][CCM_STATES];
#if CCM_FADES
    ccm_real position[CCM_CURVED][CCM_COLUMNS], faded_form[CCM_COLUMNS];
#endif
    int faded, warm, steady, factored, convex, blocked;
} ccm_workspace;

typedef struct {
    ccm_workspace workspace;
    ccm_settings settings;
    ccm_state state;
    ccm_memory memory;
    ccm_output output; /* of the last step */
} ccm_controller;

/* Take the exported settings, and reset. */
void ccm_init(ccm_controller *controller);

/* Go back to the reference's start, the initial estimates and a gain scale of 1, and forget all. The settings stay. */
void ccm_reset(ccm_controller *controller);

/* From the measurement x, write the input u to hold for the next dt seconds, and advance the state by dt.
 * u is always finite. command may be NULL. Returns the flags. */
int ccm_step(ccm_controller *controller, const ccm_real *x, ccm_real dt, const ccm_command *command, ccm_real *u);

/* The continuous-time law at any state, with no warm start. scratch need not be initialised. Returns the flags. */
int ccm_evaluate(const ccm_settings *settings, const ccm_state *state, const ccm_real *x, const ccm_command *command,
                 ccm_workspace *scratch, ccm_output *output);

/* For tests on a desk: move the plant's state x on by dt, in Runge-Kutta steps of dt/substeps, with u, the true
 * parameters theta and the disturbance w held. */
void ccm_advance_plant(ccm_real *x, const ccm_real *u, const ccm_real *theta, const ccm_real *w, ccm_real dt,
                       int substeps);

#ifdef __cplusplus
}
#endif
#endif
