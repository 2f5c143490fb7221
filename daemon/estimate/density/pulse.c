#include "daemon/estimate/density/pulse.h"

#include <complex.h>
#include <math.h>
#include <stdbool.h>

#include "common/memory.h"

enum {
    FORMULA_CELLS = 512
};
static const double ONSET_WIDTHS = 6; /* earlier mass is a measured response's noise floor */

struct profile {
    double start_ns, step_ns;
    size_t cells;
    double *mass;
};

size_t pulse_phase(double cell, double period_cells)
{
    double phase = floor(cell - period_cells * floor((cell + 0.5) / period_cells) + 0.5);
    return (size_t)fmax(0, fmin(phase, round(period_cells) - 1));
}

static double quantile_ns(const struct profile *profile, double share)
{
    size_t k = 0;
    while (k + 1 < profile->cells && profile->mass[k] < share)
        share -= profile->mass[k++];
    double within = profile->mass[k] > share ? share / profile->mass[k] : 1;
    return profile->start_ns + ((double)k + within) * profile->step_ns;
}

/* Onto one period that starts a quarter period before the response's mean phase. */
static void fold(struct profile *profile, const struct response *response, double period_ns)
{
    double omega = 2 * M_PI / period_ns;
    double phase_ns = -carg(response_transform(response, omega)) / omega;
    phase_ns += period_ns * round((quantile_ns(profile, 0.25) - phase_ns) / period_ns);
    double origin = floor((phase_ns - period_ns / 4 - profile->start_ns) / profile->step_ns);
    double period_cells = period_ns / profile->step_ns;
    size_t cells = (size_t)ceil(period_cells);
    double *folded = allocate(cells, sizeof *folded);
    for (size_t k = 0; k < profile->cells; k++)
        folded[pulse_phase((double)k - origin, period_cells)] += profile->mass[k];
    free(profile->mass);
    profile->start_ns += origin * profile->step_ns;
    profile->cells = cells;
    profile->mass = folded;
}

struct pulse pulse_locate(const struct response *response, double period_ns)
{
    double from_ns = 0;
    double to_ns = 0;
    response_support(response, &from_ns, &to_ns);
    struct pulse pulse = {from_ns, from_ns, response_mean_ns(response), 0};
    if (!(to_ns > from_ns))
        return pulse;

    bool measured = response->model == IRF_MEASURED;
    struct profile profile = {.start_ns = from_ns};
    profile.cells = measured ? (size_t)lround((to_ns - from_ns) / response->bin_ns) : FORMULA_CELLS;
    profile.step_ns = (to_ns - from_ns) / (double)profile.cells;
    profile.mass = allocate(profile.cells, sizeof *profile.mass);
    response_masses(response, from_ns, profile.step_ns, profile.cells, profile.mass);
    if (measured && period_ns > 0 && to_ns - from_ns > period_ns / 2) {
        fold(&profile, response, period_ns);
        pulse.mean_ns = profile.start_ns;
        for (size_t k = 0; k < profile.cells; k++)
            pulse.mean_ns += profile.mass[k] * ((double)k + 0.5) * profile.step_ns;
    }
    pulse.median_ns = quantile_ns(&profile, 0.5);
    pulse.width_ns = (quantile_ns(&profile, 0.75) - quantile_ns(&profile, 0.25)) / 1.349;
    pulse.onset_ns = fmax(from_ns, pulse.median_ns - ONSET_WIDTHS * pulse.width_ns);
    free(profile.mass);
    return pulse;
}
