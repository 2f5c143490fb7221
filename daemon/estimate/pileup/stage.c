#include "daemon/estimate/pileup/stage.h"

#include "daemon/estimate/estimator.h"
#include "daemon/estimate/pileup/advice.h"
#include "daemon/estimate/pileup/doubts.h"

/* Shares of a bin's exposure: a change that is worth making, and one that needs another fit. */
static const double EXPOSURE_CHANGE_NOTICED = 1e-4, EXPOSURE_CHANGE_LINEAR = 0.01;
static const int ROUNDS_MAX = 3;
/* Groups that resolve the image of a rise, and the least that one of them expects. */
static const size_t MISFIT_GROUPS = 128;
static const double LEAST_EXPECTED = 0.01;
/* A deviance this much lower, odds of 150 to 1, decides between the two sides of a fold. */
static const double DECISIVE_MISFIT = 10;
/* The wrong side can be fitted too, by components that the right one does without. */
static const double MISFIT_PER_COMPONENT = 30;
/* Bright moments that exceed the mean by less than this are within the doses' own error. */
static const double PEAKS_IGNORED = 1.15;
/* Photons in a dead time up to which a second one costs little; a step that is always safe; and the
 * deficit, in standard deviations, of a paralysable detector whose quarter would still show. */
static const double UNTESTED_LOAD_MAX = 0.4, UNTESTED_FACTOR_MIN = 2, TELLING_DEFICIT = 30;
/* The class that a fault at the very edge gets in bright light, margin included. */
static const size_t TWILIGHT_GUARD = 2;
/* With less load than this on the near side, the far one has over five photons in a dead time. */
static const double FOLD_LOAD_MIN = 0.03;

/* Poisson's deviance, in groups of bins that are wide enough to hold photons in the tail. */
static double misfit_of(const struct pileup *pileup, const struct fitted_decay *decay)
{
    size_t width = 1 + (decay->range.end - decay->range.first) / MISFIT_GROUPS;
    double misfit = MISFIT_PER_COMPONENT * (double)decay->components, counts = 0, expected = 0;
    for (size_t k = decay->range.first; k < decay->range.end; k++) {
        counts += pileup->counts[k];
        expected += pileup->exposure[k] * decay->light[k];
        if ((k - decay->range.first + 1) % width > 0 && k + 1 < decay->range.end)
            continue;
        expected = fmax(expected, LEAST_EXPECTED);
        misfit += 2 * (expected - counts + (counts > 0 ? counts * log(counts / expected) : 0));
        counts = expected = 0;
    }
    return misfit;
}

/* The wrong side of the fold leaves an image of the rise, one dead time later, that no decay has.
 */
static bool try_both_sides(struct pileup *pileup, const struct fitted_decay *decay, int round)
{
    if (round == 0) {
        pileup->lower_misfit = misfit_of(pileup, decay);
        pileup->lower_load = pileup->paralysed.load;
    } else if (round == 1) {
        double gain = pileup->lower_misfit - misfit_of(pileup, decay);
        pileup->fold_undecided = fabs(gain) < DECISIVE_MISFIT && pileup->lower_load > FOLD_LOAD_MIN;
        if (gain >= DECISIVE_MISFIT)
            return false;
    } else {
        return false;
    }
    pileup_cross_fold(pileup);
    return true;
}

/* Both kinds of converter leave the same gaps, but one that drops a pulse whole leaves the decay's
 * shape alone. The first round fits the correction, the second none, and the last the first again.
 */
static bool try_both_converters(struct pileup *pileup, const struct fitted_decay *decay, int round)
{
    if (round == 2)
        return false;
    double terms = MISFIT_PER_COMPONENT * (double)(decay->components + decay->other_terms);
    double misfit =
        decay->light ? misfit_of(pileup, decay) - MISFIT_PER_COMPONENT * (double)decay->components
                     : INFINITY;
    if (round == 0) {
        pileup->first_misfit = misfit;
        pileup->first_terms = terms;
    } else {
        double gain = pileup->first_misfit - misfit;
        pileup->drops_pulses =
            gain > -DECISIVE_MISFIT && gain + pileup->first_terms - terms > DECISIVE_MISFIT;
    }
    pileup_try_dropping(pileup, round == 0);
    return true;
}

/* Under much light and a fast decay, the counts tell a measured dead time more finely than the gaps
 * did. The fit sees that to first order only, so a large change is followed by another round. */
bool pileup_follow_fit(struct pileup *pileup, const struct fitted_decay *decay, int round)
{
    if (pileup->may_drop_pulses && pileup->remeasured && !pileup->correction.followed_only &&
        (decay->light || round == 1))
        return try_both_converters(pileup, decay, round);
    if (!decay->light)
        return false;
    if (pileup->model == PILEUP_PARALYSABLE && pileup->paralysed.mu > 0 && pileup->remeasured)
        return try_both_sides(pileup, decay, round);
    if (pileup->dead_error_bins == 0)
        return false;
    double change = fabs(decay->added_dead_bins - pileup->added_bins) * decay->most_recovering;
    if (change > EXPOSURE_CHANGE_NOTICED)
        pileup_lengthen(pileup, decay->added_dead_bins);
    return change >= EXPOSURE_CHANGE_LINEAR && round + 1 < ROUNDS_MAX;
}

static double guard_bins_of(const struct snapshot *snapshot, size_t age)
{
    return age > 0 ? guard_bins(&snapshot->intervals.ladder, age,
                                snapshot->period_ns / snapshot->bin_ns)
                   : 0;
}

