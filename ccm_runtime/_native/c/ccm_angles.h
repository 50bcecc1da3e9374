/* Whole turns, so that a sensor may wrap or count them, and the error is taken the short way round. */
#if CCM_HAS_ANGLES

static void unwrap(control_step *s)
{
    /* An error that grows past half a turn keeps its side for this much further. */
    const real hysteresis = R(0.5);
    ccm_memory *memory = s->memory;
    EACH(k, CCM_STATES) if (state_is_angle[k]) {
        real anchor = s->goal.x[k], error;
#if CCM_HAS_GOVERNOR
        if (memory && s->settings->governor && s->resting && memory->seated[0] != 0) anchor = memory->applied[k];
#endif
        if (has_range(k)) anchor = (state_range[k][0] + state_range[k][1]) / 2;
        error = shortest(k, s->x[k] - anchor);
        if (memory) {
            const real change = shortest(k, error - memory->last_error[k]), continued = memory->last_error[k] + change;
            if (!has_range(k) && fabs(change) < hysteresis && fabs(continued) < R(3.141592653589793) + hysteresis)
                error = continued;
            memory->last_error[k] = error;
        }
        s->x[k] = anchor + error;
        s->goal.x[k] = anchor + shortest(k, s->goal.x[k] - anchor);
    }
}
#endif
