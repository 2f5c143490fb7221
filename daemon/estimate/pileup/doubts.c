#include "daemon/estimate/pileup/doubts.h"

/* Beyond these, under 0.25 % of the pulses reach the end of a decay, or 2 % of the light counts. */
static const double SATURATED_DOSE = 6, SATURATED_YIELD = 0.02;
/* With more light in a dead time, too few intervals last to show where a lack of photons ends. */
static const double STARVED_DOSE = 2.6;
/* A guard that keeps less selects no dimmer moments still. */
static const double USED_SHARE_MIN = 0.1;
/* Standard deviations, and counts beyond them, that chance does not reach in days of updates. */
static const double SIGNIFICANCE = 6, SPARE_COUNTS = 10;
static const double LEAST_EXPECTED = 5; /* photons in a slice, for chi-square to hold */
static const double LEAST_PULSES = 100; /* in a slice, so that one more or less is no change */
/* The rate's relative standard deviation that is worth a note. */
static const double VARIATION_TOLD = 0.15;
/* A bias that is known only roughly is doubted beyond this share, plus so many errors. */
static const double ROUGH_BIAS_MAX = 0.006, ROUGH_BIAS_ERRORS = 1.5;
/* Of the shift that pile-up gives, the worst of the detectors tried leave this part to a guard. */
static const double DETECTOR_SHARE = 0.5;
/* The intervals hide a fault of this many times the noise of a lifetime from them. */
static const double HIDDEN_NOISES = 1.3;
/* The classes see only part of a drift: blinking between two lifetimes moves the mean 3 times as
 * much as they say, and a slow change once. */
static const double DRIFT_EFFECT = 2;
/* A fit of several components feels a fault more than the zones do, but not without bound. */
static const double AMPLIFICATION_MAX = 3;
/* Light in the dead time before a photon, beyond which a doubt about paralysis matters. */
static const double PARALYSIS_LOAD = 0.3;
/* Standard deviations of chi-square that, with a hint of paralysis, are no chance. */
static const double PARALYSIS_MISFIT = 4;

struct stakes {
    double error;  /* the mean lifetime's, relative */
    double shift;  /* what pile-up would do to it uncorrected, relative */
    double misfit; /* chi-square beyond 1, in the standard deviations of that many bins */
    double added;  /* the square of what is to be added to the error */
};

static bool is_harmful(const struct stakes *stakes, double bias)
{
    return bias > ROUGH_BIAS_MAX + ROUGH_BIAS_ERRORS * stakes->error;
}

/* The most light within one dead time, or one period if that is shorter. */
static double greatest_dose(const struct pileup *pileup)
{
    const struct blinding *light = &pileup->light;
    double window = pileup->model == PILEUP_FIRST_PHOTON ? light->period
                                                         : fmin(pileup->dead_bins, light->period),
           most = 0;
    for (size_t k = 0; k <= light->bins && pileup->mu > STARVED_DOSE; k++)
        most = fmax(most, light->before[k] - blinding_until(light, (double)k - window));
    return most;
}

static void check_saturation(const struct pileup *pileup, const struct snapshot *snapshot,
                             double used, struct notices *warnings)
{
    double dose = greatest_dose(pileup);
    double yield = (double)snapshot->photons / (pileup->pulses * pileup->mu);
    if (pileup->model != PILEUP_NONE &&
        (dose > SATURATED_DOSE || yield < SATURATED_YIELD ||
         (dose > STARVED_DOSE && pileup->correction.choice.recovered > 0)))
        notices_doubt(
            warnings, "detector-saturated",
            "The detector is saturated: of about %.3g photons per pulse %.2g %% can be used, "
            "and few pulses reach the tail of the decay. Turn the light down.",
            pileup->mu, 100 * yield * used);
}

/* The relative standard deviation of the slices' rates, beyond what counting explains. */
static double slow_variation(const struct snapshot *snapshot)
{
    double photons = 0, duration_s = 0;
    for (size_t i = 0; i < snapshot->slice_count; i++) {
        photons += (double)snapshot->slices[i].photons;
        duration_s += snapshot->slices[i].duration_s;
    }
    double chi2 = 0, freedom = -1, counted = 0;
    for (size_t i = 0; i < snapshot->slice_count && duration_s > 0; i++) {
        double expected = photons * snapshot->slices[i].duration_s / duration_s;
        if (expected >= LEAST_EXPECTED &&
            snapshot->slices[i].duration_s * 1e9 > LEAST_PULSES * snapshot->period_ns) {
            counted += expected;
            chi2 += pow((double)snapshot->slices[i].photons - expected, 2) / expected;
            freedom++;
        }
    }
    if (freedom < 1 || chi2 < freedom + SIGNIFICANCE * sqrt(2 * freedom) + 2 * SPARE_COUNTS)
        return 0;
    return sqrt((chi2 - freedom) / counted);
}

