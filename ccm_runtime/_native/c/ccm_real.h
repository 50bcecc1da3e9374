/* The one real type. Write R(0.5) for a literal, UNBOUNDED for infinity, and libm's functions by their plain names. */
#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "-ffast-math and -ffinite-math-only remove the checks that keep NaN out of the input"
#endif

typedef ccm_real real;
#define R(number) ((real)(number))
#define UNBOUNDED R(INFINITY)

#if CCM_SINGLE
#define BY_PRECISION(in_double, in_single) R(in_single)
/* <tgmath.h> would do this, but newlib's does not compile. */
#define acos acosf
#define asin asinf
#define atan atanf
#define cos cosf
#define cosh coshf
#define exp expf
#define fabs fabsf
#define floor floorf
#define log logf
#define pow powf
#define sin sinf
#define sinh sinhf
#define sqrt sqrtf
#define tan tanf
#define tanh tanhf
/* Without optimisation a call would go to newlib's fmaf, which works in double. */
#ifdef __GNUC__
#define fmaf __builtin_fmaf
#endif
#else
#define BY_PRECISION(in_double, in_single) R(in_double)
typedef char double_must_have_64_bits[sizeof(double) == 8 ? 1 : -1];
#endif
#define EPSILON BY_PRECISION(2.220446049250313e-16, 1.1920929e-7)
