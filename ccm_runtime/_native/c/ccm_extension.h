/* W outside the region, where the polynomial would turn indefinite: P + exp(-phi) (W - P), with phi the sum of the
 * squares of each curved state's excess over its range, in widths. These functions add what that changes, and run only
 * for a path that has left the region. w->position holds the curved states, less variable_center. */
#if CCM_FADES

/* The derivative of -phi by curved state k, at the nodes of pack j. */
static pack fade_slope(const ccm_workspace *w, int k, int j)
{
    pack slope = GET(w->position[k], j);
    FOR(lane, LANES) {
        const real position = LANE(slope, lane);
        LANE(slope, lane) = (clipped(position, fade_range[k][0], fade_range[k][1]) - position) * fade_curvature[k];
    }
    return slope;
}

/* Fades W and its monomials by exp(-phi). */
RARE void fade_metric(ccm_workspace *w, int j)
{
    pack share = zero;
    FOR(k, CCM_CURVED) {
        const pack slope = fade_slope(w, k, j);
        if (fade_curvature[k] > 0) share -= slope * slope / (2 * fade_curvature[k]);
    }
    FOR(lane, LANES) LANE(share, lane) = exp(LANE(share, lane));
    FOR(m, CCM_MONOMIALS) AT(w->monomial[m], j) *= share;
    FOR(e, CCM_PAIRS) AT(w->dual[e], j) = fade_far[e] + share * (GET(w->dual[e], j) - fade_far[e]);
    w->faded = 1;
}

/* Row i of (W - P) p. */
static pack faded_pull(const ccm_workspace *w, int i, int j)
{
    pack sum = GET(w->velocity[i], j);
    FOR(l, CCM_STATES) sum -= fade_far[PAIR(i, l)] * GET(w->momentum[l], j);
    return sum;
}

RARE void fade_forces(ccm_workspace *w)
{
    FOR_NODES(j) {
        pack form = zero;
        FOR(i, CCM_STATES) form -= GET(w->momentum[i], j) * faded_pull(w, i, j) / 2;
        AT(w->faded_form, j) = form;
        FOR(k, CCM_CURVED) AT(w->force[k], j) += fade_slope(w, k, j) * form;
    }
}

RARE void fade_pulls(ccm_workspace *w)
{
    FOR_NODES(j) FOR(i, CCM_STATES) {
        const pack pull = faded_pull(w, i, j);
        FOR(k, CCM_CURVED) AT(w->pull[k][i], j) += fade_slope(w, k, j) * pull;
    }
}

/* Its share of -p' (d2W/dq_k dq_l) p / 2. */
static pack fade_bending(const ccm_workspace *w, int k, int l, int j)
{
    const pack first = fade_slope(w, k, j), second = fade_slope(w, l, j);
    pack twice = first * second;
    if (k == l) FOR(lane, LANES) if (LANE(first, lane) != 0) LANE(twice, lane) += fade_curvature[k];
    return first * GET(w->force[l], j) + second * GET(w->force[k], j) - twice * GET(w->faded_form, j);
}
#endif
