#include "daemon/estimate/fit/instrument.h"

#include "daemon/estimate/fit/lasers.h"

static const double NARROWEST_SIGMA = 1e-3; /* bins; stands for a sharp pulse */

static enum irf_model choose_irf(struct instrument *instrument, const struct irf_config *config,
                                 const struct snapshot *snapshot, const struct irf_curve *irf,
                                 double period_ns, struct notices *warnings)
{
    if (config->model != IRF_AUTO && config->model != IRF_MEASURED)
        return config->model == IRF_TAILED ? IRF_GAUSSIAN : config->model;
    struct measured_irfs *measured = &instrument->measured;
    if (irf) {
        /* A measured period drifts a little; the IRF is cut to whole bins of it. */
        if (measured->bin_ns != snapshot->bin_ns ||
            fabs(measured->period_ns - period_ns) > snapshot->bin_ns / 100)
            measured_irfs_prepare(measured, irf, config, snapshot->bin_ns, period_ns,
                                  snapshot->from_arrivals);
        if (measured->count > 0)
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
    struct irf_shape shape = {.model = model, .period = period_ns / bin_ns};
    if (model == IRF_MEASURED) {
        shape.reference_tau = fmax(config->reference_tau_ns, 0) / bin_ns;
    } else if (model == IRF_EXPONENTIAL) {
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
        return instrument->recorded.trusted;
    if (!isnan(fit->start_ns))
        range.first = clamp_bin(ceil(fit->start_ns / instrument->bin_ns - 1e-6), range);
    if (!isnan(fit->end_ns))
        range.end = clamp_bin(floor(fit->end_ns / instrument->bin_ns + 1e-6), range);
    return isnan(fit->end_ns) ? whole_periods(range, instrument->shape.period) : range;
}

/* With no IRF, the model says nothing of the rise, up to this time. */
static double fallen(const struct onset *onset)
{
    return ceil(fmin(onset->time + 3 * onset->width, onset->peak + onset->width + 0.5));
}

static struct range tail_range(const struct instrument *instrument)
{
    const struct onset *onset = &instrument->lasers[0].onset;
    struct range range = instrument->chosen;
    double period = instrument->shape.period;
    double foot = onset_foot(onset);
    struct range after = {clamp_bin(fallen(onset), range), range.end};
    if (period == 0)
        return after;
    after.end = clamp_bin(floor(foot + period), (struct range){after.first, range.end});
    struct range before = {range.first, clamp_bin(floor(foot), range)};
    return before.end - before.first > 4 * (after.end - after.first) ? before : after;
}

static void leave_rises_out(struct instrument *instrument)
{
    if (instrument->laser_count == 1) {
        instrument->fitted = tail_range(instrument);
        return;
    }
    struct bad_bins *bad = &instrument->recorded.bad;
    for (size_t i = 0; i < instrument->laser_count; i++) {
        const struct onset *onset = &instrument->lasers[i].onset;
        bad->stretches[bad->count++] =
            (struct range){clamp_bin(onset_foot(onset), instrument->chosen),
                           clamp_bin(fallen(onset), instrument->chosen)};
    }
}

static double within_period(const struct instrument *instrument, double time)
{
    return instrument->shape.period > 0 ? remainder(time, instrument->shape.period) : time;
}

static const struct measured_irf *nearest_irf(const struct instrument *instrument, double time)
{
    const struct measured_irf *nearest = instrument->measured.pulses;
    for (size_t i = 1; i < instrument->measured.count; i++) {
        const struct measured_irf *other = &instrument->measured.pulses[i];
        if (fabs(within_period(instrument, other->onset - time)) <
            fabs(within_period(instrument, nearest->onset - time)))
            nearest = other;
    }
    return nearest;
}

static struct parameter guess_shift(const struct instrument *instrument, const struct laser *laser)
{
    const struct onset *onset = &laser->onset;
    struct range trusted = instrument->recorded.trusted;
    double shift = onset->time;
    double reach = 5 + 10 * onset->width;
    if (instrument->shape.model == IRF_NONE)
        return fixed_at(fabs(shift) < 0.25 ? 0 : shift);
    /* Too late a start leaves photons unexplained. */
    if (instrument->shape.terms > 0)
        shift -= instrument->shape.delay + 2.5 * onset->width + 0.5;
    if (instrument->shape.model == IRF_MEASURED) {
        /* A slow decay is half up at the IRF's median, and a fast one when the IRF itself is. */
        const struct measured_irf *measured = laser->measured;
        double median =
            fmin(fmax(measured->median, measured->onset), measured->onset + measured->fwhm);
        if (instrument->shape.reference_tau > 0)
            median = measured->onset;
        bool rise_cut_off = onset->time < (double)trusted.first + 0.5 && trusted.first > 0;
        shift =
            within_period(instrument, rise_cut_off ? 0 : shift - (median + measured->onset) / 2);
        reach += 3 * measured->fwhm;
    } else if (!is_whole_period(trusted, instrument->shape.period)) {
        /* Nothing would bring a rise back that has left the range. */
        double first = (double)trusted.first - instrument->shape.delay;
        shift = fmax(shift, first - 0.25);
        return (struct parameter){shift, fmax(shift - reach, first - 1 - 3 * onset->width),
                                  shift + reach};
    }
    return (struct parameter){shift, shift - reach, shift + reach};
}

static struct parameter guess_log_sigma(const struct instrument *instrument,
                                        const struct irf_config *config, const struct onset *onset)
{
    if (instrument->shape.model != IRF_GAUSSIAN)
        return fixed_at(0);
    if (!isnan(config->fwhm_ns))
        return fixed_at(log(config->fwhm_ns / FWHM_PER_SIGMA / instrument->bin_ns));
    struct range trusted = instrument->recorded.trusted;
    double widest =
        fmax((double)(trusted.end - trusted.first) / 6 / (double)instrument->laser_count, 1);
    return (struct parameter){log(fmin(fmax(onset->width, 0.5), widest)), log(NARROWEST_SIGMA),
                              log(widest)};
}

/* Of several lasers, a shift that is set holds for those that it can be meant for. */
static void guess_irf(const struct instrument *instrument, const struct irf_config *config,
                      bool from_arrivals, struct laser *laser)
{
    double given = config->shift_ns / instrument->bin_ns;
    laser->measured = nearest_irf(instrument, laser->onset.time);
    laser->log_sigma = guess_log_sigma(instrument, config, &laser->onset);
    laser->shift = from_arrivals ? fixed_at(0) : guess_shift(instrument, laser);
    if (instrument->laser_count == 1 ? !isnan(given)
                                     : given >= laser->shift.low && given <= laser->shift.high)
        laser->shift = fixed_at(given);
}

void instrument_update(struct instrument *instrument, const struct estimate_config *config,
                       const struct snapshot *snapshot, const struct pileup *pileup,
                       const struct irf_curve *irf, struct notices *warnings)
{
    const struct irf_config *asked = &config->irf;
    recorded_update(&instrument->recorded, snapshot, pileup, warnings);
    double period_ns = instrument->recorded.period * snapshot->bin_ns;
    instrument->bin_ns = snapshot->bin_ns;
    enum irf_model model = choose_irf(instrument, asked, snapshot, irf, period_ns, warnings);
    instrument->shape = shape_of(instrument, model, asked, period_ns);
    bool open = model == IRF_GAUSSIAN && asked->model != IRF_GAUSSIAN && isnan(asked->fwhm_ns);
    instrument->tail = asked->model == IRF_TAILED ? PRESENT_ALWAYS
                       : open                     ? PRESENT_IF_SHOWN
                                                  : PRESENT_NEVER;
    instrument->chosen = choose_range(instrument, &config->fit, instrument->recorded.faithful);
    instrument->fitted = instrument->chosen;

    lasers_choose(instrument, &config->fit);
    for (size_t i = 0; i < instrument->laser_count; i++)
        guess_irf(instrument, asked, snapshot->from_arrivals, &instrument->lasers[i]);
    if (model == IRF_NONE && isnan(asked->shift_ns) && !snapshot->from_arrivals)
        leave_rises_out(instrument);
}

void instrument_free(struct instrument *instrument)
{
    measured_irfs_free(&instrument->measured);
    recorded_free(&instrument->recorded);
}

bool instrument_sees_rise(const struct instrument *instrument)
{
    struct range range = instrument->fitted;
    double since = instrument->lasers[0].onset.time + 0.5 - (double)range.first;
    if (instrument->shape.period > 0)
        since -= instrument->shape.period * floor(since / instrument->shape.period);
    return instrument->laser_count > 1 ||
           (since >= 0 && since < (double)(range.end - range.first) + 0.5);
}

struct decay_model instrument_guess(const struct instrument *instrument)
{
    struct decay_model model = {.laser_count = instrument->laser_count};
    for (size_t i = 0; i < model.laser_count; i++) {
        model.lasers[i].parameters[SHIFT] = instrument->lasers[i].shift;
        model.lasers[i].parameters[LOG_SIGMA] = instrument->lasers[i].log_sigma;
    }
    return model;
}

struct response instrument_response(const struct instrument *instrument,
                                    const struct irf_config *config,
                                    const struct decay_model *model, size_t laser)
{
    const struct laser_model *own = &model->lasers[laser];
    bool tailed = has_term(own, TAIL);
    struct response response = instrument->lasers[laser].measured->response;
    if (instrument->shape.model != IRF_MEASURED) {
        response = (struct response){
            .model = tailed ? IRF_TAILED : instrument->shape.model,
            .sigma_ns = exp(own->parameters[LOG_SIGMA].value) * instrument->bin_ns,
            .tau_ns = tailed ? term_tau(own, TAIL) * instrument->bin_ns : config->tau_ns,
            .tail_share = own->parameters[TAIL].value,
            .alpha = config->alpha,
            .beta = usable_beta(config),
            .nu_per_ns = config->nu_per_ns,
            .tau_per_ns = config->tau_per_ns,
        };
    }
    response.delay_ns =
        (own->parameters[SHIFT].value + instrument->shape.delay) * instrument->bin_ns;
    return response;
}
