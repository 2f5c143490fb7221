#include "daemon/estimate/fit/fit_checks.h"

static const double FEW_PHOTONS = 1000; /* give a lifetime to 3 % */
static const double POOR_CHI2 = 1.25;   /* a good converter's ripple stays below */
/* Deviance for each photon: residuals of about 4 % of the signal. */
static const double POOR_MISFIT = 2e-3;
static const double SIGNIFICANCE = 5; /* a live run asks thousands of times */
/* Of the mean lifetime; the full width is then 0.8 of it. */
static const double WIDE_SIGMA = 1.0 / 3;
/* A lifetime is long if this share of its light is still to come when the next pulse does. */
static const double UNFINISHED_SHARE = 0.02;

bool fit_is_poor(const struct lifetime_fit *state, struct goodness goodness)
{
    /* Single bins show a spike best, and groups of them a slow wave. */
    double misfit = state->fit.deviance - state->fit.freedom;
    return goodness.chi2_reduced > fmax(POOR_CHI2, 1 + SIGNIFICANCE * sqrt(2.2 / goodness.freedom) +
                                                       SIGNIFICANCE * 3 / goodness.freedom) ||
           misfit > fmax(POOR_MISFIT * state->photons, SIGNIFICANCE * sqrt(2 * state->fit.freedom) +
                                                           0.15 * state->fit.freedom + 15);
}

static void warn_of_few_photons(double photons, struct notices *warnings)
{
    if (photons < FEW_PHOTONS)
        notices_add(warnings, "too-few-photons",
                    "Only %.0f photons are in the range fitted; a lifetime to 3 %% takes about "
                    "1000. Measure for longer or turn the light up.",
                    photons);
}

static double window_of(const struct instrument *instrument)
{
    return instrument->shape.period > 0
               ? instrument->shape.period
               : (double)instrument->fitted.end - fmax(instrument->onset.time, 0);
}

static void warn_of_long_lifetime(const struct instrument *instrument, double tau,
                                  struct notices *warnings)
{
    double window = window_of(instrument);
    if (exp(-window / tau) > UNFINISHED_SHARE)
        notices_add(warnings, "lifetime-long",
                    "The decay is not over within the %.4g ns of the %s, so it is hard to tell "
                    "from the background. %s, or set fit.background_fraction if you know it.",
                    window * instrument->bin_ns,
                    instrument->shape.period > 0 ? "laser period" : "window",
                    instrument->shape.period > 0
                        ? "Lower the laser rate"
                        : "Set source.period_ns if the decay wraps around, widen the window");
}

void explain_no_lifetime(const struct lifetime_fit *state, const struct instrument *instrument,
                         struct notices *warnings)
{
    struct range range = instrument->fitted;
    if (state->outcome == FIT_NO_DATA && range.end - range.first < FIT_BINS_MIN) {
        notices_fail(warnings, "bad-range",
                     "Only %zu bins are left to fit; the data run from %.4g to %.4g ns. Check "
                     "fit.start_ns, fit.end_ns and the bin width.",
                     range.end - range.first,
                     (double)instrument->trusted.first * instrument->bin_ns,
                     (double)instrument->trusted.end * instrument->bin_ns);
        if (range.end == range.first)
            return;
    }
    warn_of_few_photons(state->photons, warnings);
    if (state->outcome == FIT_NO_DECAY) {
        notices_fail(warnings, "no-decay",
                     "The arrival times are flat: no decay stands out from the background. Check "
                     "that the laser is pulsing, that the sync comes from it, and that its light "
                     "reaches the sample.");
    } else if (state->outcome == FIT_FAILED) {
        notices_fail(warnings, "fit-failed",
                     "No sum of exponentials could be fitted to these counts. Look at the "
                     "histogram: if it holds several pulses, set source.period_ns. Otherwise check "
                     "the IRF, and try fit.start_ns, fit.end_ns or fewer fit.components.");
    } else if (state->outcome == FIT_UNRESOLVED) {
        notices_fail(warnings, "lifetime-unresolved",
                     "The data do not pin the lifetime down: it is too short for the IRF and the "
                     "bins, too long for the window, or too weak. Measure for longer, measure the "
                     "IRF, or lower fit.components.");
        warn_of_long_lifetime(instrument, mean_tau(&state->fit.model), warnings);
    }
}

