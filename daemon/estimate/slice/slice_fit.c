/* A slice has the run's components, each with its own light, and the lifetime of the brightest is
 * free. That follows a lifetime that drifts as well as shares that change. One further fit then
 * asks whether the slice holds anything that the run did not. */
#include "daemon/estimate/slice/slice_fit.h"

#include "daemon/estimate/fit/figures.h"
#include "daemon/estimate/fit/flatness.h"

static const double PHOTONS_MIN = 30; /* fewer cannot be told from flat light */
/* What may be new in a slice: components so much faster and slower than its own. */
static const double FASTER = 4, SLOWER = 2.5;
/* Deviance that these, and a free background, gain by chance once in 2000 slices; and in 15. */
static const double CHANCE_GAIN = 15, RIVAL_GAIN = 5;
/* The fitter gives up when this many times its first step's promise would not reach the goal. */
static const double HOPE = 5;
static const int PATIENCE = 3; /* in fewer steps, a lifetime may not have found its place */

/* As in a run's verdict: a bias that is known only roughly is doubted beyond this share plus so
 * many errors; and a detector's faults reach this part of the shift that pile-up gives. */
static const double ROUGH_BIAS_MAX = 0.006, ROUGH_BIAS_ERRORS = 1.5, DETECTOR_SHARE = 0.5;
/* In light so many times the run's, the run's check of the detector no longer holds. */
static const double UNCHECKED_BRIGHTNESS = 2;
/* At a load of 1 a paralysable detector's counts fold back, and the run's side may be the wrong. */
static const double LOAD_MAX = 0.7;

static void pose(struct lifetime_fit *work, const struct instrument *instrument, struct bins raw)
{
    const struct recorded *recorded = &instrument->recorded;
    struct onset onsets[LASERS_MAX];
    for (size_t i = 0; i < instrument->laser_count; i++) {
        onsets[i] = instrument->lasers[i].onset;
        work->problem.measured[i] = instrument->lasers[i].measured;
    }
    work->problem.shape = instrument->shape;
    struct bins bins = recorded_bins(recorded, raw, recorded->bad.count, &work->bin_storage);
    groups_build(&work->problem.groups, &bins, instrument->fitted, onsets, instrument->laser_count,
                 instrument->shape.period);
    work->photons = groups_photons(&work->problem.groups);
}

static void fix(struct parameter *parameter)
{
    *parameter = fixed_at(parameter->value);
}

/* Frees the amounts of light, the background, and each laser's brightest free lifetime. */
static void set_bounds(struct lifetime_fit *work, struct decay_model *model)
{
    static const size_t shared[] = {SHIFT, LOG_SIGMA, TAIL, LOG_TAIL, LOG_RISE, LOG_SCATTER};
    terms_set_bounds(&work->problem, &work->rules, model);
    fix(&model->shared[PERIOD]);
    for (struct laser_model *laser = model->lasers; laser < model->lasers + model->laser_count;
         laser++) {
        for (size_t i = 0; i < LENGTH(shared); i++)
            fix(&laser->parameters[shared[i]]);
        size_t brightest = work->rules.fixed_count;
        for (size_t i = brightest; i < laser->components; i++)
            if (component_light(laser, i) > component_light(laser, brightest))
                brightest = i;
        for (size_t i = 0; i < laser->components; i++)
            if (i != brightest)
                fix(&laser->parameters[tau_index(i)]);
    }
}

/* Dark counts stay as they are and afterpulses follow the light, so the background lies between. */
static void fit_as_run(struct lifetime_fit *work, const struct decay_model *of_run, double gain)
{
    struct decay_model *model = &work->fit.model;
    *model = *of_run;
    for (size_t laser = 0; laser < model->laser_count; laser++)
        for (size_t p = SCATTER; p < LASER_PARAMETERS; p += 2)
            model->lasers[laser].parameters[p].value *= gain;
    set_bounds(work, model);
    double background = fmax(of_run->shared[BACKGROUND].value, 0);
    if (is_free(&model->shared[BACKGROUND]))
        bound(&model->shared[BACKGROUND], background * fmin(gain, 1), background * fmax(gain, 1));
    likelihood_maximise(&work->problem, &work->fit, NO_GOAL);
}

static void add_dark_component(struct laser_model *laser, double tau)
{
    if (exponential_count(laser) == COMPONENTS_MAX)
        return;
    laser->parameters[light_index(laser->components)] = fixed_at(0);
    laser->parameters[tau_index(laser->components++)] = fixed_at(log(tau));
}

/* The new components' lifetimes were guesses. */
static void free_lifetimes(struct lifetime_fit *work, size_t index)
{
    struct fit trial = work->fit;
    struct laser_model *laser = &trial.model.lasers[index], freed;
    terms_set_bounds(&work->problem, &work->rules, &trial.model);
    freed = *laser;
    set_bounds(work, &trial.model);
    for (size_t i = 0; i < laser->components; i++)
        if (component_light(laser, i) > 0)
            laser->parameters[tau_index(i)] = freed.parameters[tau_index(i)];
    likelihood_maximise(&work->problem, &trial,
                        (struct goal){work->fit.deviance - RIVAL_GAIN, PATIENCE});
    if (fit_is_sound(&trial, index) && work->fit.deviance - trial.deviance > RIVAL_GAIN)
        work->fit = trial;
}

/* Takes a fuller model if the counts clearly need it. Returns how far one that is passed over,
 * but not ruled out, moves the mean, as a share of it. */
