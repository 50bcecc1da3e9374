/* An example: the controller in closed loop with a simulated plant. It prints the run as CSV.
 * On a machine, read x from the sensors and send u to the actuators in place of ccm_advance_plant. */
#include <stdio.h>

#include "ccm_controller.h"

#include "ccm_example.h"

static void print(const ccm_real *values, int count)
{
    for (int i = 0; i < count; i++) printf(",%.*g", CCM_SINGLE ? 9 : 17, (double)values[i]);
}

int main(void)
{
    static ccm_controller controller;
    ccm_real x[CCM_STATES], u[CCM_SLOTS(CCM_INPUTS)] = {0};
    const ccm_real calm[CCM_SLOTS(CCM_DISTURBANCES)] = {0};
    int flags = CCM_OK;

    ccm_init(&controller);
    for (int i = 0; i < CCM_STATES; i++) x[i] = example_x0[i];
    puts(example_header);
    for (long step = 0; step <= example_steps && !(flags & (CCM_REFUSED | CCM_NOT_FINITE)); step++) {
        const ccm_state before = controller.state;
        flags |= ccm_step(&controller, x, example_dt, NULL, u);
        if (step % example_print_every == 0 || step == example_steps) {
            printf("%.*g", CCM_SINGLE ? 7 : 12, (double)before.time);
            print(x, CCM_STATES);
            print(u, CCM_INPUTS);
            print(before.estimates, CCM_PARAMETERS);
            print(&controller.output.energy, 1);
            putchar('\n');
        }
        ccm_advance_plant(x, u, example_theta, calm, example_dt, example_substeps);
    }
    if (flags) fprintf(stderr, "the steps raised the flags %d; ccm_controller.h explains them\n", flags);
    return (flags & (CCM_REFUSED | CCM_NOT_FINITE)) != 0;
}
