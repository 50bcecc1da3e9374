/* A parallelotope that holds the parameters: middle + sum of a_j edge_j, with every |a_j| <= 1. A box alone stalls
 * when regressors move together. This is Vicino and Zappa's outer approximation of least volume. */
#if CCM_HAS_IDENTIFY

typedef struct {
    real edge[CCM_SLOTS(CCM_PARAMETERS)][CCM_SLOTS(CCM_PARAMETERS)], middle[CCM_SLOTS(CCM_PARAMETERS)];
    real bounds[CCM_SLOTS(CCM_PARAMETERS)][2]; /* the box round it */
} parallelotope;

/* Each coordinate keeps the range that the strip leaves it, whatever the others are. */
static void tighten(parallelotope *set, const real *slope, real reach, real low, real high)
{
    EACH(j, CCM_PARAMETERS) if (slope[j] != 0) {
        const real least = larger(-1, 1 - (reach - low) / fabs(slope[j]));
        const real most = smaller(1, (reach + high) / fabs(slope[j]) - 1);
        /* Each move rounds the middle, so in single precision a tiny gain could cost more than it is worth. */
        if (CCM_SINGLE && most - least > R(1.99)) continue;
        EACH(i, CCM_PARAMETERS) {
            set->middle[i] += (slope[j] > 0 ? least + most : -least - most) / 2 * set->edge[j][i];
            set->edge[j][i] *= (most - least) / 2;
        }
    }
}

/* A strip that is narrower than a pair of faces takes its place. */
static void exchange(parallelotope *set, const real *slope, real low, real high)
{
    int widest = 0;
    EACH(j, CCM_PARAMETERS) if (fabs(slope[j]) > fabs(slope[widest])) widest = j;
    if (fabs(slope[widest]) > (high - low) / BY_PRECISION(2, 1.99)) EACH(i, CCM_PARAMETERS) {
        const real across = set->edge[widest][i] / slope[widest];
        set->middle[i] += across * (high + low) / 2;
        EACH(j, CCM_PARAMETERS) set->edge[j][i] -= slope[j] * across;
        set->edge[widest][i] = across * (high - low) / 2;
    }
}

/* Keeps only |offset + normal'theta| <= width. Returns whether anything is left. */
static int cut(parallelotope *set, const real *normal, real offset, real width)
{
    FOR(round, 2) {
        const real value = offset + dot(set->middle, normal, CCM_PARAMETERS);
        real slope[CCM_SLOTS(CCM_PARAMETERS)] = {0}, reach = 0, low, high;
        EACH(j, CCM_PARAMETERS) reach += fabs(slope[j] = dot(set->edge[j], normal, CCM_PARAMETERS));
        if (fabs(value) > width + reach) return 0;
        if (fabs(value) + reach <= width) return 1;
        low = larger(-width - value, -reach), high = smaller(width - value, reach);
        if (round == 0) tighten(set, slope, reach, low, high);
        else exchange(set, slope, low, high);
        EACH(i, CCM_PARAMETERS) {
            real spread = 0;
            EACH(j, CCM_PARAMETERS) spread += fabs(set->edge[j][i]);
            set->bounds[i][0] = larger(set->bounds[i][0], set->middle[i] - spread);
            set->bounds[i][1] = smaller(set->bounds[i][1], set->middle[i] + spread);
        }
    }
    EACH(i, CCM_PARAMETERS) if (!(set->bounds[i][0] <= set->bounds[i][1])) return 0;
    return 1;
}
#endif
