#include "daemon/estimate/fit/instrument.h"

#include <math.h>

#include "daemon/estimate/recorded.h"

static const double FWHM_PER_SIGMA = 2.3548200450309493;
static const double NARROWEST_SIGMA = 1e-3; /* bins; stands for a sharp pulse */

static enum irf_model choose_irf(struct instrument *instrument, const struct irf_config *config,
                                 const struct snapshot *snapshot, const struct irf_curve *irf,
                                 double period_ns, struct notices *warnings)
{
    if (config->model != IRF_AUTO && config->model != IRF_MEASURED)
        return config->model;
    struct measured_irf *measured = &instrument->measured;
    if (irf) {
        /* A measured period drifts a little; the IRF is cut to whole bins of it. */
        if (!instrument->measured_ready || measured->bin_ns != snapshot->bin_ns ||
            fabs(measured->period_ns - period_ns) > snapshot->bin_ns / 100)
            measured_irf_prepare(measured, irf, config->background_counts, snapshot->bin_ns,
                                 period_ns, snapshot->from_arrivals);
        instrument->measured_ready = true;
        if (measured->cell_count > 0)
            return IRF_MEASURED;
        notices_add(warnings, "irf-unusable",
                    "The measured IRF shows no pulse above its background and is not used. Check "
                    "irf.file, irf.column and irf.channel, or capture it again.");
    } else if (config->model == IRF_MEASURED) {
        notices_add(warnings, "irf-unusable",
                    "irf.model is `measured`, but this channel has no measured IRF. Set irf.file "
                    "or use irf-capture.");
    }
    return snapshot->from_arrivals && isnan(config->fwhm_ns) ? IRF_NONE : IRF_GAUSSIAN;
}

/* A bi-exponential that begins below zero has no photons until it crosses. From there on it is one
 * that begins at zero. */
static double usable_beta(const struct irf_config *config)
{
    return fmin(config->beta, config->alpha * config->nu_per_ns / config->tau_per_ns);
}

static double negative_start_ns(const struct irf_config *config)
{
    double excess = config->beta > 0 ? config->beta / usable_beta(config) : 1;
    return log(excess) / (config->tau_per_ns - config->nu_per_ns);
}

static struct irf_shape shape_of(const struct instrument *instrument, enum irf_model model,
                                 const struct irf_config *config, double period_ns)
{
    double bin_ns = instrument->bin_ns;
    struct irf_shape shape = {
        .model = model, .period = period_ns / bin_ns, .measured = &instrument->measured};
    if (model == IRF_EXPONENTIAL) {
        shape.terms = 1;
        shape.weights[0] = 1;
        shape.rates[0] = bin_ns / config->tau_ns;
    } else if (model == IRF_BIEXPONENTIAL) {
        shape.terms = 2;
        shape.delay = negative_start_ns(config) / bin_ns;
        shape.weights[0] = config->alpha / (config->alpha - usable_beta(config));
        shape.weights[1] = 1 - shape.weights[0];
        shape.rates[0] = bin_ns * config->nu_per_ns;
        shape.rates[1] = bin_ns * config->tau_per_ns;
    }
    return shape;
}

static size_t clamp_bin(double bin, struct range range)
{
    return (size_t)fmin(fmax(bin, (double)range.first), (double)range.end);
}

static struct range choose_range(const struct instrument *instrument, const struct fit_config *fit,
                                 struct range range)
{
    if (isnan(fit->start_ns) && isnan(fit->end_ns))
        return instrument->trusted;
    if (!isnan(fit->start_ns))
        range.first = clamp_bin(ceil(fit->start_ns / instrument->bin_ns - 1e-6), range);
    if (!isnan(fit->end_ns))
        range.end = clamp_bin(floor(fit->end_ns / instrument->bin_ns + 1e-6), range);
    return isnan(fit->end_ns) ? whole_periods(range, instrument->shape.period) : range;
}

/* With no IRF, the model says nothing of the rise. */
static struct range tail_range(const struct instrument *instrument)
{
    const struct onset *onset = &instrument->onset;
    struct range range = instrument->chosen;
    double period = instrument->shape.period;
    double fallen = fmin(onset->time + 3 * onset->width, onset->peak + onset->width + 0.5);
    double foot = onset->time - 6 * onset->width;
    struct range after = {clamp_bin(ceil(fallen), range), range.end};
    if (period == 0)
        return after;
    after.end = clamp_bin(floor(foot + period), (struct range){after.first, range.end});
    struct range before = {range.first, clamp_bin(floor(foot), range)};
    return before.end - before.first > 4 * (after.end - after.first) ? before : after;
}

static double measured_median(const struct measured_irf *measured)
{
    size_t i = 0;
    while (measured->cells[i + 1].before < 0.5)
        i++;
    const struct irf_cell *cell = &measured->cells[i];
    return cell->start + (0.5 - cell->before) / cell->density;
}

static struct parameter guess_shift(const struct instrument *instrument)
{
    const struct onset *onset = &instrument->onset;
    double shift = onset->time;
    double reach = 5 + 10 * onset->width;
    if (instrument->shape.model == IRF_NONE)
        return fixed_at(fabs(shift) < 0.25 ? 0 : shift);
    if (instrument->shape.terms > 0)
        shift -= instrument->shape.delay + 2.5 * onset->width +
                 0.5; /* Too late a start leaves photons unexplained. */
    if (instrument->shape.model == IRF_MEASURED) {
        /* A slow decay is half up at the IRF's median, and a fast one when the IRF itself is. */
        const struct measured_irf *measured = &instrument->measured;
        double median = fmin(fmax(measured_median(measured), measured->onset),
                             measured->onset + measured->fwhm);
        bool rise_cut_off =
            onset->time < (double)instrument->trusted.first + 0.5 && instrument->trusted.first > 0;
        shift = rise_cut_off ? 0 : shift - (median + measured->onset) / 2;
        if (instrument->shape.period > 0)
            shift = remainder(shift, instrument->shape.period);
        reach += 3 * measured->fwhm;
    } else if (!is_whole_period(instrument->trusted, instrument->shape.period)) {
        /* Nothing would bring a rise back that has left the range. */
        double first = (double)instrument->trusted.first - instrument->shape.delay;
        shift = fmax(shift, first - 0.25);
        return (struct parameter){shift, fmax(shift - reach, first - 1 - 3 * onset->width),
                                  shift + reach};
    }
    return (struct parameter){shift, shift - reach, shift + reach};
}

