#include "daemon/estimate/response.h"

#include <complex.h>
#include <gsl/gsl_sf_erf.h>
#include <math.h>

enum {
    WIDTH_CELLS = 512 /* give a width to about a per cent */
};

/* In standard deviations and in means: beyond lies 1e-12 of the probability. */
static const double GAUSSIAN_REACH = 7.2, EXPONENTIAL_REACH = 28;

/* The mass of a measured response up to `t_ns`, without the delay. `bin` and `sum` carry the
 * running sum from one call to the next, whose time must not be earlier. */
static double measured_cdf(const struct response *response, double t_ns, size_t *bin, double *sum)
{
    double position = t_ns / response->bin_ns;
    if (position <= 0)
        return 0;
    while (*bin < response->bins && (double)*bin + 1 <= position)
        *sum += response->mass[(*bin)++];
    return *bin < response->bins ? *sum + response->mass[*bin] * (position - (double)*bin) : *sum;
}

/* Per ns, on a line between the centres of the bins. */
static double measured_density(const struct response *response, double t_ns)
{
    double position = t_ns / response->bin_ns + 0.5;
    if (!(position > 0 && position < (double)response->bins + 1))
        return 0;
    size_t after = (size_t)position;
    double part = position - (double)after;
    return ((after > 0 ? (1 - part) * response->mass[after - 1] : 0) +
            (after < response->bins ? part * response->mass[after] : 0)) /
           response->bin_ns;
}

/* Of the photons that come after both a Gaussian and an exponential time, those that have had the
 * first by `t_ns` and not the second. */
static double in_tail(const struct response *r, double t_ns)
{
    double u = t_ns / r->sigma_ns;
    double spread = r->sigma_ns / r->tau_ns;
    return 0.5 * exp(spread * (spread / 2 - u) + gsl_sf_log_erfc((spread - u) / M_SQRT2));
}

/* For a formula: the probability beyond `t_ns`, without the delay: precise in the tail. */
static double survival(const struct response *r, double t_ns)
{
    switch (r->model) {
    case IRF_GAUSSIAN:
        return 0.5 * erfc(t_ns / (M_SQRT2 * r->sigma_ns));
    case IRF_TAILED:
        return 0.5 * erfc(t_ns / (M_SQRT2 * r->sigma_ns)) + r->tail_share * in_tail(r, t_ns);
    case IRF_EXPONENTIAL:
        return t_ns <= 0 ? 1 : exp(-t_ns / r->tau_ns);
    case IRF_BIEXPONENTIAL:
        if (t_ns <= 0)
            return 1;
        return (r->alpha * exp(-r->nu_per_ns * t_ns) - r->beta * exp(-r->tau_per_ns * t_ns)) /
               (r->alpha - r->beta);
    default:
        return t_ns <= 0;
    }
}

void response_masses(const struct response *response, double start_ns, double step_ns, size_t count,
                     double *masses)
{
    size_t bin = 0;
    double sum = 0;
    double before = 0;
    for (size_t edge = 0; edge <= count; edge++) {
        double t_ns = start_ns + (double)edge * step_ns - response->delay_ns;
        double level = response->model == IRF_MEASURED ? measured_cdf(response, t_ns, &bin, &sum)
                                                       : -survival(response, t_ns);
        /* What a decay has yet to emit is its lifetime times what it emits now. */
        if (response->reference_tau_ns > 0)
            level += response->reference_tau_ns * measured_density(response, t_ns);
        if (edge > 0)
            masses[edge - 1] = level - before;
        before = level;
    }
}

double response_mean_ns(const struct response *r)
{
    double mean_ns = -r->reference_tau_ns;
    if (r->model == IRF_MEASURED) {
        for (size_t k = 0; k < r->bins; k++)
            mean_ns += r->mass[k] * ((double)k + 0.5) * r->bin_ns;
    } else if (r->model == IRF_EXPONENTIAL) {
        mean_ns = r->tau_ns;
    } else if (r->model == IRF_TAILED) {
        mean_ns = r->tail_share * r->tau_ns;
    } else if (r->model == IRF_BIEXPONENTIAL) {
        mean_ns = (r->alpha / r->nu_per_ns - r->beta / r->tau_per_ns) / (r->alpha - r->beta);
    }
    return r->delay_ns + mean_ns;
}

