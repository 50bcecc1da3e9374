/* The clock and long sums. After a day, floats are 8 ms apart, so single precision keeps what rounding drops. */
#if CCM_SINGLE

/* The number high + low, where low is too small to change high. */
typedef struct {
    real high, low;
} wide;

/* Knuth's sum, which is exact. */
static inline wide wide_of(real a, real b)
{
    const real sum = a + b, share = sum - a;
    const wide result = {sum, (a - (sum - share)) + (b - share)};
    return result;
}

/* A rest that is too large belongs to a value that the user has since replaced. */
static inline real rest_of(real value, real rest) { return value + rest == value ? rest : 0; }

static inline real narrow(wide a) { return a.high; }

static inline wide wide_add(wide a, wide b)
{
    const wide sum = wide_of(a.high, b.high);
    return wide_of(sum.high, sum.low + (a.low + b.low));
}

static inline wide wide_sub(wide a, wide b) { return wide_add(a, wide_of(-b.high, -b.low)); }

static inline wide wide_mul(wide a, wide b)
{
    const real product = a.high * b.high;
    return wide_of(product, fmaf(a.high, b.high, -product) + (a.high * b.low + a.low * b.high));
}

static inline wide wide_div(wide a, wide b)
{
    const real quotient = a.high / b.high;
    return wide_of(quotient, narrow(wide_sub(a, wide_mul(b, wide_of(quotient, 0)))) / b.high);
}

/* The angle less its whole turns, which a float can hold. */
static inline real phase(wide angle)
{
    const wide turn = {R(6.2831855), R(-1.7484555e-7)};
    return narrow(wide_sub(angle, wide_mul(turn, wide_of(floor(angle.high / turn.high + R(0.5)), 0))));
}

static inline void accumulate(real *value, real *rest, real step)
{
    const wide sum = wide_of(*value, step + rest_of(*value, *rest));
    *value = sum.high, *rest = sum.low;
}
#define ADD_TO(owner, cell, step) accumulate(&(owner)->cell, &(owner)->rest.cell, step)

static inline wide now(const ccm_state *state) { return wide_of(state->time, rest_of(state->time, state->rest.time[0])); }

static inline void set_clock(ccm_state *state, wide time) { state->time = time.high, state->rest.time[0] = time.low; }

static inline wide after(wide time, real dt) { return wide_add(time, wide_of(dt, 0)); }

/* What rounding took from a period of whole microseconds or whole hertz. 0.001f alone would gain 4 ms a day. */
static inline real period_rest(real dt)
{
    const real million = R(1e6), count = floor(dt * million + R(0.5)), rate = floor(1 / dt + R(0.5));
    if (count / million == dt) return fmaf(-million, dt, count) / million;
    return rate > 0 && 1 / rate == dt ? fmaf(-rate, dt, 1) / rate : 0;
}

/* Two floats would still round each period the same way, millions of times over; a third takes that up. */
static inline void advance_clock(ccm_state *state, real dt)
{
    real *rest = state->rest.time;
    const real middle = rest_of(state->time, rest[0]);
    wide sum = wide_of(middle, dt);
    sum = wide_of(sum.high, sum.low + period_rest(dt) + (middle == rest[0] ? rest[1] : 0));
    rest[1] = sum.low;
    sum = wide_of(state->time, sum.high);
    state->time = sum.high, rest[0] = sum.low;
}

#else
typedef real wide;
#define ADD_TO(owner, cell, step) ((owner)->cell += (step))
static inline real narrow(wide a) { return a; }
static inline wide wide_sub(wide a, wide b) { return a - b; }
static inline wide now(const ccm_state *state) { return state->time; }
static inline void set_clock(ccm_state *state, wide time) { state->time = time; }
static inline wide after(wide time, real dt) { return time + dt; }
static inline void advance_clock(ccm_state *state, real dt) { state->time += dt; }
#endif
