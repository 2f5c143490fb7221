#include "daemon/estimate/pileup/model.h"

#include <stdarg.h>
#include <stdio.h>

static const double TOLD_RANGE = 0.95;    /* a dead time that may be 5 % shorter is said to be so */
static const double SETTING_SLACK = 0.01; /* a data sheet's dead time is rounded by this much */
/* Photons a pulse below which pile-up moves a lifetime by under 0.6 %, however it is corrected. */
static const double HARMLESS_MU = 0.02;
/* At most 1/e of the pulses have exactly one photon; the rest allows for noise. */
static const double SINGLE_SHARE_MAX = 0.38;

__attribute__((format(printf, 4, 5))) static void choose(struct pileup *pileup,
                                                         struct result *result,
                                                         enum pileup_model model,
                                                         const char *format, ...)
{
    pileup->model = result->pileup.model = model;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(result->pileup.reason, sizeof result->pileup.reason, format, arguments);
    va_end(arguments);
}

static void choose_from_gaps(struct pileup *pileup, const struct snapshot *snapshot,
                             struct result *result)
{
    const struct dead_time *measured = &pileup->measured;
    double dead_ns = measured->bins * snapshot->bin_ns;
    double at_least_ns = measured->at_least_bins * snapshot->bin_ns;
    bool dim = (double)snapshot->photons < HARMLESS_MU * (double)snapshot->pulses;
    enum severity uncorrected = dim ? SEVERITY_NOTE : SEVERITY_DOUBT;
    pileup->dead_bins = measured->bins + pileup->added_bins;
    switch (measured->finding) {
    case DEAD_TIME_MEASURED:
        choose(pileup, result, PILEUP_DEAD_TIME, "The gaps between photons%s begin at %.4g ns.",
               snapshot->blinding_counts ? " of any channels" : "", dead_ns);
        if (at_least_ns < TOLD_RANGE * dead_ns)
            choose(pileup, result, PILEUP_DEAD_TIME,
                   "The gaps between photons begin at %.4g ns. They are few, so the dead time may "
                   "be as short as %.3g ns, which corrects alike.",
                   dead_ns, at_least_ns);
        result->pileup.dead_time_ns = dead_ns;
        pileup->dead_error_bins = measured->error_bins;
        break;
    case DEAD_TIME_FIRST_PHOTON:
        choose(pileup, result, PILEUP_FIRST_PHOTON,
               "No pulse gives two photons, and no photon is seen to blind the next pulse.");
        pileup->may_drop_pulses =
            !dim && (double)snapshot->photons < SINGLE_SHARE_MAX * (double)snapshot->pulses;
        break;
    case DEAD_TIME_BRACKETED:
        choose(pileup, result, PILEUP_DEAD_TIME,
               "The dead time lies between %.3g and %.3g ns, and all of these correct alike.",
               at_least_ns, dead_ns);
        notices_add(&result->warnings, "dead-time-unknown",
                    "The dead time lies between %.3g and %.3g ns: too few photons follow each "
                    "other at such gaps to say more. The correction does not depend on it. Set "
                    "pileup.dead_time_ns if you know it.",
                    at_least_ns, dead_ns);
        break;
    case DEAD_TIME_SPARSE:
        pileup->dead_bins = 0;
        choose(pileup, result, PILEUP_NONE, "Too few short gaps to measure the dead time.");
        notices_raise(&result->warnings, uncorrected, "dead-time-unknown",
                      "Too few photons follow each other closely to measure the dead time, so "
                      "pile-up is not corrected. Measure for longer, or set pileup.dead_time_ns.");
        break;
    case DEAD_TIME_NO_EDGE:
        choose(pileup, result, PILEUP_NONE, "The gaps between photons show no dead time.");
        notices_add(&result->warnings, "dead-time-unknown",
                    "The gaps between photons go down to zero, which no single detector gives: "
                    "the times may have been merged or rewritten. Pile-up is not corrected. Set "
                    "pileup.dead_time_ns if the pulse count is real.");
        break;
    }
}

