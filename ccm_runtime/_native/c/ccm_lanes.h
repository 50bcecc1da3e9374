/* Arithmetic on several nodes at once where the processor can, and on plain numbers elsewhere. */
#include <math.h>
#include <string.h>

#include "ccm_controller.h"
#include "ccm_real.h"
#define DIVIDES(lanes) (CCM_COLUMNS % (lanes) == 0 && CCM_SHAPES % (lanes) == 0)
#if !defined(__GNUC__) || defined(CCM_NO_VECTORS) || CCM_SINGLE
#define LANES 1
#elif defined(__AVX512F__) && DIVIDES(8)
#define LANES 8
#elif defined(__AVX__) && DIVIDES(4)
#define LANES 4
#elif defined(__SSE2__) || defined(__aarch64__)
#define LANES 2
#else
#define LANES 1
#endif

#if LANES > 1
typedef double pack __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef long long mask __attribute__((vector_size(8 * LANES)));
#define LANE(value, index) ((value)[index])
#else
typedef real pack;
typedef int mask;
#define LANE(value, index) (value)
#endif

static const pack zero = {0};

#ifdef __cplusplus
#define RESTRICT
#else
#define RESTRICT restrict
#endif
#if LANES > 1
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static inline
#endif
#if LANES == 1 && defined(__GNUC__)
#define SHARED static __attribute__((noinline, unused))
#else
#define SHARED static inline
#endif
#ifdef __GNUC__
#define RARE static __attribute__((noinline, cold))
#else
#define RARE static
#endif
#define EVERY_LANE ((mask)(zero < 1))
#define AT(row, j) (*(pack *)((row) + (j)))
#define GET(row, j) (*(const pack *)((row) + (j)))
#define FOR(i, count) for (int i = 0; i < (count); i++)
/* Unrolled in full, a loop over a small model's tables becomes straight code with its numbers built in. On a
 * microcontroller that is worth the flash only in HOT loops, which run for every node of every step. */
#if defined(__GNUC__) && __GNUC__ >= 8 && CCM_STATES <= 12 && CCM_TERMS <= 400 && CCM_MONOMIALS <= 100 && \
    CCM_UNKNOWNS <= 32
#define HOT(i, count) _Pragma("GCC unroll 400") FOR(i, count)
#else
#define HOT(i, count) FOR(i, count)
#endif
#if LANES > 1
#define EACH HOT
#else
#define EACH FOR
#endif
#define FOR_PACKS(j, count) for (int j = 0; j < (count); j += LANES)
#define FOR_NODES(j) FOR_PACKS(j, CCM_COLUMNS)
/* Symmetric matrices store their lower triangle, row by row. */
#define PAIR(i, k) ((i) >= (k) ? (i) * ((i) + 1) / 2 + (k) : (k) * ((k) + 1) / 2 + (i))

static inline real total(pack value)
{
#if LANES == 8
    return ((value[0] + value[4]) + (value[2] + value[6])) + ((value[1] + value[5]) + (value[3] + value[7]));
#elif LANES == 4
    return (value[0] + value[2]) + (value[1] + value[3]);
#elif LANES == 2
    return value[0] + value[1];
#else
    return value;
#endif
}

static inline int all_lanes(mask flags)
{
#if LANES > 1
    long long all = -1;
    FOR(lane, LANES) all &= flags[lane];
    return all != 0;
#else
    return flags;
#endif
}

static inline real dot(const real *a, const real *b, int count)
{
    real sum = 0;
    FOR(i, count) sum += a[i] * b[i];
    return sum;
}

static inline int all_finite(const real *values, int count)
{
    int all = 1;
    FOR(i, count) all &= isfinite(values[i]) != 0;
    return all;
}

static inline real larger(real a, real b) { return a > b ? a : b; }

static inline real smaller(real a, real b) { return a < b ? a : b; }

static inline real clipped(real value, real low, real high)
{
    return value < low ? low : value > high ? high : value;
}

static inline int outside(const real *values, const real (*limit)[2], int count)
{
    int any = 0;
    FOR(i, count) any |= values[i] < limit[i][0] || values[i] > limit[i][1];
    return any;
}
