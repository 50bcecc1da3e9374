/* A gain integrated along the geodesic: du/ds = Y p, with u(0) = u_d. */
#if CCM_HAS_RHO || CCM_HAS_SMOOTH || CCM_HAS_DESIGNED

/* One pass over the nodes, with u(s) = inputs. For the smooth law, `missed` becomes the input that cancels what the
 * nodes miss of the plant's change along the path, such as a jump. */
static void gain_slopes(const control_step *s, int law, real (*inputs)[CCM_COLUMNS], real (*slopes)[CCM_COLUMNS],
                        real *missed)
{
    real defect[CCM_STATES];
    EACH(k, CCM_STATES) {
        const int i = state_order[k];
        defect[k] = s->here.drift[i] - s->goal.velocity[i];
        EACH(a, CCM_INPUTS) defect[k] += s->here.input[a][i] * s->goal.u[a];
    }
    FOR_NODES(j) {
        pack x[CCM_STATES], p[CCM_STATES], u[CCM_SLOTS(CCM_INPUTS)] = {0}, slope[CCM_SLOTS(CCM_INPUTS)] = {0};
        EACH(k, CCM_STATES) x[k] = GET(s->w->point[k], j), p[state_order[k]] = GET(s->w->momentum[k], j);
        EACH(a, CCM_INPUTS) {
            u[a] = GET(inputs[a], j);
            if (!CCM_AFFINE) FOR(lane, LANES)
                LANE(u[a], lane) = clipped(LANE(u[a], lane), input_range[a][0], input_range[a][1]);
        }
#if CCM_HAS_RHO
        if (law == CCM_PATH_INTEGRAL) model_path_integral(x, u, s->theta, p, slope);
#endif
#if CCM_HAS_DESIGNED
        if (law == CCM_DESIGNED) model_designed(x, u, s->theta, p, slope);
#endif
#if CCM_HAS_SMOOTH
        if (law == CCM_SMOOTH) {
            pack change[CCM_STATES], left[CCM_STATES][CCM_SLOTS(CCM_INPUTS)];
            smooth_slopes(s, j, x, u, slope, change, left);
            if (missed) EACH(k, CCM_STATES) defect[k] -= total(GET(node_weight, j) * change[k]);
            if (missed && j + LANES == CCM_COLUMNS)
                EACH(k, CCM_STATES) EACH(a, CCM_INPUTS) missed[a] += LANE(left[k][a], LANES - 1) * defect[k];
        }
#endif
        EACH(a, CCM_INPUTS) AT(slopes[a], j) = slope[a];
        (void)p, (void)missed, (void)defect;
    }
}

/* u(1). A gain that depends on u takes Picard's iteration. */
static void integrate_gain(const control_step *s, int law, real *u)
{
    real inputs[CCM_SLOTS(CCM_INPUTS)][CCM_COLUMNS], slopes[CCM_SLOTS(CCM_INPUTS)][CCM_COLUMNS];
    real missed[CCM_SLOTS(CCM_INPUTS)] = {0};
    EACH(k, CCM_STATES) if (!has_range(state_order[k])) trace_state(s->w, s->goal.x, k);
    EACH(a, CCM_INPUTS) FOR_NODES(j) AT(inputs[a], j) = zero + s->goal.u[a];
    FOR(pass, 16) {
        real change = 0, size = 0;
        gain_slopes(s, law, inputs, slopes, pass == 0 ? missed : NULL);
        EACH(a, CCM_INPUTS) u[a] = s->goal.u[a] + integral(slopes[a]) - missed[a];
        if (!law_carries_input[law]) return;
        FOR(a, CCM_INPUTS) {
            real next[CCM_COLUMNS], moved = 0, whole = 0;
            antiderivative(slopes[a], s->goal.u[a], next);
            FOR(j, CCM_COLUMNS) {
                moved = larger(fabs(next[j] - inputs[a][j]), moved);
                whole = larger(fabs(next[j] - s->goal.u[a]), whole);
                inputs[a][j] = next[j];
            }
            change = larger(moved / equilibrium_mobility[CCM_STATES + a], change);
            size = larger(whole / equilibrium_mobility[CCM_STATES + a], size);
        }
        if (!(change > R(1e-3) * size)) return;
    }
}
#endif
