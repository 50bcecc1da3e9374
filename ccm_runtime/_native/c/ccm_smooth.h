/* The smooth law's gain, which needs only the contraction condition. With H = A W + W A' - dW/dt + 2 rate W and
 * L = inv(B'MB) B'M, it is Y = -L H (I - B L / 2)' - damping rate L W. Vectors here are in the metric's order. */
#define GAIN_ROWS (1 + CCM_SMOOTH_IS_AFFINE * CCM_INPUTS)
#if CCM_HAS_SMOOTH
#define A(i, k) slopes[state_order[k]][state_order[i]]
#define B(i, input) slopes[CCM_STATES + (input)][state_order[i]]

/* M B and L, at the nodes of pack j. */
INLINE void left_inverse(const ccm_workspace *w, int j, pack (*slopes)[CCM_STATES], pack (*weighted)[CCM_STATES],
                         pack (*left)[CCM_SLOTS(CCM_INPUTS)])
{
    pack factors[CCM_PAIRS], gram[CCM_SLOTS(CCM_INPUTS * (CCM_INPUTS + 1) / 2)];
    factor_dual(w, j, factors);
    HOT(a, CCM_INPUTS) {
        HOT(i, CCM_STATES) weighted[a][i] = B(i, a);
        solve_packs(factors, CCM_STATES, weighted[a]);
        HOT(b, CCM_INPUTS) if (b <= a) {
            gram[PAIR(a, b)] = zero;
            HOT(i, CCM_STATES) gram[PAIR(a, b)] += weighted[a][i] * B(i, b);
        }
    }
    factor_packs(gram, CCM_INPUTS);
    HOT(i, CCM_STATES) {
        HOT(a, CCM_INPUTS) left[i][a] = weighted[a][i];
        solve_packs(gram, CCM_INPUTS, left[i]);
    }
}

/* dW/dt at the nodes of pack j, where the states have this velocity. */
INLINE void dual_rate(const ccm_workspace *w, int j, const pack *velocity, pack *rate)
{
    pack monomial[CCM_MONOMIALS];
    HOT(m, CCM_MONOMIALS) {
        monomial[m] = zero;
        HOT(v, CCM_CURVED) if (monomial_factor[v][m] != 0)
            monomial[m] += monomial_factor[v][m] * GET(w->monomial[monomial_lower[v][m]], j) * velocity[state_order[v]];
    }
    HOT(e, CCM_PAIRS) rate[e] = zero;
    HOT(t, CCM_TERMS) rate[term_entry[t]] += term_coefficient[t] * monomial[term_monomial[t]];
#if CCM_FADES
    if (w->faded) FOR(v, CCM_CURVED) {
        const pack pace = fade_slope(w, v, j) * velocity[state_order[v]];
        EACH(e, CCM_PAIRS) rate[e] += pace * (GET(w->dual[e], j) - fade_far[e]);
    }
#endif
}

/* What a field v adds to Y p: -L (pushed + W pulled - (dW/dv) q), where pushed = (dv/dx) z and pulled = (dv/dx)' q. */
static void add_field(const ccm_workspace *w, int j, const pack *field, const pack *pushed, const pack *pulled,
                      const pack *q, pack (*left)[CCM_SLOTS(CCM_INPUTS)], pack *slope)
{
    pack rate[CCM_PAIRS];
    dual_rate(w, j, field, rate);
    HOT(i, CCM_STATES) {
        pack sum = pushed[state_order[i]], bending = zero;
        HOT(k, CCM_STATES) {
            sum += GET(w->dual[PAIR(i, k)], j) * pulled[state_order[k]];
            if (CCM_CURVED > 0) bending += rate[PAIR(i, k)] * q[state_order[k]];
        }
        HOT(a, CCM_INPUTS) slope[a] -= left[i][a] * (sum - w->reach * bending);
    }
}

/* At the nodes of pack j: du/ds = Y p, the change A gamma_s of the plant's velocity, and L'. Where du/ds is affine in
 * u, the rows of `slope` after the first are its derivatives by each input. */
static void smooth_slopes(const control_step *s, int j, const pack *x, const pack *u,
                          pack (*slope)[CCM_SLOTS(CCM_INPUTS)], pack *change, pack (*left)[CCM_SLOTS(CCM_INPUTS)])
{
    const ccm_workspace *w = s->w;
    pack velocity[CCM_STATES], slopes[POINT][CCM_STATES], weighted[CCM_SLOTS(CCM_INPUTS)][CCM_STATES], sum = zero;
    /* These are in the problem's order. q = (I - B L / 2)' p, and z = W q. */
    pack q[CCM_STATES], z[CCM_STATES], pushed[GAIN_ROWS][CCM_STATES], pulled[GAIN_ROWS][CCM_STATES];
    model_tangent(x, u, s->theta, velocity, slopes);
    left_inverse(w, j, slopes, weighted, left);
    HOT(i, CCM_STATES) q[state_order[i]] = GET(w->momentum[i], j), z[state_order[i]] = GET(w->velocity[i], j);
    HOT(a, CCM_INPUTS) {
        pack steered = zero;
        HOT(i, CCM_STATES) steered += left[i][a] * GET(w->velocity[i], j);
        HOT(i, CCM_STATES) q[state_order[i]] -= weighted[a][i] * steered / 2, z[state_order[i]] -= B(i, a) * steered / 2;
        /* The term 2 rate W of H gives rate L gamma_s. */
        slope[0][a] = -(1 + s->settings->damping) * contraction_rate * steered;
    }
    HOT(i, CCM_STATES) {
        const int row = state_order[i];
        pushed[0][row] = pulled[0][row] = change[i] = zero;
        HOT(k, CCM_STATES) {
            if (model_couples[row][state_order[k]]) pulled[0][row] += A(k, i) * q[state_order[k]];
            if (!model_couples[state_order[k]][row]) continue;
            pushed[0][row] += A(i, k) * z[state_order[k]];
            change[i] += A(i, k) * GET(w->velocity[k], j);
        }
        sum += change[i];
    }
#if CCM_SMOOTH_IS_AFFINE
    model_turning(x, u, s->theta, z, q, pushed + 1, pulled + 1);
#endif
    FOR(row, GAIN_ROWS) {
        add_field(w, j, row ? slopes[CCM_STATES + row - 1] : velocity, pushed[row], pulled[row], q, left, slope[row]);
        HOT(a, CCM_INPUTS) sum += slope[row][a];
    }
    /* A root's slope is infinite at 0. The caller makes up for whatever the nodes miss. */
    if (!isfinite(total(sum))) FOR(lane, LANES) if (!isfinite(LANE(sum, lane))) {
        FOR(row, GAIN_ROWS) FOR(a, CCM_INPUTS) LANE(slope[row][a], lane) = 0;
        FOR(i, CCM_STATES) LANE(change[i], lane) = 0;
    }
}
#undef A
#undef B
#endif
