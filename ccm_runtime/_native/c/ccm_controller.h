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
    CCM_INPUT_OUTSIDE = 128,    /* or u or u_d is (u is never saturated), */
    CCM_PATH_OUTSIDE = 256,     /* or a point of the geodesic is. */
    CCM_INFEASIBLE = 512,       /* The reference is not a motion of the estimated model. */
    CCM_NOT_CONTRACTING = 1024, /* The policy or law does not contract at the certified rate here. */
    CCM_GAIN_COLLAPSED = 2048   /* The gain scale is under 0.01. */
};

enum { CCM_MIN_NORM, CCM_PATH_INTEGRAL };

/* A sampled reference, interpolated by cubic Hermite pieces. Outside its times, the nearest sample is held. */
typedef struct {
    const double *times;  /* count, increasing */
    const double *states; /* count rows of CCM_STATES */
    const double *slopes; /* their derivatives in time */
    int count;            /* 0 selects the reference that is compiled in; 1 is a set-point */
} ccm_samples;

/* These may be changed between steps. */
typedef struct {
    double gain[CCM_SLOTS(CCM_PARAMETERS)]; /* adaptation gains; 0 freezes an estimate */
    double initial_estimates[CCM_SLOTS(CCM_PARAMETERS)];
    double deadzone;          /* no adaptation while the geodesic's end velocity is this small */
    double kappa;             /* weight of the robust term */
    double eta;               /* offset of the energy in the gain scale's law; positive */
    double tolerance;         /* relative error allowed in the geodesic's energy */
    double slack[CCM_STATES]; /* how far each derivative of the reference may be from the model's */
    ccm_samples reference;
    int law;            /* CCM_MIN_NORM, or CCM_PATH_INTEGRAL where CCM_HAS_RHO is 1 */
    int projection;     /* nonzero keeps the estimates in their ranges */
    int max_iterations; /* bounds the time of a step */
} ccm_settings;

typedef struct {
    double time;
    double gain_scale;
    double estimates[CCM_SLOTS(CCM_PARAMETERS)];
} ccm_state;

/* What a planner or a policy supplies for one step. Any pointer may be NULL. */
typedef struct {
    const double *x_d;     /* replaces the reference; alone, it is a set-point */
    const double *x_d_dot; /* the velocity of x_d, from which u_d is worked out */
    const double *u_d;     /* the input that moves the model along x_d, leaving out the matched parameters' terms */
    const double *policy;  /* your own law's input, in place of the built-in one; adaptation is added to it */
} ccm_command;

typedef struct {
    double u[CCM_SLOTS(CCM_INPUTS)];
    double estimates_dot[CCM_SLOTS(CCM_PARAMETERS)];
    double gain_scale_dot;
    double energy;         /* of the geodesic from x_d to x */
    double geodesic_error; /* an estimate of the energy's relative error */
    double x_d[CCM_STATES];
    double u_d[CCM_SLOTS(CCM_INPUTS)];
    double momentum[CCM_STATES]; /* half the gradient of the energy in x */
    int iterations;
    int status;
} ccm_output;

#define CCM_PAIRS (CCM_STATES * (CCM_STATES + 1) / 2)
#define CCM_FLAT (CCM_STATES - CCM_CURVED)
#define CCM_UNKNOWNS (CCM_CURVED * CCM_SHAPES)

/* Private: the geodesic solver's memory. It is declared here so that you choose where it lives. */
typedef struct {
    double monomial[CCM_MONOMIALS][CCM_COLUMNS], form[CCM_MONOMIALS][CCM_COLUMNS];
    double dual[CCM_PAIRS][CCM_COLUMNS], swept[CCM_SLOTS(CCM_CURVED)][CCM_STATES][CCM_COLUMNS];
    double momentum[CCM_STATES][CCM_COLUMNS], velocity[CCM_STATES][CCM_COLUMNS], point[CCM_STATES][CCM_COLUMNS];
    double force[CCM_SLOTS(CCM_VARIABLES)][CCM_COLUMNS];
    double pull[CCM_SLOTS(CCM_CURVED)][CCM_STATES][CCM_COLUMNS];
    double hessian[CCM_SLOTS(CCM_UNKNOWNS)][CCM_SLOTS(CCM_UNKNOWNS)];
    double coupling[CCM_SLOTS(CCM_FLAT)][CCM_SLOTS(CCM_UNKNOWNS)];
    double shape[CCM_SLOTS(CCM_UNKNOWNS)], change[CCM_SLOTS(CCM_UNKNOWNS)], trend[CCM_SLOTS(CCM_UNKNOWNS)];
    double schur[CCM_SLOTS(CCM_FLAT)][CCM_SLOTS(CCM_FLAT)];
    double origin[CCM_SLOTS(CCM_VARIABLES)], offset[CCM_STATES], reach, ends[2][CCM_STATES];
    int warm, steady, factored, convex, blocked;
} ccm_workspace;

typedef struct {
    ccm_workspace workspace;
    ccm_settings settings;
    ccm_state state;
    ccm_output output; /* of the last step */
} ccm_controller;

/* Take the exported settings, and reset. */
void ccm_init(ccm_controller *controller);

/* Go back to the reference's start, the initial estimates and a gain scale of 1. The settings stay. */
void ccm_reset(ccm_controller *controller);

/* From the measurement x, write the input u to hold for the next dt seconds, and advance the state by dt.
 * u is always finite. command may be NULL. Returns the flags. */
int ccm_step(ccm_controller *controller, const double *x, double dt, const ccm_command *command, double *u);

/* The continuous-time law at any state, with no warm start. scratch need not be initialised. Returns the flags. */
int ccm_evaluate(const ccm_settings *settings, const ccm_state *state, const double *x, const ccm_command *command,
                 ccm_workspace *scratch, ccm_output *output);

/* For tests on a desk: move the plant's state x on by dt, in Runge-Kutta steps of dt/substeps, with u, the true
 * parameters theta and the disturbance w held. */
void ccm_advance_plant(double *x, const double *u, const double *theta, const double *w, double dt, int substeps);

#ifdef __cplusplus
}
#endif
#endif
