/* A gain integrated along the geodesic: du/ds = Y p, with u(0) = u_d. */
#if CCM_HAS_RHO || CCM_HAS_SMOOTH || CCM_HAS_DESIGNED

/* One pass over the nodes, with u(s) = inputs. For the smooth law, `missed` becomes the input that cancels what the
 * nodes miss of the plant's change along the path, such as a jump. */
static void gain_slopes(const control_step *s, int law, real (*inputs)[CCM_COLUMNS],
                        real (*slopes)[CCM_SLOTS(CCM_INPUTS)][CCM_COLUMNS], real *missed)
{
    real defect[CCM_STATES];
    EACH(k, CCM_STATES) {
        const int i = state_order[k];
        defect[k] = s->here.drift[i] - s->goal.velocity[i];
        EACH(a, CCM_INPUTS) defect[k] += s->here.input[a][i] * s->goal.u[a];
    }
    FOR_NODES(j) {
        pack x[CCM_STATES], p[CCM_STATES], u[CCM_SLOTS(CCM_INPUTS)] = {0}, slope[GAIN_ROWS][CCM_SLOTS(CCM_INPUTS)];
        memset(slope, 0, sizeof slope);
        EACH(k, CCM_STATES) x[k] = GET(s->w->point[k], j), p[state_order[k]] = GET(s->w->momentum[k], j);
        EACH(a, CCM_INPUTS) {
            u[a] = GET(inputs[a], j);
            if (!CCM_AFFINE) FOR(lane, LANES)
                LANE(u[a], lane) = clipped(LANE(u[a], lane), input_range[a][0], input_range[a][1]);
        }
#if CCM_HAS_RHO
        if (law == CCM_PATH_INTEGRAL) model_path_integral(x, u, s->theta, p, slope[0]);
#endif
#if CCM_HAS_DESIGNED
        if (law == CCM_DESIGNED) model_designed(x, u, s->theta, p, slope[0]);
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
        EACH(row, GAIN_ROWS) EACH(a, CCM_INPUTS) AT(slopes[row][a], j) = slope[row][a];
        (void)p, (void)missed, (void)defect;
    }
}

/* u(1). A gain that depends on u takes Picard's iteration, which needs the plant only once if it is affine in u. */
static void integrate_gain(const control_step *s, int law, real *u)
{
    real inputs[CCM_SLOTS(CCM_INPUTS)][CCM_COLUMNS], slopes[GAIN_ROWS][CCM_SLOTS(CCM_INPUTS)][CCM_COLUMNS];
    real missed[CCM_SLOTS(CCM_INPUTS)] = {0};
    const int affine = CCM_SMOOTH_IS_AFFINE && law == CCM_SMOOTH;
    EACH(k, CCM_STATES) trace_state(s->w, s->goal.x, k);
    EACH(a, CCM_INPUTS) FOR_NODES(j) AT(inputs[a], j) = zero + s->goal.u[a];
    FOR(pass, 16) {
        real slope[CCM_SLOTS(CCM_INPUTS)][CCM_COLUMNS], change = 0, size = 0;
        if (pass == 0 || !affine) gain_slopes(s, law, inputs, slopes, pass == 0 ? missed : NULL);
        EACH(a, CCM_INPUTS) {
            FOR_NODES(j) {
                pack sum = GET(slopes[0][a], j);
                if (affine) EACH(b, GAIN_ROWS - 1) sum += GET(slopes[1 + b][a], j) * (GET(inputs[b], j) - s->goal.u[b]);
                AT(slope[a], j) = sum;
            }
            u[a] = s->goal.u[a] + integral(slope[a]) - missed[a];
        }
        if (!law_carries_input[law]) return;
        FOR(a, CCM_INPUTS) {
            const real weight = 1 / equilibrium_mobility[CCM_STATES + a];
            real next[CCM_COLUMNS];
            pack moved = zero, whole = zero;
            antiderivative(slope[a], s->goal.u[a], next);
            FOR_NODES(j) {
                const pack step = weight * (GET(next, j) - GET(inputs[a], j)), sum = weight * (GET(next, j) - s->goal.u[a]);
                moved += GET(node_weight, j) * step * step, whole += GET(node_weight, j) * sum * sum;
                AT(inputs[a], j) = GET(next, j);
            }
            change += total(moved), size += total(whole);
        }
        if (!(change > R(1e-8) * size)) return;
    }
}
#endif