static struct parameter guess_log_sigma(const struct instrument *instrument,
                                        const struct irf_config *config)
{
    if (instrument->shape.model != IRF_GAUSSIAN)
        return fixed_at(0);
    if (!isnan(config->fwhm_ns))
        return fixed_at(log(config->fwhm_ns / FWHM_PER_SIGMA / instrument->bin_ns));
    double widest = fmax((double)(instrument->trusted.end - instrument->trusted.first) / 6, 1);
    return (struct parameter){log(fmin(fmax(instrument->onset.width, 0.5), widest)),
                              log(NARROWEST_SIGMA), log(widest)};
}

void instrument_update(struct instrument *instrument, const struct estimate_config *config,
                       const struct snapshot *snapshot, const double *counts,
                       const double *exposure, const struct irf_curve *irf,
                       struct notices *warnings)
{
    struct running_sums sums =
        running_sums_of(counts, exposure, snapshot->bins, &instrument->sum_storage);
    struct recorded recorded = recorded_of(snapshot, &sums, warnings);
    double period_ns = recorded.period * snapshot->bin_ns;
    instrument->bin_ns = snapshot->bin_ns;
    instrument->trusted = recorded.trusted;
    instrument->onset = recorded.onset;
    enum irf_model model = choose_irf(instrument, &config->irf, snapshot, irf, period_ns, warnings);
    instrument->shape = shape_of(instrument, model, &config->irf, period_ns);
    instrument->chosen = choose_range(instrument, &config->fit, recorded.faithful);
    instrument->fitted = instrument->chosen;
    instrument->log_sigma = guess_log_sigma(instrument, &config->irf);

    if (!isnan(config->irf.shift_ns)) {
        instrument->shift = fixed_at(config->irf.shift_ns / snapshot->bin_ns);
    } else if (snapshot->from_arrivals) {
        instrument->shift = fixed_at(0);
    } else {
        instrument->shift = guess_shift(instrument);
        if (model == IRF_NONE)
            instrument->fitted = tail_range(instrument);
    }
}

void instrument_free(struct instrument *instrument)
{
    measured_irf_free(&instrument->measured);
    buffer_free(&instrument->sum_storage);
}

bool instrument_sees_rise(const struct instrument *instrument)
{
    struct range range = instrument->fitted;
    double since = instrument->onset.time + 0.5 - (double)range.first;
    if (instrument->shape.period > 0)
        since -= instrument->shape.period * floor(since / instrument->shape.period);
    return since >= 0 && since < (double)(range.end - range.first) + 0.5;
}

struct response instrument_response(const struct instrument *instrument,
                                    const struct irf_config *config,
                                    const struct decay_model *model)
{
    struct response response = instrument->measured.response;
    if (instrument->shape.model != IRF_MEASURED) {
        response = (struct response){
            .model = instrument->shape.model,
            .sigma_ns = exp(model->parameters[LOG_SIGMA].value) * instrument->bin_ns,
            .tau_ns = config->tau_ns,
            .alpha = config->alpha,
            .beta = usable_beta(config),
            .nu_per_ns = config->nu_per_ns,
            .tau_per_ns = config->tau_per_ns,
        };
    }
    response.delay_ns =
        (model->parameters[SHIFT].value + instrument->shape.delay) * instrument->bin_ns;
    return response;
}

static double biexponential_at(const struct response *r, double t_ns)
{
    return r->alpha * r->nu_per_ns * exp(-r->nu_per_ns * t_ns) -
           r->beta * r->tau_per_ns * exp(-r->tau_per_ns * t_ns);
}

/* Where the IRF passes `height`, between a time below it and one above. */
static double biexponential_crossing(const struct response *r, double height, double below_ns,
                                     double above_ns)
{
    for (int round = 0; round < 40; round++) {
        double middle_ns = (below_ns + above_ns) / 2;
        if (biexponential_at(r, middle_ns) < height)
            below_ns = middle_ns;
        else
            above_ns = middle_ns;
    }
    return above_ns;
}

static double biexponential_fwhm_ns(const struct response *r)
{
    double ratio = r->beta * pow(r->tau_per_ns / r->nu_per_ns, 2) / r->alpha;
    double peak_ns = ratio > 1 ? log(ratio) / (r->tau_per_ns - r->nu_per_ns) : 0;
    double half = biexponential_at(r, peak_ns) / 2;
    return biexponential_crossing(r, half, peak_ns + 10 / r->nu_per_ns, peak_ns) -
           biexponential_crossing(r, half, 0, peak_ns);
}

double instrument_fwhm_ns(const struct instrument *instrument, const struct response *response)
{
    switch (response->model) {
    case IRF_MEASURED:
        return instrument->measured.fwhm * instrument->bin_ns;
    case IRF_GAUSSIAN:
        return FWHM_PER_SIGMA * response->sigma_ns;
    case IRF_EXPONENTIAL:
        return M_LN2 * response->tau_ns;
    case IRF_BIEXPONENTIAL:
        return biexponential_fwhm_ns(response);
    default:
        return NAN;
    }
}
