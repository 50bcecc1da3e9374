/* The energy of one path, with its gradient and error estimate.
 *
 * The states are ordered (q, y), where W depends on the curved states q alone. Along a geodesic the momentum pi of
 * the flat states y is constant, so only q is expanded in Chebyshev shapes (Routh's reduction). With A = inv(W_qq),
 * G = A W_qy and S = W_yy - W_yq G:
 *
 *     pi = inv(int S) (dy - int G' q_s),    p = (A q_s - G pi, pi),    velocity = W p,    E = int p' velocity
 *
 * Every array of the workspace has a column for each node. Columns past CCM_NODES repeat the last, with weight 0.
 */

static inline real integral(const real *values)
{
    pack sum = zero;
    FOR_NODES(j) sum += GET(node_weight, j) * GET(values, j);
    return total(sum);
}

/* out[b] = int (alpha * slope of shape b + beta * shape b) */
SHARED void project(const real *alpha, const real *beta, real *out)
{
    FOR_PACKS(b, CCM_SHAPES) {
        pack along = zero, across = zero;
        HOT(j, CCM_NODES) {
            along += alpha[j] * GET(weighted_slope[j], b);
            across += beta[j] * GET(weighted_value[j], b);
        }
        AT(out, b) = along + across;
    }
}

/* The integral from 0 to each node, plus a constant. */
SHARED void antiderivative(const real *values, real constant, real *out)
{
    FOR_NODES(j) {
        pack sum[2] = {zero + constant, zero};
        HOT(i, CCM_NODES) sum[i % 2] += values[i] * GET(node_integral[i], j);
        AT(out, j) = sum[0] + sum[1];
    }
}

/* The cosine and sine of the angle, then of twice the angle, and so on. */
static inline void waves(pack angle, pack *wave)
{
    pack c = zero, s = zero, last_c = zero + 1, last_s = zero;
    FOR(lane, LANES) LANE(c, lane) = cos(LANE(angle, lane)), LANE(s, lane) = sin(LANE(angle, lane));
    FOR(k, CCM_WAVES / 2) {
        wave[2 * k] = last_c * c - last_s * s;
        wave[2 * k + 1] = last_s = last_s * c + last_c * s;
        last_c = wave[2 * k];
    }
}

/* W at the nodes of pack j, and q_s in the first rows of the velocity. */
static inline void place_path(ccm_workspace *w, const real *shape, int j, pack *dual)
{
    pack factor[CCM_SLOTS(CCM_VARIABLES)][CCM_SLOTS(CCM_WAVES)], monomial[CCM_MONOMIALS];
    mask inside = EVERY_LANE;
    HOT(v, CCM_VARIABLES) {
        pack position = zero + (w->origin[v] - variable_center[v]);
        if (v < CCM_CURVED) {
            pack slope = zero + w->offset[v];
            position += w->reach * w->offset[v] * GET(node_s, j);
            HOT(b, CCM_DEGREE - 1) {
                position += shape[v * CCM_SHAPES + b] * GET(shape_value[b], j);
                slope += shape[v * CCM_SHAPES + b] * GET(shape_slope[b], j);
            }
            AT(w->velocity[v], j) = slope;
#if CCM_FADES
            AT(w->position[v], j) = position;
            inside &= (mask)(position >= fade_range[v][0]) & (mask)(position <= fade_range[v][1]);
#endif
        }
        factor[v][0] = position * variable_inverse_scale[v];
        if (CCM_WAVES > 0 && variable_turns[v]) waves(position, factor[v]);
    }
    HOT(e, CCM_PAIRS) dual[e] = zero + dual_constant[e];
    HOT(m, CCM_MONOMIALS) {
        if (m == 0) monomial[m] = zero + 1;
        else monomial[m] = monomial[monomial_parent[m]] * factor[monomial_variable[m]][monomial_wave[m]];
        AT(w->monomial[m], j) = monomial[m];
    }
    HOT(t, CCM_TERMS) dual[term_entry[t]] += term_coefficient[t] * monomial[term_monomial[t]];
    HOT(e, CCM_PAIRS) AT(w->dual[e], j) = dual[e];
#if CCM_FADES
    if (!all_lanes(inside)) {
        fade_metric(w, j);
        HOT(e, CCM_PAIRS) dual[e] = GET(w->dual[e], j);
    }
#endif
    (void)inside;
}