void response_support(const struct response *r, double *from_ns, double *to_ns)
{
    *from_ns = *to_ns = r->delay_ns;
    if (r->model == IRF_MEASURED) {
        size_t first = 0;
        size_t end = r->bins;
        while (first + 1 < end && r->mass[first] == 0)
            first++;
        while (first + 1 < end && r->mass[end - 1] == 0)
            end--;
        double spill = r->reference_tau_ns > 0; /* a slope reaches into the bins beside */
        *from_ns += ((double)first - spill) * r->bin_ns;
        *to_ns += ((double)end + spill) * r->bin_ns;
    } else if (has_gaussian(r)) {
        *from_ns -= GAUSSIAN_REACH * r->sigma_ns;
        *to_ns +=
            GAUSSIAN_REACH * r->sigma_ns + (r->tail_share > 0 ? EXPONENTIAL_REACH * r->tau_ns : 0);
    } else if (r->model == IRF_EXPONENTIAL) {
        *to_ns += EXPONENTIAL_REACH * r->tau_ns;
    } else if (r->model == IRF_BIEXPONENTIAL) {
        *to_ns += (EXPONENTIAL_REACH + log(r->alpha / (r->alpha - r->beta))) /
                  fmin(r->nu_per_ns, r->tau_per_ns);
    }
}

/* From the cell `peak` outwards, where the masses fall to half of its own. In cells. */
static double half_width(const double *masses, ptrdiff_t peak, ptrdiff_t direction)
{
    double half = masses[peak] / 2;
    ptrdiff_t at = peak;
    for (ptrdiff_t next = at + direction; next >= 0 && next < WIDTH_CELLS; next += direction) {
        if (masses[next] <= half)
            return fabs((double)(at - peak)) + (masses[at] - half) / (masses[at] - masses[next]);
        at = next;
    }
    return fabs((double)(at - peak)) + 0.5;
}

/* The width of the highest peak within a span that starts at `*from_ns`, which is moved to it. */
static double width_within(const struct response *r, double *from_ns, double span_ns)
{
    double masses[WIDTH_CELLS];
    double step_ns = fmax(span_ns / WIDTH_CELLS, r->bin_ns);
    response_masses(r, *from_ns, step_ns, WIDTH_CELLS, masses);
    ptrdiff_t peak = 0;
    for (ptrdiff_t k = 0; k < WIDTH_CELLS; k++)
        peak = masses[k] > masses[peak] ? k : peak;
    *from_ns += (double)peak * step_ns;
    return (half_width(masses, peak, -1) + half_width(masses, peak, 1)) * step_ns;
}

double response_fwhm_ns(const struct response *r)
{
    if (r->model == IRF_NONE)
        return NAN;
    if (r->model == IRF_GAUSSIAN)
        return FWHM_PER_SIGMA * r->sigma_ns;
    if (r->model == IRF_EXPONENTIAL)
        return M_LN2 * r->tau_ns;
    double from_ns;
    double to_ns;
    response_support(r, &from_ns, &to_ns);
    double rough_ns = width_within(r, &from_ns, to_ns - from_ns);
    from_ns -= 2 * rough_ns;
    return width_within(r, &from_ns, 5 * rough_ns);
}

static double complex measured_transform(const struct response *r, double omega_per_ns)
{
    double complex turn = cexp(-I * omega_per_ns * r->bin_ns);
    double complex sum = 0;
    for (size_t k = r->bins; k-- > 0;)
        sum = sum * turn + r->mass[k];
    return sum * cexp(-0.5 * I * omega_per_ns * r->bin_ns);
}

double complex response_transform(const struct response *r, double omega_per_ns)
{
    double complex shape = 1;
    double complex s = I * omega_per_ns;
    if (r->model == IRF_MEASURED)
        shape = measured_transform(r, omega_per_ns) * (1 + s * r->reference_tau_ns);
    else if (r->model == IRF_GAUSSIAN)
        shape = exp(-0.5 * pow(omega_per_ns * r->sigma_ns, 2));
    else if (r->model == IRF_TAILED)
        shape = exp(-0.5 * pow(omega_per_ns * r->sigma_ns, 2)) *
                (1 - r->tail_share + r->tail_share / (1 + s * r->tau_ns));
    else if (r->model == IRF_EXPONENTIAL)
        shape = 1 / (1 + s * r->tau_ns);
    else if (r->model == IRF_BIEXPONENTIAL)
        shape = (r->alpha * r->nu_per_ns / (r->nu_per_ns + s) -
                 r->beta * r->tau_per_ns / (r->tau_per_ns + s)) /
                (r->alpha - r->beta);
    return shape * cexp(-s * r->delay_ns);
}
