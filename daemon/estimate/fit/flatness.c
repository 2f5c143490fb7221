#include "daemon/estimate/fit/flatness.h"

/* A decay must gain this much deviance on a flat line, as it may start anywhere and have any
 * length; and this much for each photon, against the instrument's small errors. */
static const double DECAY_GAIN = 40, DECAY_GAIN_PER_PHOTON = 2e-5;
/* A converter's uneven bins make flat light vary by up to this share. */
static const double RIPPLE = 0.2;

static double flat_deviance(const struct groups *groups)
{
    double exposed = 0;
    for (size_t g = 0; g < groups->count; g++)
        exposed += groups->exposure[g] * (groups->edges[g + 1] - groups->edges[g]);
    double level = groups_photons(groups) / exposed;
    double flat[GROUPS_MAX];
    for (size_t g = 0; g < groups->count; g++)
        flat[g] = level * (groups->edges[g + 1] - groups->edges[g]);
    return likelihood_deviance(groups, flat);
}

static double level_of(const struct groups *groups, size_t g)
{
    return groups->counts[g] / groups->exposure[g] / (groups->edges[g + 1] - groups->edges[g]);
}

/* Without the ends that hold only strays, if most of the range is left. The trusted range keeps
 * those beside flat light, as it cannot tell their step from a rise. */
static struct groups without_dark_ends(const struct groups *groups)
{
    double dark = groups_light(groups) / groups_span(groups) / 2;
    size_t first = 0;
    size_t end = groups->count;
    while (first < end && level_of(groups, first) < dark)
        first++;
    while (first < end && level_of(groups, end - 1) < dark)
        end--;
    if (groups->edges[end] - groups->edges[first] < 2 * groups_span(groups) / 3)
        return *groups;
    struct groups lit = {.count = end - first, .edges = {groups->edges[first]}};
    for (size_t g = 0; g < lit.count; g++) {
        lit.edges[g + 1] = groups->edges[first + g + 1];
        lit.counts[g] = groups->counts[first + g];
        lit.exposure[g] = groups->exposure[first + g];
    }
    return lit;
}

bool groups_are_flat(const struct groups *groups)
{
    struct groups lit = without_dark_ends(groups);
    double count = (double)lit.count;
    return flat_deviance(&lit) <
           count + 6 * sqrt(2 * count) + RIPPLE * RIPPLE * groups_photons(&lit);
}

static bool beats_flat_line(const struct groups *groups, const struct fit *fit, double margin)
{
    return flat_deviance(groups) - fit->deviance >
           DECAY_GAIN + DECAY_GAIN_PER_PHOTON * groups_photons(groups) + margin;
}

bool fit_beats_flat_line(const struct groups *groups, const struct fit *fit)
{
    return beats_flat_line(groups, fit, 0);
}

bool fit_shows_decay(const struct groups *groups, const struct fit *fit)
{
    double chance = 3 * sqrt(2 * fit->freedom);
    return beats_flat_line(groups, fit, 2 * fmax(fit->deviance - fit->freedom - chance, 0));
}