static void check_light(const struct pileup *pileup, const struct snapshot *snapshot,
                        struct stakes *stakes, struct notices *warnings)
{
    const struct correction *correction = &pileup->correction;
    const struct unsteadiness *light = &correction->light;
    double sensitivity = correction->intervals > 0
                             ? correction->choice.of[correction->guard].sensitivity
                             : stakes->shift;
    double variance =
        correction->intervals > 0 ? light->variance : pow(slow_variation(snapshot), 2);
    double bias = correction->weighting.on ? 0 : sensitivity * fmin(variance, 1);
    if (correction->weighting.on)
        stakes->added += pow(WEIGHT_NOISE * stakes->error, 2) * fmin(1, 4 * sensitivity);
    if (variance > VARIATION_TOLD * VARIATION_TOLD)
        notices_raise(
            warnings, is_harmful(stakes, bias) ? SEVERITY_DOUBT : SEVERITY_NOTE, "rate-unsteady",
            "The brightness varies by %.0f %%, as in a scan or a blinking or bleaching sample. %s",
            100 * sqrt(variance),
            correction->weighting.on ? "The correction follows it."
            : is_harmful(stakes, bias)
                ? "Pile-up is corrected for the mean, which is too little for the bright moments. "
                  "Turn the light down, or leave the pileup settings at auto."
                : "At this light that does no harm.");
    double flicker =
        fmax(light->flicker, correction->weighting.on ? correction->weighting.blur : 0);
    flicker =
        fmax(flicker, correction->weighting.on || variance == 0 ? correction->choice.crowding : 0);
    /* One guard's sensitivity may vanish by chance, where that to flicker does not. */
    double most = sensitivity;
    for (size_t age = 0; age < correction->guard; age++)
        most = fmax(most, correction->choice.of[age].sensitivity);
    double flicker_bias = FLICKER_EFFECT * most * flicker;
    if (is_harmful(stakes, flicker_bias))
        notices_doubt(
            warnings, "light-flickers",
            "The brightness changes by some %.0f %% within a few photons, too fast for the "
            "correction to follow. "
            "That may move the lifetime by %.2g %%. Turn the light down, or scan more slowly.",
            100 * sqrt(flicker), 100 * flicker_bias);
    stakes->added += bias * bias + flicker_bias * flicker_bias;
}

/* Losses fall on the bright moments, so the photons that are used stand for dimmer ones. */
static void check_drift(const struct pileup *pileup, const struct snapshot *snapshot, double used,
                        struct stakes *stakes, struct notices *warnings)
{
    double lost = fmax(1 - (double)snapshot->photons / (pileup->pulses * pileup->mu), 0) -
                  log(fmax(used, USED_SHARE_MIN));
    double bias = DRIFT_EFFECT * pileup->correction.choice.drift * lost;
    stakes->added += bias * bias;
    if (is_harmful(stakes, bias))
        notices_doubt(
            warnings, "lifetime-varies",
            "The bright moments have another lifetime than the dim ones, and lose more of their "
            "photons. "
            "That may move the mean by %.2g %%. Take slices or an image, or turn the light down.",
            100 * bias);
}

static void check_paralysis(const struct pileup *pileup, struct stakes *stakes,
                            struct notices *warnings)
{
    const struct paralysed *paralysed = &pileup->paralysed;
    stakes->added += pow(paralysed->mu_error * stakes->shift, 2);
    if (paralysed->impossible || pileup->fold_undecided)
        notices_doubt(warnings, "detector-paralysed",
                      "The detector is paralysable, and %s. Turn the light down until the count "
                      "rate falls with it.",
                      paralysed->impossible
                          ? "counts more than such a detector can"
                          : "more light would give it the same counts with another lifetime");
}