/* A plain edge may be that of the electronics, with a detector behind it that dim light does not
 * show. Its deficit grows with the load, and so do the gaps in which to see it. */
static double factor_max(const struct pileup *pileup, const struct snapshot *snapshot)
{
    double load = pileup->mu * pileup->dead_bins / pileup->blinding.period;
    bool plain = pileup->model == PILEUP_DEAD_TIME && !pileup->measured.gradual &&
                 !pileup->correction.choice.edge_flawed;
    bool telling = load * sqrt(load * (double)snapshot->run_intervals) > TELLING_DEFICIT;
    return plain && !telling ? fmax(UNTESTED_LOAD_MAX / load, UNTESTED_FACTOR_MIN) : INFINITY;
}

static struct advice advice_for(const struct pileup *pileup, const struct snapshot *snapshot,
                                const struct lifetime *lifetime, double widening)
{
    const struct correction *correction = &pileup->correction;
    size_t bright_guard = correction->choice.recovered > 0 ? correction->choice.recovered + 1
                          : correction->choice.edge_flawed ? TWILIGHT_GUARD
                                                           : 0;
    bright_guard = bright_guard > correction->guard ? bright_guard : correction->guard;
    double peaks = correction->light.brightness / pileup->mu;
    double afterpulses = fmax(pileup->recovery.afterpulse_probability, 0);
    return advise(&(struct advice_case){
        .light = &pileup->light,
        .counts = pileup->counts,
        .pulses = pileup->pulses * (correction->followed_only ? correction->choice.of[0].photons /
                                                                    (double)snapshot->photons
                                                              : 1),
        .background_share = fmax(lifetime->background_fraction - afterpulses, 0),
        .crowding = (peaks > PEAKS_IGNORED ? peaks : 1) * pileup->blinding.total /
                    (double)snapshot->photons,
        .model = pileup->model,
        .widening = correction->light.variance > 0 ? 1 : widening,
        .factor_max = factor_max(pileup, snapshot),
        .dead_bins = pileup->measured.gradual ? pileup->recovery.middle_bins : pileup->dead_bins,
        .guard_bins = guard_bins_of(snapshot, correction->guard),
        .bright_guard_bins =
            guard_bins_of(snapshot, bright_guard < AGE_CLASSES ? bright_guard : AGE_CLASSES - 1),
    });
}

static double used_fraction(const struct pileup *pileup, const struct snapshot *snapshot)
{
    double used = 0;
    for (size_t k = 0; k < pileup->bins; k++)
        used += pileup->counts[k];
    return fmin(used / (double)snapshot->photons, 1);
}

void pileup_finish(struct pileup *pileup, const struct snapshot *snapshot,
                   const struct fitted_decay *decay, struct result *result)
{
    (void)decay;
    struct pileup_report *report = &result->pileup;
    if (pileup->dead_error_bins > 0)
        report->dead_time_ns = pileup->dead_bins * snapshot->bin_ns;
    report->guard_ns = pileup->model == PILEUP_NONE
                           ? NAN
                           : guard_bins_of(snapshot, pileup->correction.guard) * snapshot->bin_ns;
    report->used_fraction = used_fraction(pileup, snapshot);
    report->weighted = pileup->correction.weighting.on;
    if (pileup->has_gaps && pileup->measured.finding == DEAD_TIME_MEASURED) {
        report->shortest_gap_ns = pileup->measured.shortest_bins * snapshot->bin_ns;
        report->afterpulse_probability = pileup->recovery.afterpulse_probability;
        report->recovery = pileup->recovery.curve;
    }
    double fitted_error_ns = result->lifetime.mean_err_ns;
    pileup_doubt(pileup, snapshot, result);
    if (pileup->drops_pulses)
        notices_doubt(
            &result->warnings, "pulses-dropped",
            "No pulse gives two photons, and the decay fits better with no correction: "
            "the converter seems to drop such pulses whole, which distorts nothing. If "
            "it does, set pileup.model=none; if it keeps the first photon, first-photon.");
    if (!pileup->has_gaps || pileup->model == PILEUP_NONE ||
        result->lifetime.component_count == 0) {
        pileup->advice = report->advice;
        return;
    }
    if (pileup->remeasured || !(pileup->advice.light_factor > 0))
        pileup->advice = advice_for(pileup, snapshot, &result->lifetime,
                                    fmax(result->lifetime.mean_err_ns / fitted_error_ns, 1));
    report->advice = pileup->advice;
}

bool irf_from_snapshot(const struct estimate_config *config, const struct snapshot *snapshot,
                       struct irf_curve *irf, struct notice *error)
{
    if (snapshot->photons == 0)
        return fail(error, "no-photons", "Channel %u has no photons with a sync to make an IRF of.",
                    snapshot->key.channel);
    /* pileup.mu describes the sample, not the IRF. */
    struct pileup_config pileup_config = config->pileup;
    pileup_config.mu = NAN;
    struct pileup pileup = {0};
    struct result result = {0};
    pileup_update(&pileup, &pileup_config, snapshot, true, &result);

    *irf = (struct irf_curve){.bins = snapshot->bins,
                              .counts = allocate(snapshot->bins, sizeof(double)),
                              .bin_ns = snapshot->bin_ns};
    /* Its size stands for its photons, and so for its noise. */
    double pulses = pileup.pulses * used_fraction(&pileup, snapshot);
    for (size_t k = 0; k < snapshot->bins; k++) {
        if (pileup.counts[k] > 0)
            irf->counts[k] = pileup.counts[k] / pileup.exposure[k] * pulses;
    }
    pileup_free(&pileup);
    return true;
}