static double try_more(struct lifetime_fit *work, size_t index)
{
    struct fit trial = work->fit;
    struct laser_model *laser = &trial.model.lasers[index];
    double mean = mean_tau(laser, NULL), longest = longest_tau(laser);
    add_dark_component(laser, component_tau(laser, fastest_component(laser)) / FASTER);
    add_dark_component(laser, longest * SLOWER);
    set_bounds(work, &trial.model);
    likelihood_maximise(&work->problem, &trial,
                        (struct goal){work->fit.deviance - HOPE * RIVAL_GAIN / 2, 0});
    if (!trial.converged && work->fit.deviance - trial.deviance > RIVAL_GAIN)
        likelihood_maximise(&work->problem, &trial, NO_GOAL);
    double gain = work->fit.deviance - trial.deviance;
    if (gain > CHANCE_GAIN) {
        work->fit = trial;
        free_lifetimes(work, index);
        return 0;
    }
    return gain > RIVAL_GAIN ? fabs(mean_tau(laser, NULL) / mean - 1) : 0;
}

/* How far pile-up moves the photons' mean time, over their spread: about what it would do to the
 * lifetime, as a share. */
static double pileup_shift(const struct fit_problem *problem)
{
    const struct groups *groups = &problem->groups;
    double light = 0, counts = 0, by_light = 0, squares = 0, by_counts = 0;
    for (size_t g = 0; g < groups->count; g++) {
        double time = groups->edges[g] + groups->edges[g + 1];
        light += problem->light[g];
        by_light += problem->light[g] * time;
        squares += problem->light[g] * time * time;
        counts += problem->light[g] * groups->exposure[g];
        by_counts += problem->light[g] * groups->exposure[g] * time;
    }
    double mean = by_light / light;
    return fmax(fabs(by_counts / counts - mean) / sqrt(squares / light - mean * mean), 0);
}

/* What the correction of pile-up may have left, as a share of the lifetime. */
static double rough_bias(const struct basis *basis, const struct exposed_slice *slice, double shift)
{
    const struct pileup *pileup = &basis->estimator->pileup;
    const struct correction *correction = &pileup->correction;
    if (!basis->own_exposure)
        return pileup->model == PILEUP_NONE ? 0 : shift;
    const struct unsteadiness *light = &slice->unsteadiness;
    double bias = shift * (FLICKER_EFFECT * light->flicker + slice->paralysed.mu_error +
                           (slice->weighted ? 0 : fmin(light->variance, 1)));
    double brighter = slice->light * (1 + light->variance) / basis->brightness;
    double unseen = correction->intervals > 0
                        ? fabs(correction->choice.of[correction->guard].bias) +
                              correction->choice.of[correction->guard].noise
                        : INFINITY;
    return bias +
           (brighter > UNCHECKED_BRIGHTNESS ? fmin(DETECTOR_SHARE * shift, brighter * unseen) : 0);
}

struct slice_figures slice_fit(struct lifetime_fit *work, const struct basis *basis,
                               const struct exposed_slice *slice, uint64_t photons)
{
    const struct estimator *run = basis->estimator;
    bool has_mu = basis->own_exposure && slice->light > 0 && !slice->starved;
    struct slice_figures figures = {photons, has_mu ? slice->light : NAN, NAN, NAN, QUALITY_NONE};
    if (basis->quality == QUALITY_NONE || (double)photons < PHOTONS_MIN || !(slice->light > 0))
        return figures;
    pose(work, &run->instrument, slice->bins);
    if (work->photons < PHOTONS_MIN)
        return figures;
    size_t laser = run->gating.lasers[run->gating.main];
    double gain = slice->light / run->pileup.light.before[run->pileup.bins];
    work->rules = run->lifetime.rules;
    fit_as_run(work, &run->lifetime.fit.model, gain);
    if (!(decay_light(&work->fit.model.lasers[laser]) > 0))
        return figures;
    double shift = pileup_shift(&work->problem), moved = try_more(work, laser);
    if (!lifetime_is_found(work, laser) || !fit_shows_decay(&work->problem.groups, &work->fit))
        return figures;

    struct misfit misfit = misfit_of(work, laser);
    double mean = mean_tau(&work->fit.model.lasers[laser], NULL);
    double own = sqrt(misfit.dispersion) * mean_tau_error(&work->fit, laser) / mean;
    /* The part of the run's error that its photons alone do not explain is the slice's too. */
    double inherited = fmax(
        pow(basis->relative_error, 2) - own * own * (double)photons / (double)basis->photons, 0);
    double noise = slice->weighted ? pow(WEIGHT_NOISE * own, 2) * fmin(1, 4 * shift) : 0;
    double error =
        fmax(sqrt(own * own + inherited + noise), fmax(misfit.reach, (moved - PROMISED_SHARE) / 2));
    double bias = rough_bias(basis, slice, shift);
    bool doubted =
        basis->quality == QUALITY_DOUBTFUL || (basis->doubted_later && photons > basis->photons) ||
        misfit.gross || misfit.reach > PROMISED_SHARE || slice->paralysed.impossible ||
        slice->paralysed.load > LOAD_MAX || bias > ROUGH_BIAS_MAX + ROUGH_BIAS_ERRORS * error;
    figures.mean_ns = mean * basis->bin_ns;
    figures.mean_err_ns = hypot(error, bias) * figures.mean_ns;
    figures.quality = doubted ? QUALITY_DOUBTFUL : QUALITY_GOOD;
    return figures;
}