/* Eliminate the pivots of the curved states, which leaves -A, G and S. Returns where they were positive. */
static inline mask sweep_curved(pack *dual)
{
    mask positive = EVERY_LANE;
    HOT(k, CCM_CURVED) {
        const pack inverse = 1 / dual[PAIR(k, k)];
        pack ratio[CCM_STATES];
        positive &= (mask)(dual[PAIR(k, k)] > 0);
        HOT(i, CCM_STATES) ratio[i] = dual[PAIR(i, k)] * inverse;
        HOT(i, CCM_STATES) HOT(l, CCM_STATES) if (l <= i && i != k && l != k)
            dual[PAIR(i, l)] -= ratio[i] * dual[PAIR(l, k)];
        HOT(i, CCM_STATES) dual[PAIR(i, k)] = i == k ? -inverse : ratio[i];
    }
    return positive;
}

/* Returns where S is positive definite, and destroys it. */
static inline mask sweep_flat(pack *dual)
{
    mask positive = EVERY_LANE;
    HOT(y, CCM_FLAT) {
        const int k = CCM_CURVED + y;
        const pack inverse = 1 / dual[PAIR(k, k)];
        positive &= (mask)(dual[PAIR(k, k)] > 0);
        HOT(i, CCM_STATES) if (i > k) {
            const pack ratio = dual[PAIR(i, k)] * inverse;
            HOT(l, CCM_STATES) if (l > k && l <= i) dual[PAIR(i, l)] -= ratio * dual[PAIR(l, k)];
        }
    }
    return positive;
}

/* Solves (int S) pi = the given pi. Leaves int S = L D L' in w->schur, with 1/D on the diagonal. */
static inline int solve_flat(ccm_workspace *w, real *pi)
{
    HOT(k, CCM_FLAT) {
        if (!(w->schur[k][k] > 0)) return 0;
        w->schur[k][k] = 1 / w->schur[k][k];
        HOT(from_end, CCM_FLAT) if (CCM_FLAT - 1 - from_end > k) {
            const int i = CCM_FLAT - 1 - from_end;
            const real ratio = w->schur[i][k] * w->schur[k][k];
            HOT(l, CCM_FLAT) if (l > k && l <= i) w->schur[i][l] -= ratio * w->schur[l][k];
            w->schur[i][k] = ratio;
            pi[i] -= ratio * pi[k];
        }
        pi[k] *= w->schur[k][k];
    }
    HOT(from_end, CCM_FLAT) {
        const int k = CCM_FLAT - 1 - from_end;
        HOT(i, CCM_FLAT) if (i < k) pi[i] -= w->schur[k][i] * pi[k];
    }
    return 1;
}

/* Finds pi, and leaves -A and G in w->swept. Returns whether W is positive definite at every node. */
static int flat_momentum(ccm_workspace *w, const real *shape, real *pi)
{
    pack schur[CCM_SLOTS(CCM_FLAT * (CCM_FLAT + 1) / 2)], carried[CCM_SLOTS(CCM_FLAT)];
    mask positive = EVERY_LANE;
    HOT(e, CCM_FLAT * (CCM_FLAT + 1) / 2) schur[e] = zero;
    HOT(y, CCM_FLAT) carried[y] = zero;
    FOR_NODES(j) {
        const pack weight = GET(node_weight, j);
        pack dual[CCM_PAIRS];
        place_path(w, shape, j, dual);
        positive &= sweep_curved(dual);
        HOT(k, CCM_CURVED) HOT(i, CCM_STATES) AT(w->swept[k][i], j) = dual[PAIR(i, k)];
        HOT(y, CCM_FLAT) {
            HOT(k, CCM_CURVED) carried[y] += weight * GET(w->velocity[k], j) * dual[PAIR(CCM_CURVED + y, k)];
            HOT(l, CCM_FLAT) if (l <= y) schur[PAIR(y, l)] += weight * dual[PAIR(CCM_CURVED + y, CCM_CURVED + l)];
        }
        /* Where W is the same at every node, the factors of the integral show as much. */
        if (CCM_CURVED > 0) positive &= sweep_flat(dual);
    }
    HOT(y, CCM_FLAT) {
        pi[y] = w->offset[CCM_CURVED + y] - total(carried[y]);
        HOT(l, CCM_FLAT) if (l <= y) w->schur[y][l] = total(schur[PAIR(y, l)]);
    }
    return solve_flat(w, pi) && all_lanes(positive);
}

