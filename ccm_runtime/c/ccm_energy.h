/* Private: the energy of one path, with its gradient and error estimate.
 *
 * The states are ordered (q, y), where W depends on the curved states q alone. Along a geodesic the momentum pi of
 * the flat states y is constant, so only q is expanded in Chebyshev shapes (Routh's reduction). With A = inv(W_qq),
 * G = A W_qy and S = W_yy - W_yq G:
 *
 *     pi = inv(int S) (dy - int G' q_s),    p = (A q_s - G pi, pi),    velocity = W p,    E = int p' velocity
 *
 * Every array of the workspace has a column for each node. Columns past CCM_NODES repeat the last, with weight 0.
 */

static inline double integral(const double *values)
{
    pack sum = zero;
    FOR_NODES(j) sum += GET(node_weight, j) * GET(values, j);
    return total(sum);
}

/* out[b] = int (alpha * slope of shape b + beta * shape b) */
static inline void project(const double *alpha, const double *beta, double *out)
{
    FOR_PACKS(b, CCM_SHAPES) {
        pack along = zero, across = zero;
        FOR(j, CCM_NODES) {
            along += alpha[j] * GET(weighted_slope[j], b);
            across += beta[j] * GET(weighted_value[j], b);
        }
        AT(out, b) = along + across;
    }
}

/* The integral from 0 to each node, plus a constant. */
static inline void antiderivative(const double *values, double constant, double *out)
{
    pack sum[CCM_COLUMNS / LANES];
    FOR_NODES(j) sum[j / LANES] = zero + constant;
    FOR(i, CCM_NODES) FOR_NODES(j) sum[j / LANES] += values[i] * GET(node_integral[i], j);
    FOR_NODES(j) AT(out, j) = sum[j / LANES];
}

/* W at the nodes, and q_s in the first rows of the velocity. */
static void place_path(ccm_workspace *w, const double *shape)
{
    double scaled[CCM_SLOTS(CCM_VARIABLES)][CCM_COLUMNS];
    FOR(v, CCM_VARIABLES) FOR_NODES(j) {
        pack position = zero + (w->origin[v] - variable_center[v]);
        if (v < CCM_CURVED) {
            pack slope = zero + w->offset[v];
            position += w->reach * w->offset[v] * GET(node_s, j);
            FOR(b, CCM_SHAPES) {
                position += shape[v * CCM_SHAPES + b] * GET(shape_value[b], j);
                slope += shape[v * CCM_SHAPES + b] * GET(shape_slope[b], j);
            }
            AT(w->velocity[v], j) = slope;
        }
        AT(scaled[v], j) = position * variable_inverse_scale[v];
    }
    FOR_NODES(j) AT(w->monomial[0], j) = zero + 1;
    FOR(k, CCM_MONOMIALS - 1) {
        const int m = k + 1, v = monomial_variable[m];
        FOR_NODES(j) AT(w->monomial[m], j) = GET(w->monomial[monomial_lower[v][m]], j) * GET(scaled[v], j);
    }
    FOR(e, CCM_PAIRS) {
        pack sum[CCM_COLUMNS / LANES];
        FOR_NODES(j) sum[j / LANES] = zero;
        for (long t = entry_start[e]; t < entry_start[e + 1]; t++)
            FOR_NODES(j) sum[j / LANES] += term_coefficient[t] * GET(w->monomial[term_monomial[t]], j);
        FOR_NODES(j) AT(w->dual[e], j) = AT(w->swept[e], j) = sum[j / LANES];
    }
}

/* Eliminate pivot k from the rows and columns from `first` on. Returns where the pivot was positive. */
static inline mask sweep(ccm_workspace *w, int k, int first)
{
    mask positive = (mask)(zero < 1);
    FOR_NODES(j) {
        const pack pivot = GET(w->swept[PAIR(k, k)], j), inverse = 1 / pivot;
        pack column[CCM_STATES];
        positive &= (mask)(pivot > 0);
        for (int i = first; i < CCM_STATES; i++) {
            const pack ratio = (column[i] = GET(w->swept[PAIR(i, k)], j)) * inverse;
            for (int l = first; l <= i; l++) AT(w->swept[PAIR(i, l)], j) -= ratio * column[l];
        }
        for (int i = first; i < CCM_STATES; i++) AT(w->swept[PAIR(i, k)], j) = column[i] * inverse;
        AT(w->swept[PAIR(k, k)], j) = -inverse;
    }
    return positive;
}

/* Leaves -A and G in `swept`, and int S = L D L' in `schur` with 1/D on the diagonal. Returns whether W > 0. */
static int factor_dual(ccm_workspace *w)
{
    mask positive = (mask)(zero < 1);
    FOR(k, CCM_CURVED) positive &= sweep(w, k, 0);
    FOR(i, CCM_FLAT) FOR(k, i + 1) w->schur[i][k] = integral(w->swept[PAIR(CCM_CURVED + i, CCM_CURVED + k)]);
    /* Where W is the same at every node, the factors of the integral show as much. */
    if (CCM_CURVED > 0) FOR(k, CCM_FLAT) positive &= sweep(w, CCM_CURVED + k, CCM_CURVED + k + 1);
    FOR(k, CCM_FLAT) {
        if (!(w->schur[k][k] > 0)) return 0;
        w->schur[k][k] = 1 / w->schur[k][k];
        for (int i = CCM_FLAT - 1; i > k; i--) {
            const double ratio = w->schur[i][k] * w->schur[k][k];
            for (int l = k + 1; l <= i; l++) w->schur[i][l] -= ratio * w->schur[l][k];
            w->schur[i][k] = ratio;
        }
    }
    return all_lanes(positive);
}

