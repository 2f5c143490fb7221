#include "daemon/estimate/response.h"

#include <complex.h>
#include <math.h>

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

/* For a formula: the probability beyond `t_ns`, without the delay: precise in the tail. */
static double survival(const struct response *r, double t_ns)
{
    switch (r->model) {
    case IRF_GAUSSIAN:
        return 0.5 * erfc(t_ns / (M_SQRT2 * r->sigma_ns));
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
        if (edge > 0)
            masses[edge - 1] = level - before;
        before = level;
    }
}

double response_mean_ns(const struct response *r)
{
    double mean_ns = 0;
    if (r->model == IRF_MEASURED) {
        for (size_t k = 0; k < r->bins; k++)
            mean_ns += r->mass[k] * ((double)k + 0.5) * r->bin_ns;
    } else if (r->model == IRF_EXPONENTIAL) {
        mean_ns = r->tau_ns;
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
        *from_ns += (double)first * r->bin_ns;
        *to_ns += (double)end * r->bin_ns;
    } else if (r->model == IRF_GAUSSIAN) {
        *from_ns -= GAUSSIAN_REACH * r->sigma_ns;
        *to_ns += GAUSSIAN_REACH * r->sigma_ns;
    } else if (r->model == IRF_EXPONENTIAL) {
        *to_ns += EXPONENTIAL_REACH * r->tau_ns;
    } else if (r->model == IRF_BIEXPONENTIAL) {
        *to_ns += (EXPONENTIAL_REACH + log(r->alpha / (r->alpha - r->beta))) /
                  fmin(r->nu_per_ns, r->tau_per_ns);
    }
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
        shape = measured_transform(r, omega_per_ns);
    else if (r->model == IRF_GAUSSIAN)
        shape = exp(-0.5 * pow(omega_per_ns * r->sigma_ns, 2));
    else if (r->model == IRF_EXPONENTIAL)
        shape = 1 / (1 + s * r->tau_ns);
    else if (r->model == IRF_BIEXPONENTIAL)
        shape = (r->alpha * r->nu_per_ns / (r->nu_per_ns + s) -
                 r->beta * r->tau_per_ns / (r->tau_per_ns + s)) /
                (r->alpha - r->beta);
    return shape * cexp(-s * r->delay_ns);
}
