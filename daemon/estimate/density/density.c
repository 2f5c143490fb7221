#include "daemon/estimate/density/density.h"

#include <math.h>

#include "daemon/estimate/buffer.h"
#include "daemon/estimate/density/fourier.h"
#include "daemon/estimate/density/origin.h"
#include "daemon/estimate/density/projection.h"
#include "daemon/estimate/density/smooth.h"

/* The grid of `smooth` ends where this share of the mean lifetime is left. */
static const double MEAN_LEFT_OUT = 1e-3;
static const double DECAY_REACH = 16; /* lifetimes; 1e-7 of a decay is left */
/* Bounds the work that `density.end_ns` can ask of a projection. */
static const double PROJECTION_BINS_MAX = 1 << 20;

struct density_estimator {
    bool selected;
    enum density_method method;
    struct origin origin;
    bool head_missing;
    struct projection projection; /* for `smooth`, too: the grid's span and the model's figure */
    struct smooth *smooth;
    struct buffer values;
};

struct density_estimator *density_estimator_create(void)
{
    return allocate(1, sizeof(struct density_estimator));
}

void density_estimator_destroy(struct density_estimator *estimator)
{
    if (!estimator)
        return;
    free(estimator->smooth);
    buffer_free(&estimator->values);
    free(estimator);
}

/* Rounded up to one of four lengths an octave, so that a live display's axis keeps still. */
static double curve_end_ns(const struct smooth_curve *curve, double bin_ns)
{
    const double *t = curve->t_ns;
    double mean_ns = 0;
    for (size_t k = 1; k < curve->nodes; k++)
        mean_ns += (t[k] * curve->values[k] + t[k - 1] * curve->values[k - 1]) * (t[k] - t[k - 1]);
    size_t k = curve->nodes - 1;
    for (double left = MEAN_LEFT_OUT * mean_ns; k > 1; k--) {
        left -= (t[k] * curve->values[k] + t[k - 1] * curve->values[k - 1]) * (t[k] - t[k - 1]);
        if (left < 0)
            break;
    }
    return bin_ns * exp2(ceil(4 * log2(t[k] / bin_ns)) / 4);
}

/* Means over the grid's cells, which keep the integral however coarse the grid is. */
static void cell_means(const struct smooth_curve *curve, const double *at_nodes,
                       const struct density *density, double *means)
{
    const double *t = curve->t_ns;
    size_t node = 1;
    double from_ns = 0;
    for (size_t cell = 0; cell < density->points; cell++) {
        double end_ns = (double)(cell + 1) * density->dt_ns;
        double sum = 0;
        while (from_ns < end_ns && node < curve->nodes) {
            double to_ns = t[node] < end_ns ? t[node] : end_ns;
            double share = ((from_ns + to_ns) / 2 - t[node - 1]) / (t[node] - t[node - 1]);
            sum += (to_ns - from_ns) * ((1 - share) * at_nodes[node - 1] + share * at_nodes[node]);
            from_ns = to_ns;
            node += t[node] <= end_ns;
        }
        means[cell] = sum / density->dt_ns;
    }
}

static bool estimate_smooth(struct density_estimator *estimator,
                            const struct density_config *config, const struct observation *o,
                            struct density *density)
{
    if (!estimator->smooth)
        estimator->smooth = smooth_create();
    struct projection *kept = &estimator->projection;
    struct smooth_curve curve;
    if (!estimator->selected || !smooth_update(estimator->smooth, o, &curve)) {
        struct sample sample;
        if (!sample_prepare(&sample, o))
            return false;
        estimator->head_missing = sample.head_missing;
        estimator->origin.assumed |= smooth_select(estimator->smooth, o, &sample);
        sample_free(&sample);
        if (!smooth_update(estimator->smooth, o, &curve))
            return false;
        *kept = (struct projection){.model = curve.freedom};
    }
    kept->span_ns = fmax(kept->span_ns, curve_end_ns(&curve, o->bin_ns));

    size_t points = density->points;
    density->dt_ns = (isnan(config->end_ns) ? kept->span_ns : config->end_ns) / (double)points;
    density->t0_ns = density->dt_ns / 2;
    double *values = buffer_reserve(&estimator->values, 3 * points);
    cell_means(&curve, curve.values, density, values);
    cell_means(&curve, curve.lower, density, values + points);
    cell_means(&curve, curve.upper, density, values + 2 * points);
    density->values = values;
    density->lower = values + points;
    density->upper = values + 2 * points;
    return true;
}

static void project(const struct sample *sample, const struct observation *o,
                    const struct density_config *config, struct projection *projection,
                    double *values)
{
    if (config->method == DENSITY_SINC)
        sinc_estimate(sample, o, config, projection, values);
    else if (config->method == DENSITY_TRIG)
        trig_estimate(sample, config, projection, values);
    else if (config->method == DENSITY_POLY)
        poly_estimate(sample, config, projection, values);
    else
        wavelet_estimate(sample, config, projection, values);
}

/* The estimate at the grid's points. Where the model has more detail than those can show, its
 * means over the grid's cells instead, which keep the integral. */
