#include "daemon/estimate/config.h"

#include <math.h>

const char *const density_method_names[] = {"smooth", "sinc", "trig", "poly", "wavelet", NULL};
const char *const irf_model_names[] = {"auto",        "none",          "measured", "gaussian",
                                       "exponential", "biexponential", "tailed",   NULL};

/* The density at time 0 is negative above 1. Published fits reach 1.005. */
static const double BIEXPONENTIAL_RATIO_MAX = 1.01;

static bool check_biexponential(const struct irf_config *irf, struct notice *error)
{
    if (isnan(irf->nu_per_ns) || isnan(irf->tau_per_ns))
        return fail(error, "bad-value",
                    "irf.model=biexponential needs irf.nu_per_ns and irf.tau_per_ns.");
    if (irf->alpha <= irf->beta || irf->nu_per_ns >= irf->tau_per_ns)
        return fail(error, "bad-value",
                    "The bi-exponential IRF needs irf.alpha above irf.beta, and irf.nu_per_ns "
                    "below irf.tau_per_ns.");
    double ratio = irf->beta * irf->tau_per_ns / (irf->alpha * irf->nu_per_ns);
    if (ratio > BIEXPONENTIAL_RATIO_MAX)
        return fail(error, "bad-value",
                    "The bi-exponential IRF is negative at time 0: irf.beta times irf.tau_per_ns "
                    "is %.4g times irf.alpha times irf.nu_per_ns, and must not exceed it.",
                    ratio);
    return true;
}

static bool check_fit(const struct fit_config *fit, struct notice *error)
{
    const struct number_list *fixed = &fit->fixed_tau_ns;
    if (fit->start_ns >= fit->end_ns)
        return fail(error, "bad-value", "fit.start_ns (%g) must be below fit.end_ns (%g).",
                    fit->start_ns, fit->end_ns);
    double most = fmin(fit->components, COMPONENTS_MAX);
    if ((double)fixed->count > most)
        return fail(error, "bad-value",
                    "fit.fixed_tau_ns lists %zu lifetimes, more than fit.components allows (%g).",
                    fixed->count, most);
    if (fit->rise == PRESENT_ALWAYS && fmax((double)fixed->count, 1) >= most)
        return fail(error, "bad-value",
                    "fit.rise=true needs room for a rising component beside the others, and "
                    "fit.components allows only %g.",
                    most);
    for (size_t i = 0; i < fixed->count; i++) {
        for (size_t j = 0; j < i; j++) {
            if (fixed->values[i] == fixed->values[j])
                return fail(error, "bad-value", "fit.fixed_tau_ns lists %g twice.",
                            fixed->values[i]);
        }
    }
    return true;
}

static bool check_gates(const struct number_list *edges, struct notice *error)
{
    if (edges->count > LASERS_MAX)
        return fail(error, "bad-value",
                    "gate.edges_ns lists %zu times, and there are at most %d gates.", edges->count,
                    LASERS_MAX);
    for (size_t i = 1; i < edges->count; i++) {
        if (edges->values[i] <= edges->values[i - 1])
            return fail(error, "bad-value",
                        "The times in gate.edges_ns must rise, but %g follows %g.",
                        edges->values[i], edges->values[i - 1]);
    }
    return true;
}

bool estimate_config_check(const struct estimate_config *config, struct notice *error)
{
    if (config->irf.model == IRF_EXPONENTIAL && isnan(config->irf.tau_ns))
        return fail(error, "bad-value", "irf.model=exponential needs irf.tau_ns.");
    if (config->irf.model == IRF_BIEXPONENTIAL && !check_biexponential(&config->irf, error))
        return false;
    return check_fit(&config->fit, error) && check_gates(&config->fit.gate_edges_ns, error) &&
           pileup_config_check(&config->pileup, error);
}
