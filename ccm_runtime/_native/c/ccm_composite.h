/* Composite adaptation: the estimates also follow the least-squares fit of y = Phi theta to what the plant has done.
 * memory->filtered holds the rows Phi_i and then y; memory->gram holds Omega, with z as its last column. */
#if CCM_HAS_COMPOSITE

static void filter_period(const control_step *s, real (*rows)[CCM_STATES])
{
    const real dt = s->last.dt, pace = composite_bandwidth * dt;
    const real share = pace / (1 + pace), kept = 1 / (1 + composite_forgetting * dt);
    real(*filtered)[CCM_STATES] = s->memory->filtered, sum = 0;
    EACH(k, CCM_STATES) {
        EACH(i, CCM_PARAMETERS) rows[CCM_PARAMETERS][k] += s->theta[i] * rows[i][k];
        sum += rows[CCM_PARAMETERS][k];
    }
    if (!isfinite(sum)) return;
    EACH(i, CCM_PARAMETERS + 1) EACH(k, CCM_STATES)
        ADD_TO(s->memory, filtered[i][k], share * (rows[i][k] - filtered[i][k]));
    EACH(i, CCM_PARAMETERS) EACH(l, CCM_PARAMETERS + 1) {
        const real rate = dot(filtered[i], filtered[l], CCM_STATES) - composite_forgetting * s->memory->gram[i][l];
        ADD_TO(s->memory, gram[i][l], kept * dt * rate);
    }
}

/* The law is stiff, so its step is implicit. The system is a scaled positive definite one, and needs no pivoting. */
static void add_prediction(const control_step *s, real *rates)
{
    real system[CCM_PARAMETERS][CCM_PARAMETERS], pull[CCM_PARAMETERS];
    EACH(i, CCM_PARAMETERS) {
        const real weight = s->settings->composite * s->settings->gain[i], *gram = s->memory->gram[i];
        pull[i] = gram[CCM_PARAMETERS];
        EACH(l, CCM_PARAMETERS) {
            pull[i] -= gram[l] * (s->theta[l] + s->dt * rates[l]);
            system[i][l] = (i == l ? 1 : 0) + s->dt * weight * gram[l];
        }
        pull[i] *= weight;
    }
    EACH(k, CCM_PARAMETERS) {
        system[k][k] = 1 / system[k][k];
        EACH(i, CCM_PARAMETERS) if (i != k) {
            const real ratio = system[i][k] * system[k][k];
            EACH(l, CCM_PARAMETERS) if (l > k) system[i][l] -= ratio * system[k][l];
            pull[i] -= ratio * pull[k];
        }
    }
    EACH(i, CCM_PARAMETERS) rates[i] += pull[i] * system[i][i];
}
#endif
