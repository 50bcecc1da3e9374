/* The funnel: the energies from which the geodesic is proved to stay in the region, and the input in its limits. */
#if CCM_HAS_FUNNEL

static real safe_energy(const real *x_d, const real *u_d)
{
    real least = UNBOUNDED;
    FOR(l, POINT) {
        const real value = l < CCM_STATES ? x_d[l] : u_d[l - CCM_STATES];
        real room = smaller(value - funnel_ends[l][0], funnel_ends[l][1] - value);
        if (!(room > 0)) return 0;
        if (l < CCM_STATES && state_is_angle[l]) room = smaller(room, R(3.141592653589793));
        least = smaller(least, room / funnel_reach[l]);
    }
    return least * least;
}
#endif