/* form[m] = -p' C_m p / 2 for the coefficient C_m of each monomial, and force[v] = -p' (dW/dv) p / 2. */
static inline void path_forces(ccm_workspace *w, int j, const pack *p)
{
    pack product[CCM_PAIRS], form[CCM_MONOMIALS];
    HOT(i, CCM_STATES) HOT(k, CCM_STATES) if (k <= i) product[PAIR(i, k)] = R(i == k ? 0.5 : 1) * p[i] * p[k];
    HOT(m, CCM_MONOMIALS) form[m] = zero;
    HOT(t, CCM_TERMS) form[term_monomial[t]] -= term_coefficient[t] * product[term_entry[t]];
    HOT(m, CCM_MONOMIALS) AT(w->form[m], j) = form[m];
    HOT(v, CCM_VARIABLES) {
        pack sum = zero;
        HOT(m, CCM_MONOMIALS) if (monomial_factor[v][m] != 0)
            sum += monomial_factor[v][m] * GET(w->monomial[monomial_lower[v][m]], j) * form[m];
        AT(w->force[v], j) = w->reach * sum;
    }
}

/* Evaluates the workspace at this shape. The energy is infinite where W is not positive definite on the path. */
static real path_energy(ccm_workspace *w, const real *shape)
{
    real pi[CCM_SLOTS(CCM_FLAT)], energy;
    pack sum = zero;
    w->faded = 0;
    if (!flat_momentum(w, shape, pi)) return UNBOUNDED;
    FOR_NODES(j) {
        pack p[CCM_STATES], speed = zero;
        HOT(k, CCM_CURVED) {
            p[k] = zero;
            HOT(l, CCM_CURVED) p[k] -= GET(w->swept[k][l], j) * GET(w->velocity[l], j);
            HOT(y, CCM_FLAT) p[k] -= GET(w->swept[k][CCM_CURVED + y], j) * pi[y];
        }
        HOT(y, CCM_FLAT) p[CCM_CURVED + y] = zero + pi[y];
        HOT(i, CCM_STATES) {
            if (i >= CCM_CURVED) {
                pack velocity = zero;
                HOT(l, CCM_STATES) velocity += GET(w->dual[PAIR(i, l)], j) * p[l];
                AT(w->velocity[i], j) = velocity;
            }
            AT(w->momentum[i], j) = p[i];
            speed += p[i] * GET(w->velocity[i], j);
        }
        sum += GET(node_weight, j) * speed;
        if (CCM_VARIABLES > 0) path_forces(w, j, p);
    }
#if CCM_FADES
    if (w->faded) fade_forces(w);
#endif
    energy = total(sum);
    return energy >= 0 ? energy : UNBOUNDED;
}

/* An estimate of the energy's absolute error: from the geodesic equation's residual, and from quadrature. */
static real path_error(const ccm_workspace *w, const real *p0)
{
    real expected[CCM_SLOTS(CCM_CURVED)][CCM_COLUMNS];
    pack truncation = zero, last = zero, before_last = zero;
    HOT(k, CCM_CURVED) antiderivative(w->force[k], p0[state_order[k]], expected[k]);
    FOR_NODES(j) {
        pack residual[CCM_SLOTS(CCM_CURVED)], routhian = zero;
        HOT(k, CCM_CURVED) residual[k] = GET(w->momentum[k], j) - GET(expected[k], j);
        HOT(k, CCM_CURVED) HOT(l, CCM_CURVED)
            truncation += GET(node_weight, j) * residual[k] * residual[l] * GET(w->dual[PAIR(k, l)], j);
        HOT(i, CCM_STATES) routhian += R(i < CCM_CURVED ? 1 : -1) * GET(w->momentum[i], j) * GET(w->velocity[i], j);
        before_last += GET(node_tail[0], j) * routhian;
        last += GET(node_tail[1], j) * routhian;
    }
    /* The residual sees the error only to first order, so the estimate carries a margin. */
    return 4 * (total(truncation) + (fabs(total(before_last)) + fabs(total(last))) / ((real)CCM_NODES * CCM_NODES));
}
