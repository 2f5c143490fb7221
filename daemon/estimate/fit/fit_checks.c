#include "daemon/estimate/fit/fit_checks.h"

#include <stdio.h>

static const double FEW_PHOTONS = 1000; /* give a lifetime to 3 % */
/* Of the mean lifetime; the full width is then 0.8 of it. */
static const double WIDE_SIGMA = 1.0 / 3;
/* A lifetime is long if this share of its light is still to come when the next pulse does. */
static const double UNFINISHED_SHARE = 0.02;

/* An error that other models have set, not the counts, is too rough a figure beyond this share. */
static const double RIVAL_ERROR_MAX = 0.05;
/* A fitted IRF's tail and a component look alike if the lifetime is shorter than tails are. */
static const double TAIL_LIKE_NS = 0.4;
static const double DYE_SHOWN_PHOTONS = 2e4; /* with so many, a dye in the IRF shows in the fit */

static void warn_of_few_photons(double photons, enum severity severity, struct notices *warnings)
{
    if (photons < FEW_PHOTONS)
        notices_raise(warnings, severity, "too-few-photons",
                      "Only %.0f photons are in the range fitted; a lifetime to 3 %% takes about "
                      "1000. Measure for longer or turn the light up.",
                      photons);
}

static double window_of(const struct instrument *instrument)
{
    return instrument->shape.period > 0
               ? instrument->shape.period
               : (double)instrument->fitted.end - fmax(instrument->lasers[0].onset.time, 0);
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
                         size_t laser, struct notices *warnings)
{
    struct range range = instrument->fitted;
    if (state->outcome == FIT_NO_DATA && range.end - range.first < FIT_BINS_MIN) {
        notices_fail(warnings, "bad-range",
                     "Only %zu bins are left to fit; the data run from %.4g to %.4g ns. Check "
                     "fit.start_ns, fit.end_ns and the bin width.",
                     range.end - range.first,
                     (double)instrument->recorded.trusted.first * instrument->bin_ns,
                     (double)instrument->recorded.trusted.end * instrument->bin_ns);
        if (range.end == range.first)
            return;
    }
    warn_of_few_photons(state->photons, SEVERITY_FAILURE, warnings);
    if (state->outcome == FIT_NO_DECAY) {
        notices_fail(warnings, "no-decay",
                     "The arrival times are flat: no decay stands out from the background. Check "
                     "that the laser is pulsing, that the sync comes from it, and that its light "
                     "reaches the sample.");
    } else if (state->outcome == FIT_FAILED) {
        notices_fail(warnings, "fit-failed",
                     "No sum of exponentials could be fitted to these counts. Look at the "
                     "histogram: if it holds several pulses, set source.period_ns or "
                     "gate.edges_ns. Otherwise check "
                     "the IRF, and try fit.start_ns, fit.end_ns or fewer fit.components.");
    } else if (has_model(state)) {
        notices_fail(warnings, "lifetime-unresolved",
                     "The data do not pin the lifetime down: it is too short for the IRF and the "
                     "bins, too long for the window, or too weak. Measure for longer, measure the "
                     "IRF, or lower fit.components.");
        warn_of_long_lifetime(instrument, mean_tau(&state->fit.model.lasers[laser], NULL),
                              warnings);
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
        if (!component->fixed && lifetime->component_count > 1 && component->fraction != 0 &&
            (component->tau_err_ns > component->tau_ns / 2 ||
             component->fraction_err > fabs(component->fraction) / 2))
            warn_of_unresolved(instrument, component, warnings);
    }
}

static void check_fitted_irf(const struct lifetime_fit *state, size_t index,
                             const struct lifetime *lifetime, struct notices *warnings)
{
    const struct laser_model *laser = &state->fit.model.lasers[index];
    char tail[80] = "";
    if (has_term(laser, TAIL))
        snprintf(tail, sizeof tail, " with %.0f %% in a tail of %.2g ns",
                 100 * laser->parameters[TAIL].value, term_tau(laser, TAIL) * state->rules.bin_ns);
    notices_add(warnings, "irf-fitted",
                "No IRF was measured, so a Gaussian%s was fitted in its place. Lifetimes near its "
                "width depend on that. Record scattered light and use irf-capture or irf.file.",
                tail);
    if (exp(laser->parameters[LOG_SIGMA].value) > WIDE_SIGMA * mean_tau(laser, NULL))
        notices_doubt(
            warnings, "irf-wide",
            "The fitted IRF is about as wide as the lifetime is long. It may have taken in "
            "a slow rise of the sample's own, which would make the lifetime too short. "
            "Measure the IRF, or set irf.fwhm_ns.");
    size_t term = has_term(laser, TAIL) ? TAIL : RISE;
    double delay_ns = laser->parameters[term].value * term_tau(laser, term) * state->rules.bin_ns;
    if (delay_is_ambiguous(&state->rules, &state->fit, index) &&
        delay_ns > PROMISED_SHARE * lifetime->mean_ns)
        notices_doubt(
            warnings, "rise-or-tail",
            "%.0f %% of the photons come %.2g ns late. That is taken as %s, and then the "
            "mean is %.2g ns %s. Only a measured IRF can tell: use irf-capture or irf.file.",
            100 * laser->parameters[term].value, term_tau(laser, term) * state->rules.bin_ns,
            term == TAIL ? "the detector's tail, but may be a rise of the sample's"
                         : "a rise of the sample's, but may be the detector's tail",
            delay_ns, term == TAIL ? "longer" : "shorter");
    else if (state->rules.tail == PRESENT_IF_SHOWN &&
             laser->components + has_term(laser, TAIL) > 1 && lifetime->mean_ns < TAIL_LIKE_NS)
        notices_doubt(
            warnings, "rise-or-tail",
            "The decay is so fast that its slower part may be the detector's tail. Only a "
            "measured IRF can tell: use irf-capture or irf.file.");
}

