#include "daemon/estimate/density/ensemble.h"

#include <math.h>

#include "common/memory.h"
#include "daemon/estimate/density/outlines.h"

enum {
    STEPS_MAX = 30,   /* a fit that needs more has lost to the others */
    FALLS_MAX = 3,    /* of the evidence in a row end a search */
    PAIRS_FITTED = 3, /* each costs about a millisecond */
};
/* In the finest detail. A smaller offset would let a power of t grow into a spike unseen. */
static const double OFFSET_MIN = 0.1;
static const double SMOOTHING_STEP = 10;  /* the evidence is flat within that factor */
static const double SMOOTHING_MIN = 1e-8; /* no penalty to speak of */
/* These three are in units of log evidence. A plain fit stands for all very stiff ones. */
static const double TOLERANCE = 0.1, PLAIN_BONUS = 1, BENDING_MIN = 0.5;
static const double FALL_MIN = 2; /* a smaller dip of the log evidence may lead to a higher peak */
static const double WEIGHT_MIN = 0.01; /* beside the best member's; less does not show */

static const struct {
    double offset; /* in time scales */
    size_t size;
    double log_share, photon_share, locality;
} LAYOUTS[FAMILIES] = {
    [FAMILY_POWER] = {1e-3, 24, 0.6, 0.3, 0},
    [FAMILY_DECAY] = {0.5, 32, 0.5, 0.4, 0},
    [FAMILY_FREE] = {3, SPLINE_SIZE_MAX, 0.2, 0.7, 1},
    [FAMILY_HUMP] = {8, 24, 0.1, 0.7, 1},
};

/* The terms of a model: each one's family, and whether its power is free. */
struct recipe {
    size_t count;
    enum family families[TERMS_MAX];
    bool free_powers[TERMS_MAX];
};

static const struct recipe SINGLES[] = {
    {1, {FAMILY_DECAY}, {false}},
    {1, {FAMILY_POWER}, {true}},
    {1, {FAMILY_FREE}, {true}},
};

/* One spline must bend sharply where two humps meet, and is then too loose everywhere else. */
static const struct recipe PAIRS[] = {
    {1, {FAMILY_HUMP}, {true}},
    {2, {FAMILY_POWER, FAMILY_POWER}, {false, false}},
    {2, {FAMILY_POWER, FAMILY_POWER}, {false, true}},
    {2, {FAMILY_POWER, FAMILY_HUMP}, {false, true}},
    {2, {FAMILY_POWER, FAMILY_POWER}, {true, true}},
    {2, {FAMILY_POWER, FAMILY_HUMP}, {true, true}},
    {2, {FAMILY_HUMP, FAMILY_HUMP}, {true, true}},
};

static const struct recipe EXCESS = {2, {FAMILY_POWER, FAMILY_HUMP}, {true, true}};
static const double EXCESS_MIN = 4; /* standard deviations; the best of 200 nodes is taken */

struct search {
    struct ensemble *ensemble;
    const struct problem *problem;
    struct scoring *scoring;
    double photons;
};

static void admit(struct ensemble *ensemble, const struct scored_model *fit, double bonus)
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

static void fit_and_admit(const struct search *search, struct scored_model *fit, double bonus)
{
    struct ensemble *ensemble = search->ensemble;
    double rival = ensemble->count > 0 ? ensemble->members[0].evidence : -INFINITY;
    scoring_run(search->scoring, search->problem, fit, STEPS_MAX, TOLERANCE, rival);
    admit(ensemble, fit, bonus);
}

/* The fit whose splines do not bend. */
static struct scored_model fit_plain(const struct search *search, const struct outline *outlines,
                                     size_t count)
{
    struct scored_model fit = {0};
    model_begin(&fit.model, &search->problem->blur, outlines, count);
    fit.model.smoothing = 10 * search->photons;
    scoring_begin(search->scoring, search->problem, &fit.model);
    fit_and_admit(search, &fit, PLAIN_BONUS);
    return fit;
}

/* From a plain fit to ever looser ones, each starting from the one before. */
static void loosen(const struct search *search, struct scored_model fit)
{
    double plain_complexity = fit.complexity;
    double peak = fit.evidence;
    bool bent = false;
    int falls = 0;
    fit.model.smoothing = search->photons / 10;
    while (isfinite(fit.evidence) && falls < FALLS_MAX &&
           fit.model.smoothing > SMOOTHING_MIN * fit.model.dispersion) {
        fit.model.smoothing /= SMOOTHING_STEP;
        /* A fit that can hardly bend is the plain one again. */
        if (!bent) {
            struct scored_model probe = fit;
            scoring_run(search->scoring, search->problem, &probe, 0, 0, 0);
            bent = probe.complexity > plain_complexity + BENDING_MIN;
        }
        if (!bent)
            continue;
        double before = fit.evidence;
        fit_and_admit(search, &fit, 0);
        peak = fmax(peak, fit.evidence);
        falls = fit.evidence < before && fit.evidence < peak - FALL_MIN ? falls + 1 : 0;
    }
}

static void outlines_of(const struct recipe *recipe, const struct ensemble *ensemble,
                        double scale_ns, struct outline *outlines)
{
    for (size_t n = 0; n < recipe->count; n++)
        outlines[n] = (struct outline){.spline = &ensemble->splines[recipe->families[n]],
                                       .free_power = recipe->free_powers[n],
                                       .share = 1,
                                       .mean_ns = scale_ns,
                                       .deviation_ns = scale_ns,
                                       .rate_per_ns = 1 / scale_ns};
}

