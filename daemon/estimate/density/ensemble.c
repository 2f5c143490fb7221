#include "daemon/estimate/density/ensemble.h"

#include <math.h>

struct family {
    double offset; /* in units of the problem's scale */
    size_t size;
    double log_share, photon_share, locality;
    double power_variance;
    double plain_bonus, bonus;
};

enum {
    STEPS_MAX = 30,
    FALLS_MAX = 3,
};
static const double SMOOTHING_MIN = 1e-7;

static void admit(struct ensemble *ensemble, const struct spline_fit *fit, double bonus)
{
    double evidence = fit->evidence + bonus;
    if (!isfinite(evidence))
        return;
    size_t place = ensemble->count;
    ensemble->count += ensemble->count < MEMBERS_MAX;
    for (; place > 0 && ensemble->members[place - 1].evidence < evidence; place--)
        if (place < MEMBERS_MAX)
            ensemble->members[place] = ensemble->members[place - 1];
    if (place < MEMBERS_MAX) {
        ensemble->members[place] = *fit;
        ensemble->members[place].evidence = evidence;
    }
}

static double best_evidence(const struct ensemble *ensemble)
{
    return ensemble->count > 0 ? ensemble->members[0].evidence : -INFINITY;
}

/* From the stiffest fit to ever looser ones, each starting from the one before. */
static void walk(struct ensemble *ensemble, const struct problem *problem,
                 const struct family *family, const struct spline *spline, struct fit_state *state)
{
    double photons = 1;
    for (size_t i = 0; i < problem->groups.count; i++)
        photons += problem->groups.counts[i];
    struct spline_fit fit;
    spline_fit_begin(&fit, problem, spline);
    fit.smoothing = 10 * photons;
    state->current = false;
    spline_fit_run(&fit, problem, state, best_evidence(ensemble), STEPS_MAX);
    admit(ensemble, &fit, family->plain_bonus);

    double ratio = 6;
    struct spline_fit plain = fit;
    double peak = fit.evidence;
    int falls = 0;
    fit.smoothing = photons / 10;
    while (falls < FALLS_MAX && fit.smoothing > SMOOTHING_MIN * fit.dispersion) {
        fit.smoothing /= ratio;
        double before = fit.evidence;
        /* A fit that can hardly bend is the plain one again. */
        if (fit.misfit == plain.misfit) {
            struct spline_fit probe = fit;
            spline_fit_run(&probe, problem, state, 0, 0);
            if (probe.complexity < plain.complexity + 0.5)
                continue;
        }
        spline_fit_run(&fit, problem, state, best_evidence(ensemble), STEPS_MAX);
        admit(ensemble, &fit, family->bonus);
        if (!isfinite(fit.evidence))
            break;
        peak = fmax(peak, fit.evidence);
        falls = fit.evidence < before && fit.evidence < peak - 2 ? falls + 1 : 0;
    }
}

void ensemble_select(struct ensemble *ensemble, const struct problem *problem,
                     const struct spacing *knots, struct fit_state *state)
{
    const struct family families[FAMILIES] = {
        {1e-3, (size_t)24, 0.6, 0.3, 0, 9, 2, 0},
        {0.3, (size_t)32, 0.5, 0.4, 0, 0, 0, 0},
        {1, (size_t)52, 0.2, 0.7, 1, 100, 2, 0},
    };
    ensemble->count = 0;
    for (size_t f = 0; f < FAMILIES; f++) {
        const struct family *family = &families[f];
        struct spacing spacing = *knots;
        spacing.offset_ns = family->offset * problem->scale_ns;
        spacing.log_share = family->log_share;
        spacing.photon_share = family->photon_share;
        spline_build(&ensemble->splines[f], &spacing, family->size, family->locality,
                     problem->kernel.t_ns);
        ensemble->splines[f].power_variance = family->power_variance;
        walk(ensemble, problem, family, &ensemble->splines[f], state);
    }

    double sum = 0;
    for (size_t m = 0; m < ensemble->count; m++) {
        ensemble->weights[m] = exp(ensemble->members[m].evidence - ensemble->members[0].evidence);
        if (ensemble->weights[m] < 0.005)
            ensemble->count = m;
        else
            sum += ensemble->weights[m];
    }
    for (size_t m = 0; m < ensemble->count; m++)
        ensemble->weights[m] /= sum;
}
