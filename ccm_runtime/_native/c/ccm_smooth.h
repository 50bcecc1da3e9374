/* The smooth law's gain, which needs only the contraction condition. With H = A W + W A' - dW/dt + 2 rate W and
 * L = inv(B'MB) B'M, it is Y = -L H (I - B L / 2)' - damping rate L W. Vectors here are in the metric's order. */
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

/* At the nodes of pack j: du/ds = Y p, the change A gamma_s of the plant's velocity, and L'. */
static void smooth_slopes(const control_step *s, int j, const pack *x, const pack *u, pack *slope, pack *change,
                          pack (*left)[CCM_SLOTS(CCM_INPUTS)])
{
    const ccm_workspace *w = s->w;
    pack velocity[CCM_STATES], slopes[POINT][CCM_STATES], weighted[CCM_SLOTS(CCM_INPUTS)][CCM_STATES], rate[CCM_PAIRS];
    pack q[CCM_STATES], z[CCM_STATES], pulled[CCM_STATES], sum = zero;
    model_tangent(x, u, s->theta, velocity, slopes);
    left_inverse(w, j, slopes, weighted, left);
    dual_rate(w, j, velocity, rate);
    /* q = (I - B L / 2)' p, and z = W q. */
    HOT(i, CCM_STATES) q[i] = GET(w->momentum[i], j), z[i] = GET(w->velocity[i], j);
    HOT(a, CCM_INPUTS) {
        pack steered = zero;
        HOT(i, CCM_STATES) steered += left[i][a] * GET(w->velocity[i], j);
        HOT(i, CCM_STATES) q[i] -= weighted[a][i] * steered / 2, z[i] -= B(i, a) * steered / 2;
        slope[a] = -s->settings->damping * contraction_rate * steered;
    }
    HOT(i, CCM_STATES) {
        pulled[i] = change[i] = zero;
        HOT(k, CCM_STATES) if (model_couples[state_order[i]][state_order[k]]) pulled[i] += A(k, i) * q[k];
    }
    HOT(i, CCM_STATES) {
        pack h_q = 2 * contraction_rate * z[i], bending = zero;
        HOT(k, CCM_STATES) {
            if (model_couples[state_order[k]][state_order[i]]) {
                h_q += A(i, k) * z[k];
                change[i] += A(i, k) * GET(w->velocity[k], j);
            }
            h_q += GET(w->dual[PAIR(i, k)], j) * pulled[k];
            if (CCM_CURVED > 0) bending += rate[PAIR(i, k)] * q[k];
        }
        HOT(a, CCM_INPUTS) slope[a] -= left[i][a] * (h_q - w->reach * bending);
        sum += change[i];
    }
    /* A root's slope is infinite at 0. The caller makes up for whatever the nodes miss. */
    HOT(a, CCM_INPUTS) sum += slope[a];
    if (!isfinite(total(sum))) FOR(lane, LANES) if (!isfinite(LANE(sum, lane))) {
        FOR(a, CCM_INPUTS) LANE(slope[a], lane) = 0;
        FOR(i, CCM_STATES) LANE(change[i], lane) = 0;
    }
}
#undef A
#undef B
#endif
