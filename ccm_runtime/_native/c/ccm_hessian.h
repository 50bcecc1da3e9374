/* The Newton system of the path's energy, in the coefficients of the curved states alone. */

/* pull[k] = (dW/dq_k) p */
static void path_pulls(ccm_workspace *w)
{
    FOR_NODES(j) EACH(k, CCM_CURVED) {
        pack slope[CCM_PAIRS];
        EACH(e, CCM_PAIRS) slope[e] = zero;
        EACH(t, CCM_TERMS) {
            const int m = term_monomial[t];
            const real factor = term_coefficient[t] * monomial_factor[k][m];
            if (monomial_factor[k][m] != 0) slope[term_entry[t]] += factor * GET(w->monomial[monomial_lower[k][m]], j);
        }
        EACH(i, CCM_STATES) {
            pack sum = zero;
            EACH(l, CCM_STATES) sum += slope[PAIR(i, l)] * GET(w->momentum[l], j);
            AT(w->pull[k][i], j) = sum;
        }
    }
}

/* How the flat states' end point moves with each coefficient, divided by the factor L of int S. */
static void path_coupling(ccm_workspace *w)
{
    FOR(y, CCM_FLAT) {
        FOR(k, CCM_CURVED) {
            real beta[CCM_COLUMNS];
            FOR_NODES(j) {
                pack sum = GET(w->pull[k][CCM_CURVED + y], j);
                FOR(i, CCM_CURVED) sum -= GET(w->swept[i][CCM_CURVED + y], j) * GET(w->pull[k][i], j);
                AT(beta, j) = sum;
            }
            project(w->swept[k][CCM_CURVED + y], beta, w->coupling[y] + k * CCM_SHAPES);
        }
        FOR(l, y) FOR_PACKS(c, CCM_UNKNOWNS) AT(w->coupling[y], c) -= w->schur[y][l] * GET(w->coupling[l], c);
    }
}

/* The block of half the Hessian for the states k <= l. With share 0 it is Gauss-Newton's, and with 1 exact. */
static void hessian_block(ccm_workspace *w, int k, int l, real share)
{
    real kl[CCM_COLUMNS], lk[CCM_COLUMNS], stiffness[CCM_COLUMNS], alpha[CCM_COLUMNS], beta[CCM_COLUMNS];
    FOR_NODES(j) {
        pack from_k = zero, from_l = zero, sum = zero;
        FOR(m, CCM_MONOMIALS) {
            const int once = monomial_lower[k][m];
            const real factor = share * monomial_factor[k][m] * monomial_factor[l][once];
            if (factor != 0) sum += factor * GET(w->monomial[monomial_lower[l][once]], j) * GET(w->form[m], j);
        }
        FOR(i, CCM_CURVED) {
            from_k += GET(w->swept[l][i], j) * GET(w->pull[k][i], j);
            from_l += GET(w->swept[k][i], j) * GET(w->pull[l][i], j);
            FOR(h, CCM_CURVED) sum -= GET(w->pull[k][i], j) * GET(w->swept[i][h], j) * GET(w->pull[l][h], j);
        }
#if CCM_FADES
        if (w->faded) sum += share * fade_bending(w, k, l, j);
#endif
        AT(kl, j) = from_k;
        AT(lk, j) = from_l;
        AT(stiffness, j) = sum;
    }
    FOR(b, CCM_SHAPES) {
        const int r = k * CCM_SHAPES + b;
        real *row = w->hessian[r] + l * CCM_SHAPES;
        FOR_NODES(j) {
            const pack value = GET(shape_value[b], j), slope = GET(shape_slope[b], j);
            AT(alpha, j) = value * GET(kl, j) - slope * GET(w->swept[k][l], j);
            AT(beta, j) = value * GET(stiffness, j) + slope * GET(lk, j);
        }
        project(alpha, beta, row);
        FOR(y, CCM_FLAT) FOR_PACKS(c, CCM_SHAPES)
            AT(row, c) += w->coupling[y][r] * w->schur[y][y] * GET(w->coupling[y] + l * CCM_SHAPES, c);
        /* Shapes past the degree only fill the last pack. */
        if (k == l && b >= CCM_DEGREE - 1) row[b] = 1;
    }
}

/* In place, the upper triangle becomes D L' with 1/D on the diagonal. Returns whether it is positive definite. */
static int factor_hessian(ccm_workspace *w)
{
    FOR(k, CCM_UNKNOWNS) {
        const real inverse = 1 / w->hessian[k][k];
        if (!(w->hessian[k][k] > 0)) return 0;
        for (int i = k + 1; i < CCM_UNKNOWNS; i++) {
            const real ratio = w->hessian[k][i] * inverse;
            for (int c = i - i % LANES; c < CCM_UNKNOWNS; c += LANES)
                AT(w->hessian[i], c) -= ratio * GET(w->hessian[k], c);
        }
        w->hessian[k][k] = inverse;
    }
    return 1;
}

/* Far from a minimum the Hessian may be indefinite; then less of W's curvature is used. */
static void renew_hessian(ccm_workspace *w)
{
    static const real shares[] = {1, R(0.7), 0};
    path_pulls(w);
#if CCM_FADES
    if (w->faded) fade_pulls(w);
#endif
    path_coupling(w);
    FOR(attempt, 3) {
        FOR(l, CCM_CURVED) FOR(k, l + 1) hessian_block(w, k, l, shares[attempt]);
        w->factored = factor_hessian(w);
        w->convex = w->factored && attempt == 0;
        if (w->factored) return;
    }
}

/* The first half of the solve for Newton's step. Returns the energy that the step is expected to remove. */
static real newton_decrement(const ccm_workspace *w, real *RESTRICT half)
{
    real decrement = 0;
    if (!w->factored) return UNBOUNDED;
    FOR(k, CCM_CURVED) project(w->momentum[k], w->force[k], half + k * CCM_SHAPES);
    EACH(k, CCM_UNKNOWNS) {
        const real scaled = half[k] * w->hessian[k][k];
        decrement += scaled * half[k];
        EACH(i, CCM_UNKNOWNS) if (i > k) half[i] -= scaled * w->hessian[k][i];
    }
    return decrement;
}

/* The second half, in place. */
static void newton_step(const ccm_workspace *w, real *RESTRICT step)
{
    EACH(from_end, CCM_UNKNOWNS) {
        const int k = CCM_UNKNOWNS - 1 - from_end;
        step[k] *= -w->hessian[k][k];
        EACH(i, CCM_UNKNOWNS) if (i < k) step[i] += step[k] * w->hessian[i][k];
    }
}