static void check_detector(const struct pileup *pileup, const struct snapshot *snapshot,
                           struct stakes *stakes, struct notices *warnings)
{
    const struct correction *correction = &pileup->correction;
    const struct guard_choice *choice = &correction->choice;
    if (correction->intervals > 0) {
        double bias =
            fabs(choice->of[correction->guard].bias) *
            fmin(fmax(stakes->error / choice->of[correction->guard].noise, 1), AMPLIFICATION_MAX);
        stakes->added +=
            bias * bias + (correction->guard == choice->age ? choice->hidden * choice->hidden : 0);
        if (is_harmful(stakes, fmax(bias, choice->of[correction->guard].harm)))
            notices_doubt(warnings, "detector-unrecovered",
                          "The detector has not recovered by the time its photons are used, which "
                          "may move the lifetime by %.2g %%. "
                          "Turn the light down, and leave pileup.guard_ns at auto.",
                          100 * fmax(bias, choice->of[correction->guard].harm));
        double load = correction->light.brightness * pileup->dead_bins / pileup->blinding.period;
        bool open = choice->paralysis == PARALYSIS_POSSIBLE && !correction_applies(correction) &&
                    load > PARALYSIS_LOAD / 2;
        /* Far beyond its fold, a paralysable detector leaves a decay that no model fits. */
        if ((choice->paralysis == PARALYSIS_LIKELY && load > PARALYSIS_LOAD) ||
            ((choice->paralysis == PARALYSIS_HINTED || open) && stakes->misfit > PARALYSIS_MISFIT))
            notices_doubt(warnings, "detector-paralysed",
                          "Photons that the detector misses seem to prolong its blind time, but "
                          "not as in a plain paralysable one. Turn the light down.");
    }
    double hidden = DETECTOR_SHARE * stakes->shift;
    if (correction->intervals > 0)
        hidden = fmin(hidden, HIDDEN_NOISES * choice->of[0].noise *
                                  sqrt((double)correction->intervals /
                                       fmax((double)snapshot->run_intervals, 1)));
    if (correction->guard_missed)
        notices_raise(warnings,
                      is_harmful(stakes, DETECTOR_SHARE * stakes->shift) ? SEVERITY_DOUBT
                                                                         : SEVERITY_NOTE,
                      "detector-unchecked",
                      "pileup.guard_ns is not in force: too few photons have been counted for it. "
                      "Measure for longer, or start anew.");
    else if (pileup->has_gaps && is_harmful(stakes, hidden))
        notices_doubt(warnings, "detector-unchecked",
                      "Too few intervals between photons have been counted to tell how the "
                      "detector recovers, which matters at this light. Measure for longer.");
}

/* Every error of the fit grows alike. */
static void widen(struct lifetime *lifetime, double factor)
{
    lifetime->mean_err_ns *= factor;
    lifetime->amplitude_mean_err_ns *= factor;
    for (size_t i = 0; i < lifetime->component_count; i++) {
        lifetime->components[i].tau_err_ns *= factor;
        lifetime->components[i].fraction_err *= factor;
    }
}

void pileup_doubt(const struct pileup *pileup, const struct snapshot *snapshot,
                  struct result *result)
{
    struct lifetime *lifetime = &result->lifetime;
    check_saturation(pileup, snapshot, result->pileup.used_fraction, &result->warnings);
    if (lifetime->component_count == 0 || pileup->model == PILEUP_NONE)
        return;
    struct stakes stakes = {
        .error = lifetime->mean_err_ns / lifetime->mean_ns,
        .misfit = (lifetime->chi2_reduced - 1) *
                  sqrt((double)pileup->bins / (double)pileup->cell_bins / 2),
        .shift = fmax(fabs(lifetime->uncorrected_mean_ns / lifetime->mean_ns - 1), 0)};
    if (pileup->assumed)
        notices_raise(&result->warnings,
                      is_harmful(&stakes, DETECTOR_SHARE * stakes.shift) ? SEVERITY_DOUBT
                                                                         : SEVERITY_NOTE,
                      "pileup-assumed",
                      "A histogram does not show how photons were lost. %s That corrects the "
                      "lifetime by %.2g %%. Set pileup.dead_time_ns if you know it.",
                      result->pileup.reason, 100 * stakes.shift);
    check_light(pileup, snapshot, &stakes, &result->warnings);
    if (!snapshot->for_slices)
        check_drift(pileup, snapshot, result->pileup.used_fraction, &stakes, &result->warnings);
    if (pileup->model == PILEUP_PARALYSABLE)
        check_paralysis(pileup, &stakes, &result->warnings);
    else
        check_detector(pileup, snapshot, &stakes, &result->warnings);
    if (stakes.error > 0)
        widen(lifetime, sqrt(1 + stakes.added / (stakes.error * stakes.error)));
}