static double *project_on_grid(const struct sample *sample, const struct observation *o,
                               const struct density_config *config, struct projection *projection,
                               struct buffer *buffer)
{
    size_t points = (size_t)config->points;
    bool selecting = isnan(projection->model);
    if (selecting)
        project(sample, o, config, projection, buffer_reserve(buffer, points));
    double detail = projection->model * (config->method == DENSITY_SINC ? projection->span_ns : 1);
    size_t parts = detail > (double)points ? (size_t)ceil(3 * detail / (double)points) : 1;
    if (selecting && parts == 1)
        return buffer->values;

    struct density_config finer = *config;
    finer.points *= (int64_t)parts;
    double *values = buffer_reserve(buffer, points * parts);
    project(sample, o, &finer, projection, values);
    for (size_t k = 0; k < points; k++) {
        double sum = 0;
        for (size_t part = 0; part < parts; part++)
            sum += values[k * parts + part];
        values[k] = sum / (double)parts;
    }
    return values;
}

/* A measured response's faint tail can draw the sample out far beyond the decay. */
static size_t decay_bins(const struct sample *sample, const struct observation *o, bool deconvolved)
{
    double reach = ceil(DECAY_REACH * o->longest_lifetime_ns / sample->bin_ns);
    bool known =
        deconvolved && o->response.model == IRF_MEASURED && !o->from_arrivals && !o->poor_fit;
    return known && reach < (double)sample->bins ? (size_t)reach : sample->bins;
}

static bool estimate_projection(struct density_estimator *estimator,
                                const struct density_config *config, const struct observation *o,
                                struct density *density)
{
    struct sample sample;
    if (!sample_prepare(&sample, o))
        return false;
    estimator->head_missing = sample.head_missing;
    /* A method that leaves the response in starts at its onset, before lifetime 0. */
    bool sinc = config->method == DENSITY_SINC;
    double start_ns = sinc ? 0 : sample.start_ns - sample.pulse.mean_ns;
    struct projection *kept = &estimator->projection;
    if (!estimator->selected)
        *kept = (struct projection){.model = NAN};
    double bins = kept->span_ns / sample.bin_ns;
    if (!isnan(config->end_ns))
        bins = (config->end_ns - start_ns) / sample.bin_ns;
    else if (!estimator->selected)
        bins = (double)fourier_size(decay_bins(&sample, o, sinc));
    kept->span_ns = fmin(fmax(1, round(bins)), PROJECTION_BINS_MAX) * sample.bin_ns;

    double *values = project_on_grid(&sample, o, config, kept, &estimator->values);
    sample_free(&sample);
    density->dt_ns = kept->span_ns / (double)density->points;
    density->t0_ns = start_ns + density->dt_ns / 2;
    density->values = values;
    return true;
}

static bool all_finite(const struct density *density)
{
    double sum = 0;
    for (size_t k = 0; k < density->points; k++)
        sum += density->values[k] + (density->upper ? density->upper[k] : 0);
    return isfinite(sum);
}

static void add_warnings(const struct density_estimator *estimator,
                         const struct observation *observation, struct notices *warnings)
{
    enum density_method method = estimator->method;
    if (estimator->origin.assumed)
        notices_add(
            warnings, "density-delay-assumed",
            "The counts do not rise as a plain decay does, so they cannot show when the pulse "
            "came. The density takes the IRF as not shifted; set irf.shift_ns if it is.");
    if (estimator->head_missing)
        notices_add(warnings, "density-extrapolated",
                    "The bins in use begin after the pulse, so the density's beginning is an "
                    "extrapolation. Include the rise of the decay to measure it.");
    if (estimator->origin.blurred)
        notices_add(
            warnings, "density-blurred",
            "The rise is slow and no fitted Gaussian describes it, so the IRF is left in "
            "the density and lifetimes count from the middle of the rise. Measure the IRF.");
    else if (method != DENSITY_SMOOTH && method != DENSITY_SINC &&
             observation->response.model != IRF_NONE)
        notices_add(warnings, "density-blurred",
                    "The method `%s` leaves the IRF in the density. Set density.method to `smooth` "
                    "or `sinc` to remove it, or irf.model=none if there is none.",
                    density_method_names[method]);
}

void density_estimate(struct density_estimator *estimator, const struct density_config *config,
                      const struct observation *observation, bool reselect, struct density *density,
                      struct notices *warnings)
{
    enum density_method method = config->method;
    estimator->selected = estimator->selected && !reselect && estimator->method == method;
    estimator->method = method;
    *density = (struct density){.method = method, .points = (size_t)config->points};
    if (!estimator->selected)
        estimator->origin = origin_find(observation);
    struct observation moved = origin_apply(estimator->origin, observation);
    struct density_config shifted = *config;
    shifted.end_ns += estimator->origin.early_ns;
    bool found = method == DENSITY_SMOOTH
                     ? estimate_smooth(estimator, &shifted, &moved, density)
                     : estimate_projection(estimator, &shifted, &moved, density);
    estimator->selected = found && all_finite(density);
    if (!estimator->selected) {
        *density = (struct density){.method = method, .model = NAN};
        notices_add(warnings, "no-density",
                    "No density could be estimated: too little stands above the background after "
                    "the pulse. Collect more photons, and check the IRF and the range fitted.");
        return;
    }
    density->model = estimator->projection.model;
    density->t0_ns -= estimator->origin.early_ns;
    add_warnings(estimator, observation, warnings);
}