static void choose_without_pulses(struct pileup *pileup, const struct snapshot *snapshot,
                                  struct result *result)
{
    choose(pileup, result, PILEUP_NONE, "The data carry no pulse count.");
    notices_add(&result->warnings, "pileup-uncorrected",
                "The %s no pulse count, so pile-up is not corrected. Set pileup.mu to correct it, "
                "or pileup.model=none if the count rate was low.",
                snapshot->from_arrivals ? "arrival times carry" : "data carry");
}

static void choose_given_dead_time(struct pileup *pileup, const struct pileup_config *config,
                                   const struct snapshot *snapshot, struct result *result)
{
    if (isnan(config->dead_time_ns) || !(snapshot->period_ns > 0)) {
        choose(pileup, result, PILEUP_NONE, "The dead time or the laser period is unknown.");
        notices_add(&result->warnings, "pileup-uncorrected",
                    "Pile-up is not corrected: for these data the dead-time model needs "
                    "pileup.dead_time_ns and source.period_ns. Set them, or use "
                    "pileup.model=first-photon.");
        return;
    }
    choose(pileup, result, PILEUP_DEAD_TIME, "Set by pileup.dead_time_ns.");
    pileup->dead_bins = config->dead_time_ns / snapshot->bin_ns;
    result->pileup.dead_time_ns = config->dead_time_ns;
}

void pileup_check_settings(const struct pileup *pileup, const struct snapshot *snapshot,
                           struct notices *warnings)
{
    const struct dead_time *measured = &pileup->measured;
    double slack = SETTING_SLACK * measured->bins + 1;
    bool agrees = pileup->model != PILEUP_FIRST_PHOTON &&
                  pileup->dead_bins >= measured->at_least_bins - slack &&
                  pileup->dead_bins <= pileup->recovery.middle_bins + slack;
    double live = pileup->model == PILEUP_NONE
                      ? 1 - pileup->mu * measured->bins * snapshot->bin_ns / snapshot->period_ns
                      : 1;
    bool harmless = pileup->correction.guard > 0 || pileup->mu < HARMLESS_MU * live;
    if (measured->finding == DEAD_TIME_MEASURED &&
        (pileup->model == PILEUP_NONE ? !harmless : !agrees))
        notices_raise(warnings, harmless ? SEVERITY_NOTE : SEVERITY_DOUBT, "pileup-mismatch",
                      "The gaps between photons show a dead time of %.4g ns, which is not what the "
                      "settings say. Set pileup.model and pileup.dead_time_ns to auto, unless you "
                      "know better.",
                      measured->bins * snapshot->bin_ns);
}

static void measure_dead_time(struct pileup *pileup, const struct snapshot *snapshot,
                              bool remeasure)
{
    uint64_t gaps = snapshot->gaps.sampled;
    pileup->remeasured =
        remeasure || gaps < pileup->measured_gaps || gaps / 2 >= pileup->measured_gaps;
    if (!pileup->remeasured)
        return;
    struct blinding blinding = blinding_of(snapshot, true, &pileup->blinding_storage);
    pileup->measured = dead_time_measure(snapshot, &blinding);
    pileup->measured_gaps = gaps;
    pileup->added_bins = 0;
}

static bool has_usual_dead_time(const struct snapshot *snapshot)
{
    return snapshot->usual_dead_time_ns > 0 && snapshot->period_ns > 0;
}

/* Not if the user knows better, nor if the counts are more than that many pulses can give. */
static bool believes_stated_pulses(const struct pileup_config *config,
                                   const struct snapshot *snapshot)
{
    double dead_ns =
        !isnan(config->dead_time_ns) ? config->dead_time_ns : snapshot->usual_dead_time_ns;
    bool by_dead_time = config->model != PILEUP_FIRST_PHOTON && snapshot->period_ns > 0 &&
                        (!isnan(config->dead_time_ns) || has_usual_dead_time(snapshot));
    return isnan(config->mu) &&
           (double)snapshot->photons * (by_dead_time ? dead_ns / snapshot->period_ns : 1) <
               (double)snapshot->pulses;
}

