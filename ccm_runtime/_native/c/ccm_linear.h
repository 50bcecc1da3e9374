/* Small symmetric systems, one in each lane. */
#if CCM_HAS_SMOOTH || CCM_HAS_GOVERNOR

/* In place, a lower triangle becomes L D L', with 1/D on the diagonal. */
INLINE void factor_packs(pack *a, int size)
{
    FOR(k, size) {
        a[PAIR(k, k)] = 1 / a[PAIR(k, k)];
        for (int i = size - 1; i > k; i--) {
            const pack ratio = a[PAIR(i, k)] * a[PAIR(k, k)];
            for (int l = k + 1; l <= i; l++) a[PAIR(i, l)] -= ratio * a[PAIR(l, k)];
            a[PAIR(i, k)] = ratio;
        }
    }
}

INLINE void solve_packs(const pack *a, int size, pack *b)
{
    FOR(k, size) {
        for (int i = k + 1; i < size; i++) b[i] -= a[PAIR(i, k)] * b[k];
        b[k] *= a[PAIR(k, k)];
    }
    for (int k = size - 1; k > 0; k--) FOR(i, k) b[i] -= a[PAIR(k, i)] * b[k];
}

/* The factors of W at the nodes of pack j. */
INLINE void factor_dual(const ccm_workspace *w, int j, pack *factors)
{
    EACH(e, CCM_PAIRS) factors[e] = GET(w->dual[e], j);
    factor_packs(factors, CCM_STATES);
}
#endif