/* Infinite where W is not positive definite on the path. */
static double path_energy(ccm_workspace *w, const double *shape)
{
    double pi[CCM_SLOTS(CCM_FLAT)], energy;
    pack sum = zero;
    place_path(w, shape);
    if (!factor_dual(w)) return HUGE_VAL;
    FOR(y, CCM_FLAT) {
        pack carried = zero;
        FOR_NODES(j) FOR(k, CCM_CURVED)
            carried += GET(node_weight, j) * GET(w->velocity[k], j) * GET(w->swept[PAIR(CCM_CURVED + y, k)], j);
        pi[y] = w->offset[CCM_CURVED + y] - total(carried);
        FOR(l, y) pi[y] -= w->schur[y][l] * pi[l];
    }
    for (int y = CCM_FLAT - 1; y >= 0; y--) {
        pi[y] *= w->schur[y][y];
        for (int l = y + 1; l < CCM_FLAT; l++) pi[y] -= w->schur[l][y] * pi[l];
    }
    FOR_NODES(j) {
        pack p[CCM_STATES], speed = zero;
        FOR(k, CCM_CURVED) {
            p[k] = zero;
            FOR(l, CCM_CURVED) p[k] -= GET(w->swept[PAIR(k, l)], j) * GET(w->velocity[l], j);
            FOR(y, CCM_FLAT) p[k] -= GET(w->swept[PAIR(CCM_CURVED + y, k)], j) * pi[y];
        }
        FOR(y, CCM_FLAT) p[CCM_CURVED + y] = zero + pi[y];
        FOR(i, CCM_STATES) {
            if (i >= CCM_CURVED) {
                pack velocity = zero;
                FOR(l, CCM_STATES) velocity += GET(w->dual[PAIR(i, l)], j) * p[l];
                AT(w->velocity[i], j) = velocity;
            }
            AT(w->momentum[i], j) = p[i];
            speed += p[i] * GET(w->velocity[i], j);
        }
        sum += GET(node_weight, j) * speed;
    }
    energy = total(sum);
    return energy >= 0 ? energy : HUGE_VAL;
}

/* form[m] = -p' C_m p / 2 for the coefficient C_m of each monomial, and force[v] = -p' (dW/dv) p / 2. */
static void path_forces(ccm_workspace *w)
{
    if (CCM_VARIABLES == 0) return;
    memset(w->form, 0, sizeof w->form);
    FOR(i, CCM_STATES) FOR(k, i + 1) {
        const double share = (i == k ? -0.5 : -1.0) * w->reach;
        pack product[CCM_COLUMNS / LANES];
        FOR_NODES(j) product[j / LANES] = share * GET(w->momentum[i], j) * GET(w->momentum[k], j);
        for (long t = entry_varying[PAIR(i, k)]; t < entry_start[PAIR(i, k) + 1]; t++) {
            double *form = w->form[term_monomial[t]];
            FOR_NODES(j) AT(form, j) += term_coefficient[t] * product[j / LANES];
        }
    }
    FOR(v, CCM_VARIABLES) {
        pack sum[CCM_COLUMNS / LANES];
        FOR_NODES(j) sum[j / LANES] = zero;
        FOR(m, CCM_MONOMIALS) if (monomial_factor[v][m] > 0) FOR_NODES(j)
            sum[j / LANES] += monomial_factor[v][m] * GET(w->monomial[monomial_lower[v][m]], j) * GET(w->form[m], j);
        FOR_NODES(j) AT(w->force[v], j) = sum[j / LANES];
    }
}

/* An estimate of the energy's absolute error: from the geodesic equation's residual, and from quadrature. */
static double path_error(const ccm_workspace *w, const double *p0)
{
    double expected[CCM_SLOTS(CCM_CURVED)][CCM_COLUMNS];
    pack truncation = zero, last = zero, before_last = zero;
    FOR(k, CCM_CURVED) antiderivative(w->force[k], p0[state_order[k]], expected[k]);
    FOR_NODES(j) {
        pack residual[CCM_SLOTS(CCM_CURVED)], routhian = zero;
        FOR(k, CCM_CURVED) residual[k] = GET(w->momentum[k], j) - GET(expected[k], j);
        FOR(k, CCM_CURVED) FOR(l, CCM_CURVED)
            truncation += GET(node_weight, j) * residual[k] * residual[l] * GET(w->dual[PAIR(k, l)], j);
        FOR(i, CCM_STATES) routhian += (i < CCM_CURVED ? 1.0 : -1.0) * GET(w->momentum[i], j) * GET(w->velocity[i], j);
        before_last += GET(node_tail[0], j) * routhian;
        last += GET(node_tail[1], j) * routhian;
    }
    /* The residual sees the error only to first order, so the estimate carries a margin. */
    return 4 * (total(truncation) + (fabs(total(before_last)) + fabs(total(last))) / ((double)CCM_NODES * CCM_NODES));
}
