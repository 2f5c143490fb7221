#include "daemon/estimate/pileup/rate_checks.h"

/* Beyond these, under 0.25 % of the pulses reach the end of a decay, or 2 % of the light counts. */
static const double SATURATED_MU = 6, SATURATED_YIELD = 0.02;
/* The rate's relative standard deviation that is worth a warning. */
static const double VARIATION_MAX = 0.15;
/* Long waits may end this much more slowly than mu says; afterpulses alone make a few per cent. */
static const double LONG_WAITS_SLOWER = 0.12;
/* Standard deviations, and counts beyond them, that chance does not reach in days of updates. */
static const double SIGNIFICANCE = 6, SPARE_COUNTS = 10;
static const double LEAST_EXPECTED = 5; /* photons in a slice, for chi-square to hold */
static const double LEAST_DECAY = 0.1;  /* shorter waits are crowded by afterpulses too */
static const double DARK_SHARE = 0.02;  /* long waits that take less of the time do no harm */
static const double LOSSLESS_MU = 0.01; /* below it, uncorrected losses do not bend the spacing */

void check_saturation(const struct snapshot *snapshot, const struct pileup *pileup,
                      struct notices *warnings)
{
    if (pileup->model == PILEUP_NONE)
        return;
    double yield = (double)snapshot->photons / (pileup->pulses * pileup->mu);
    if (pileup->mu > SATURATED_MU || yield < SATURATED_YIELD)
        notices_add(warnings, "detector-saturated",
                    "The detector is saturated: of about %.3g photons per pulse it counts %.2g %%, "
                    "and few pulses reach the tail of the decay. Turn the light down; the best "
                    "precision lies near 2 photons per pulse.",
                    pileup->mu, 100 * yield);
}

/* The relative standard deviation of the slices' rates, beyond what counting explains. */
static double slow_variation(const struct snapshot *snapshot)
{
    double photons = 0, duration_s = 0;
    for (size_t i = 0; i < snapshot->slice_count; i++) {
        photons += (double)snapshot->slices[i].photons;
        duration_s += snapshot->slices[i].duration_s;
    }
    double chi2 = 0, freedom = -1;
    for (size_t i = 0; i < snapshot->slice_count && duration_s > 0; i++) {
        double expected = photons * snapshot->slices[i].duration_s / duration_s;
        if (expected >= LEAST_EXPECTED) {
            chi2 += pow((double)snapshot->slices[i].photons - expected, 2) / expected;
            freedom++;
        }
    }
    if (freedom < 1 || chi2 < freedom + SIGNIFICANCE * sqrt(2 * freedom) + 2 * SPARE_COUNTS)
        return 0;
    return sqrt((chi2 - freedom) / photons);
}

/* Under steady light, a live channel's chance to stay dark is exp(-mu) for every pulse, however
 * long it has waited. With bursts, short waits end sooner than that and long ones last. */
static bool shows_bursts(const struct snapshot *snapshot, const struct pileup *pileup)
{
    double dead_pulses = 0;
    if (pileup->model == PILEUP_DEAD_TIME)
        dead_pulses = ceil(pileup->dead_bins * snapshot->bin_ns / snapshot->period_ns);
    double waiting[SPACING_CLASSES + 1] = {0}; /* spacings of class c or longer */
    for (size_t c = SPACING_CLASSES; c-- > 0;)
        waiting[c] = waiting[c + 1] + (double)snapshot->spacing[c];

    size_t first = 1;
    while (first < SPACING_CLASSES - 1 && ldexp(1, (int)first - 1) <= dead_pulses)
        first++;
    for (size_t c = first + 1; c < SPACING_CLASSES && waiting[c] > 0; c++) {
        double decay = pileup->mu * (ldexp(1, (int)c - 1) - ldexp(1, (int)first - 1));
        double ended = waiting[first] - waiting[c];
        double most = waiting[first] * -expm1(-decay * (1 + 4 * VARIATION_MAX * VARIATION_MAX));
        if (decay > LEAST_DECAY && ended > most + SIGNIFICANCE * sqrt(most) + SPARE_COUNTS)
            return true;
        double lasting = waiting[first] * exp(-decay * (1 - LONG_WAITS_SLOWER));
        double dark_pulses = waiting[c] * ldexp(1, (int)c - 1);
        if (waiting[c] > lasting + SIGNIFICANCE * sqrt(lasting) + SPARE_COUNTS &&
            dark_pulses / waiting[0] > DARK_SHARE * pileup->pulses / (double)snapshot->photons)
            return true;
    }
    return false;
}

void check_steadiness(const struct snapshot *snapshot, const struct pileup *pileup,
                      struct notices *warnings)
{
    /* The spacing is only known to follow mu where the correction accounts for all losses. */
    bool comparable = snapshot->pulses > 0 && snapshot->period_ns > 0 &&
                      (pileup->model != PILEUP_NONE || pileup->mu < LOSSLESS_MU) &&
                      pileup->mu <= SATURATED_MU &&
                      (!snapshot->blinding_counts || pileup->mu < LOSSLESS_MU);
    double variation = slow_variation(snapshot);
    const char *advice = "Pile-up is corrected for the mean rate, so the brightest moments are "
                         "under-corrected. That is harmless while they stay below about 0.02 "
                         "photons per pulse; otherwise turn the light down";
    if (variation > VARIATION_MAX)
        notices_add(warnings, "rate-unsteady",
                    "The count rate varies by %.0f %% over the measurement. %s, or shorten "
                    "estimator.window_s.",
                    100 * variation, advice);
    else if (comparable && shows_bursts(snapshot, pileup))
        notices_add(warnings, "rate-unsteady",
                    "The photons come in bursts, as from a scan or from single molecules; strong "
                    "afterpulsing or a paralysable detector looks alike. %s.",
                    advice);
}
