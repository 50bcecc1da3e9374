/* The period that has just ended, which shows the velocity without differentiating a measurement. */
#if CCM_LOOKS_BACK

static void recall(control_step *s)
{
    ccm_memory *memory = s->memory;
    s->last.dt = memory ? memory->last_dt[0] : 0;
    if (!memory) return;
    EACH(k, CCM_STATES) {
        const real change = shortest(k, s->x[k] - memory->last_x[k]);
        s->last.x[k] = s->x[k] - change / 2;
        s->last.x_dot[k] = s->last.dt > 0 ? change / s->last.dt : 0;
        s->last.momentum[k] = memory->last_momentum[k];
        memory->last_x[k] = s->x[k];
    }
    EACH(j, CCM_INPUTS) s->last.u[j] = memory->held[j];
    memory->last_dt[0] = 0;
}

/* It comes last, so a step that fails leaves no period behind. */
static void remember(control_step *s)
{
    if (!s->memory) return;
    s->memory->last_dt[0] = s->dt;
    EACH(k, CCM_STATES) s->memory->last_momentum[k] = s->path.p1[k];
}
#endif