/* With integral 1. */
static void density_of(const struct search *search, const struct scored_model *fit, double *density)
{
    const struct blur *blur = &search->problem->blur;
    struct model_density raw;
    model_density(&fit->model, blur, &raw);
    double integral = dot(raw.sum, blur->area_ns, NODES);
    for (size_t k = 0; k < NODES; k++)
        density[k] = raw.sum[k] / integral;
}

/* Fits the few recipes whose outlines best match the density found so far, and loosens the best. */
static void try_pairs(const struct search *search, double scale_ns)
{
    double known[NODES];
    density_of(search, &search->ensemble->members[0], known);
    struct outline outlines[LENGTH(PAIRS)][TERMS_MAX];
    double promise[LENGTH(PAIRS)];
    for (size_t r = 0; r < LENGTH(PAIRS); r++) {
        outlines_of(&PAIRS[r], search->ensemble, scale_ns, outlines[r]);
        promise[r] =
            search->photons * outlines_match(outlines[r], PAIRS[r].count, search->problem, known);
        for (size_t n = 0; n < PAIRS[r].count; n++)
            promise[r] -= (2 + PAIRS[r].free_powers[n]) * log(search->photons) / 2;
    }
    struct scored_model best = {.evidence = -INFINITY};
    for (int turn = 0; turn < PAIRS_FITTED; turn++) {
        size_t chosen = 0;
        for (size_t r = 1; r < LENGTH(PAIRS); r++)
            chosen = promise[r] > promise[chosen] ? r : chosen;
        promise[chosen] = -INFINITY;
        struct scored_model fit = fit_plain(search, outlines[chosen], PAIRS[chosen].count);
        best = fit.evidence > best.evidence ? fit : best;
    }
    if (isfinite(best.evidence)) {
        scoring_begin(search->scoring, search->problem, &best.model);
        loosen(search, best);
    }
}

/* A faint, narrow hump is easily passed over: a spline loose enough for it is far too loose. */
static void try_excess(const struct search *search, const struct scored_model *base,
                       double scale_ns)
{
    struct outline outlines[TERMS_MAX];
    outlines_of(&EXCESS, search->ensemble, scale_ns, outlines);
    scoring_begin(search->scoring, search->problem, &base->model);
    double significance = outline_of_excess(&outlines[1], search->problem, search->scoring);
    if (significance < EXCESS_MIN * sqrt(base->model.dispersion))
        return;
    double known[NODES];
    density_of(search, base, known);
    outlines_match(outlines, 1, search->problem, known);
    loosen(search, fit_plain(search, outlines, EXCESS.count));
}

static void weigh(struct ensemble *ensemble)
{
    double sum = 0;
    for (size_t m = 0; m < ensemble->count; m++) {
        ensemble->weights[m] = exp(ensemble->members[m].evidence - ensemble->members[0].evidence);
        if (ensemble->weights[m] < WEIGHT_MIN)
            ensemble->count = m;
        else
            sum += ensemble->weights[m];
    }
    for (size_t m = 0; m < ensemble->count; m++)
        ensemble->weights[m] /= sum;
}

static bool build_splines(struct ensemble *ensemble, const struct problem *problem,
                          const struct spacing *knots, double scale_ns)
{
    for (size_t f = 0; f < FAMILIES; f++) {
        struct spacing spacing = *knots;
        spacing.offset_ns = fmax(LAYOUTS[f].offset * scale_ns, OFFSET_MIN * problem->finest_ns);
        spacing.log_share = LAYOUTS[f].log_share;
        spacing.photon_share = LAYOUTS[f].photon_share;
        if (!spline_build(&ensemble->splines[f], &spacing, LAYOUTS[f].size, LAYOUTS[f].locality,
                          problem->blur.t_ns))
            return false;
    }
    return true;
}

void ensemble_select(struct ensemble *ensemble, const struct problem *problem,
                     const struct spacing *knots, double scale_ns, struct scoring *scoring)
{
    ensemble->count = 0;
    if (!build_splines(ensemble, problem, knots, scale_ns))
        return;
    struct search search = {ensemble, problem, scoring, 1};
    for (size_t i = 0; i < problem->groups.count; i++)
        search.photons += problem->groups.counts[i];
    struct scored_model best_plain = {.evidence = -INFINITY};
    for (size_t r = 0; r < LENGTH(SINGLES); r++) {
        struct outline outlines[TERMS_MAX];
        outlines_of(&SINGLES[r], ensemble, scale_ns, outlines);
        struct scored_model plain = fit_plain(&search, outlines, SINGLES[r].count);
        best_plain = plain.evidence > best_plain.evidence ? plain : best_plain;
        loosen(&search, plain);
    }
    if (!isfinite(best_plain.evidence))
        return;
    try_excess(&search, &best_plain, scale_ns);
    /* Only what made a spline bend can be two things. */
    if (ensemble->members[0].model.smoothing < search.photons) {
        try_excess(&search, &ensemble->members[0], scale_ns);
        try_pairs(&search, scale_ns);
    }
    weigh(ensemble);
}