static void warn_of_unresolved(const struct instrument *instrument,
                               const struct component *component, struct notices *warnings)
{
    if (component->tau_ns < instrument->bin_ns && component->fraction > 3 * component->fraction_err)
        notices_add(warnings, "component-unresolved",
                    "The component of %.3g ns is shorter than a bin and may be scattered light. It "
                    "lowers the mean by about %.2g %%. If it is not the sample's, read the other "
                    "components, or fit the tail with fit.start_ns.",
                    component->tau_ns, 100 * component->fraction);
    else
        notices_add(warnings, "component-unresolved",
                    "The component of %.3g ns is not pinned down by the data; the mean is better "
                    "known. Measure for longer, lower fit.components, or give a known lifetime in "
                    "fit.fixed_tau_ns.",
                    component->tau_ns);
}

static void check_components(const struct instrument *instrument, const struct lifetime *lifetime,
                             struct notices *warnings)
{
    for (size_t i = 0; i < lifetime->component_count; i++) {
        const struct component *component = &lifetime->components[i];
        if (component->fraction > 0.01)
            warn_of_long_lifetime(instrument, component->tau_ns / instrument->bin_ns, warnings);
        if (!component->fixed && lifetime->component_count > 1 &&
            (component->tau_err_ns > component->tau_ns / 2 ||
             component->fraction_err > component->fraction / 2))
            warn_of_unresolved(instrument, component, warnings);
    }
}

static void check_fitted_irf(const struct decay_model *model, struct notices *warnings)
{
    notices_add(warnings, "irf-fitted",
                "No IRF was measured, so a Gaussian was fitted in its place. Lifetimes near its "
                "width depend on that. Record scattered light and use irf-capture or irf.file.");
    if (exp(model->parameters[LOG_SIGMA].value) > WIDE_SIGMA * mean_tau(model))
        notices_doubt(
            warnings, "irf-wide",
            "The fitted IRF is about as wide as the lifetime is long. It may have taken in "
            "a slow rise of the sample's own, which would make the lifetime too short. "
            "Measure the IRF, or set irf.fwhm_ns.");
}

static bool irf_is_noisier(const struct lifetime_fit *state, const struct instrument *instrument)
{
    return instrument->shape.model == IRF_MEASURED &&
           instrument->measured.response.photons < state->photons / 3;
}

void check_lifetime(const struct lifetime_fit *state, const struct instrument *instrument,
                    const struct lifetime *lifetime, bool poor, struct notices *warnings)
{
    warn_of_few_photons(state->photons, warnings);
    check_components(instrument, lifetime, warnings);
    if (state->fit.lacks_component)
        notices_doubt(warnings, "component-missing",
                      "The counts hold a further component that is too fast or too slow to be "
                      "measured, such as scattered light. It is left out, and the mean may be "
                      "further off than its error says. Measure the IRF, give a known lifetime in "
                      "fit.fixed_tau_ns, or fit the tail with fit.start_ns.");
    if (poor)
        notices_doubt(
            warnings, "poor-fit",
            "The exponentials do not describe the counts (reduced chi-square %.3g), so the "
            "lifetime may be further off than its error says. Look at the residuals; "
            "%s, or leave a stray peak out with fit.start_ns and fit.end_ns.",
            lifetime->chi2_reduced,
            irf_is_noisier(state, instrument) ? "record the IRF with as many photons as the decay"
                                              : "check the IRF and the dead time");
    if (instrument->shape.model == IRF_GAUSSIAN && is_free(&instrument->log_sigma))
        check_fitted_irf(&state->fit.model, warnings);
}