/* Taken as scattered light, a dye leaves a part of the decay that seems to take no time. */
static void check_measured_irf(const struct lifetime_fit *state, const struct measured_irf *irf,
                               size_t index, struct misfit misfit, struct notices *warnings)
{
    const struct laser_model *laser = &state->fit.model.lasers[index];
    bool plain = state->photons > DYE_SHOWN_PHOTONS && !has_term(laser, SCATTER) && !misfit.gross &&
                 component_tau(laser, fastest_component(laser)) > irf->fall_tau;
    if (irf->fall_tau > PROMISED_SHARE * mean_tau(laser, NULL) && !plain)
        notices_doubt(warnings, "irf-is-decay",
                      "The measured IRF falls like a decay of %.2g ns. If it was recorded with a "
                      "dye, set irf.reference_tau_ns to that dye's lifetime; if with scattered "
                      "light, to 0.",
                      irf->fall_tau * state->rules.bin_ns);
}

static void check_rivals(const struct lifetime_fit *state, size_t laser, struct notices *warnings)
{
    const struct rivals *rivals = &state->rivals[laser];
    const char *model = "one more component",
               *cure = state->rules.wrap == PRESENT_NEVER
                           ? "Measure for longer."
                           : "Set source.period_ns, or measure for longer.";
    if (rivals->cause == ADD_DELAY) {
        model = "a slower rise";
        cure = state->rules.tail == PRESENT_IF_SHOWN ? "Measure the IRF." : cure;
    } else if (rivals->cause == ADD_SCATTER || rivals->cause == COMPONENT_TO_SCATTER) {
        model = "scattered light";
    } else if (rivals->cause == ADD_WRAP) {
        model = "light from earlier pulses";
    } else if (rivals->cause == SCATTER_TO_COMPONENT) {
        model = "a fast component in place of scattered light";
    }
    double own =
        mean_tau_error(&state->fit, laser) / mean_tau(&state->fit.model.lasers[laser], NULL);
    if (rivals->error > fmax(RIVAL_ERROR_MAX, own))
        notices_doubt(warnings, "model-uncertain",
                      "A model with %s fits about as well, and moves the mean by about %.0f %%. %s",
                      model, 200 * rivals->error, cure);
    if (rivals->lacks_component)
        notices_doubt(
            warnings, "component-missing",
            "The counts hold a further component that is too fast or too slow to be "
            "measured. It is left out, and the mean may be further off than its error "
            "says. Measure the IRF, give a known lifetime in fit.fixed_tau_ns, or fit the "
            "tail with fit.start_ns.");
}

static void tell_of_terms(const struct lifetime_fit *state, const struct lifetime *lifetime,
                          struct notices *warnings)
{
    if (lifetime->scatter_fraction > 0)
        notices_add(warnings, "scattered-light",
                    "%.2g %% of the photons have the shape of the IRF. They are taken as scattered "
                    "light and are not in the mean. A better filter would remove them.",
                    100 * lifetime->scatter_fraction);
    if (is_free(&state->fit.model.shared[PERIOD]))
        notices_add(
            warnings, "period-fitted",
            "The light before the rise is left over from earlier pulses, so their period was "
            "fitted: %.3g ns. Set source.period_ns for a more precise lifetime.",
            state->fit.model.shared[PERIOD].value * state->rules.bin_ns);
}

void check_lifetime(const struct lifetime_fit *state, const struct instrument *instrument,
                    const struct irf_config *config, size_t laser, const struct lifetime *lifetime,
                    struct misfit misfit, struct notices *warnings)
{
    warn_of_few_photons(state->photons, SEVERITY_NOTE, warnings);
    check_components(instrument, lifetime, warnings);
    check_rivals(state, laser, warnings);
    if (misfit.gross || misfit.reach > PROMISED_SHARE)
        notices_doubt(warnings, "poor-fit",
                      "The exponentials do not describe the counts (reduced chi-square %.3g), and "
                      "what they miss moves the lifetime by some %.2g %%. Look at the "
                      "residuals; check the IRF and the dead time, or narrow the range with "
                      "fit.start_ns and fit.end_ns.",
                      lifetime->chi2_reduced, 100 * misfit.reach);
    tell_of_terms(state, lifetime, warnings);
    if (is_free(&instrument->lasers[laser].log_sigma))
        check_fitted_irf(state, laser, lifetime, warnings);
    if (instrument->shape.model == IRF_MEASURED && isnan(config->reference_tau_ns))
        check_measured_irf(state, instrument->lasers[laser].measured, laser, misfit, warnings);
}