/* A ready-made histogram has no gaps to show how its photons were lost. */
static void assume_model(struct pileup *pileup, const struct snapshot *snapshot,
                         struct result *result)
{
    if (has_usual_dead_time(snapshot)) {
        choose(pileup, result, PILEUP_DEAD_TIME,
               "Assumed: the dead time of %.3g ns that is usual for this instrument.",
               snapshot->usual_dead_time_ns);
        pileup->dead_bins = snapshot->usual_dead_time_ns / snapshot->bin_ns;
        result->pileup.dead_time_ns = snapshot->usual_dead_time_ns;
    } else {
        choose(pileup, result, PILEUP_FIRST_PHOTON,
               "Assumed: only the first photon of a pulse counts.");
    }
    pileup->assumed = true;
}

void pileup_choose_model(struct pileup *pileup, const struct pileup_config *config,
                         const struct snapshot *snapshot, bool remeasure, struct result *result)
{
    pileup->pulses = snapshot->stated_pulses && !believes_stated_pulses(config, snapshot)
                         ? 0
                         : (double)snapshot->pulses;
    bool has_pulses = pileup->pulses > 0;
    bool has_gaps = pileup->has_gaps =
        has_pulses && !snapshot->stated_pulses && snapshot->period_ns > 0;
    if (has_gaps)
        measure_dead_time(pileup, snapshot, remeasure);
    if (config->model == PILEUP_NONE) {
        choose(pileup, result, PILEUP_NONE, "Set by pileup.model.");
        return;
    }
    if (!has_pulses && isnan(config->mu) && config->law.kind != LAW_TABLE) {
        choose_without_pulses(pileup, snapshot, result);
        return;
    }
    bool dead_time_given = !isnan(config->dead_time_ns);
    if (config->model == PILEUP_FIRST_PHOTON) {
        choose(pileup, result, PILEUP_FIRST_PHOTON, "Set by pileup.model.");
    } else if (!has_pulses && isnan(config->mu)) {
        choose(pileup, result, PILEUP_FIRST_PHOTON, "pileup.law gives the photons per pulse.");
    } else if (!has_pulses && config->model == PILEUP_AUTO && !dead_time_given) {
        choose(pileup, result, PILEUP_FIRST_PHOTON, "pileup.mu is set, and no dead time.");
    } else if (has_pulses && snapshot->stated_pulses && !dead_time_given &&
               config->model == PILEUP_AUTO) {
        assume_model(pileup, snapshot, result);
    } else if (dead_time_given || !has_gaps) {
        choose_given_dead_time(pileup, config, snapshot, result);
    } else {
        choose_from_gaps(pileup, snapshot, result);
    }
}

struct blindness blindness_of(const struct pileup *pileup, const struct snapshot *snapshot)
{
    return (struct blindness){pileup->model == PILEUP_FIRST_PHOTON, pileup->dead_bins,
                              snapshot->period_ns / snapshot->bin_ns};
}

/* A paralysable detector is told from the intervals, and then has no use for them. */
void pileup_heed_intervals(struct pileup *pileup, const struct pileup_config *config,
                           const struct snapshot *snapshot, struct result *result)
{
    struct correction *correction = &pileup->correction;
    struct blindness blindness = blindness_of(pileup, snapshot);
    if (pileup->has_gaps && pileup->model != PILEUP_NONE)
        correction_decide(correction, config, snapshot, &blindness, pileup->remeasured);
    else
        *correction = (struct correction){0};
    if (pileup->model != PILEUP_DEAD_TIME)
        return;
    double dead_ns = pileup->dead_bins * snapshot->bin_ns;
    enum paralysis sign = correction->choice.paralysis;
    bool paralysed = sign == PARALYSIS_SHOWN ||
                     ((sign == PARALYSIS_POSSIBLE || sign == PARALYSIS_HINTED) &&
                      paralysis_shows_image(&pileup->blinding, (double)snapshot->pulses,
                                            pileup->dead_bins, sign == PARALYSIS_HINTED));
    if (config->model == PILEUP_PARALYSABLE)
        choose(pileup, result, PILEUP_PARALYSABLE, "Set by pileup.model.");
    else if (config->model == PILEUP_AUTO && isnan(config->guard_ns) && paralysed &&
             !correction->weighting.on)
        choose(
            pileup, result, PILEUP_PARALYSABLE,
            "The gaps between photons begin at %.4g ns, and photons that were missed prolong them.",
            dead_ns);
    if (pileup->model == PILEUP_PARALYSABLE) {
        correction->guard = 0;
        correction->weighting.on = correction->followed_only = false;
    }
}
