/* Newton's method on the shared lifetimes alone. At each step every decay is refitted with them
 * fixed, and adds its profile to the gradient and the information. */
#include "daemon/estimate/fit/sharing.h"

#include <string.h>

#include "daemon/estimate/fit/newton.h"

enum {
    STEPS_MAX = 40, /* five times what lifetimes that the data show take */
    PATIENCE = 3,   /* in fewer steps, a new lifetime may not have found its place */
};

static const double CONVERGED_GAIN = 1e-2; /* the rest is a tenth of an error */
static const double HOPE = 5; /* in a curved valley, this many times a step's promise may be left */
static const double MISFIT_SHARE = 0.25; /* of what a new lifetime leaves is added to its price */
static const double LOG_REACH = 7;       /* a lifetime stays within a thousandfold of its start */
static const double LOG_ERROR_MAX = 0.5; /* a new lifetime must be known better than this */

struct member {
    struct fit fit;
    struct profile profile;
};

/* The decays at one set of lifetimes. */
struct joint {
    struct shared_taus taus;
    double deviance, freedom;
    struct slope slope; /* by the logs that are not fixed */
    struct member members[];
};

struct series {
    struct lifetime_fit *const *decays;
    size_t count;
    size_t size; /* of a joint */
};

static void sum_profiles(const struct series *series, struct joint *joint)
{
    size_t first = joint->taus.fixed_count;
    struct slope *slope = memset(&joint->slope, 0, sizeof joint->slope);
    slope->size = joint->taus.count - first;
    for (size_t i = 0; i < slope->size; i++) {
        double value = joint->taus.logs[first + i];
        slope->indices[i] = parameter_index(0, tau_index(first + i));
        slope->parameters[i] = (struct parameter){value, value - LOG_REACH, value + LOG_REACH};
        slope->information[i][i] = 1 / (LOG_REACH * LOG_REACH);
    }
    for (size_t m = 0; m < series->count; m++) {
        struct member *member = &joint->members[m];
        likelihood_profile(&series->decays[m]->problem, &member->fit, first, joint->taus.count,
                           &member->profile);
        for (size_t i = 0; i < slope->size; i++) {
            slope->gradient[i] += member->profile.gradient[first + i];
            for (size_t j = 0; j < slope->size; j++)
                slope->information[i][j] += member->profile.information[first + i][first + j];
        }
    }
}

/* Fits every decay at the joint's lifetimes; with `anew`, from equal shares. */
static void refit(const struct series *series, bool anew, struct joint *joint)
{
    joint->deviance = joint->freedom = 0;
    for (size_t m = 0; m < series->count; m++) {
        struct lifetime_fit *decay = series->decays[m];
        struct fit *fit = &joint->members[m].fit;
        lifetime_fit_share(decay, &joint->taus);
        if (anew)
            terms_take_fixed(&decay->problem, &decay->rules, &fit->model);
        else
            terms_set_bounds(&decay->problem, &decay->rules, &fit->model);
        likelihood_maximise(&decay->problem, fit, NO_GOAL);
        joint->deviance += fit->deviance;
        joint->freedom += fit->freedom;
    }
}

/* Moves the lifetimes, and with them what is known to follow. */
static void take_step(const struct series *series, const double *step, struct joint *joint)
{
    for (size_t i = joint->taus.fixed_count; i < joint->taus.count; i++) {
        double moved = step[i - joint->taus.fixed_count];
        joint->taus.logs[i] += moved;
        for (struct member *member = joint->members; member < joint->members + series->count;
             member++) {
            for (size_t p = 0; p < parameter_count(&member->fit.model); p++) {
                struct parameter *parameter = parameter_at(&member->fit.model, p);
                parameter->value += moved * member->profile.follows[i][p];
                bound(parameter, parameter->low, parameter->high);
            }
        }
    }
    refit(series, false, joint);
}

/* Gives up once the deviance is clearly not going to fall below `needed`. `trial` is work space. */
static void maximise(const struct series *series, double needed, struct joint *joint,
                     struct joint *trial)
{
    double damping = 0;
    sum_profiles(series, joint);
    for (int steps = 0; steps < STEPS_MAX; steps++) {
        double step[PARAMETERS_MAX];
        double promised = slope_find_step(&joint->slope, damping, step);
        if (!(promised > CONVERGED_GAIN * fmax(joint->deviance / joint->freedom, 1)) ||
            (steps >= PATIENCE && joint->deviance - HOPE * promised > needed))
            return;
        take_step(series, step, memcpy(trial, joint, series->size));
        damping = trial->deviance < joint->deviance ? damping / 10 : fmax(10 * damping, 1e-2);
        if (trial->deviance < joint->deviance)
            sum_profiles(series, memcpy(joint, trial, series->size));
    }
}

/* The lifetimes of the brightest decay that by itself has so many. False if none has. */
static bool own_taus(const struct series *series, struct shared_taus *taus)
{
    double most = 0;
    for (size_t m = 0; m < series->count; m++) {
        const struct lifetime_fit *decay = series->decays[m];
        for (size_t laser = 0; laser < decay->fit.model.laser_count; laser++) {
            const struct laser_model *own = &decay->fit.model.lasers[laser];
            if (own->components != taus->count || decay->photons <= most ||
                !lifetime_is_found(decay, laser))
                continue;
            most = decay->photons;
            for (size_t i = 0; i < taus->count; i++)
                taus->logs[i] = log(component_tau(own, i) * decay->rules.bin_ns);
        }
    }
    return most > 0;
}

/* One more lifetime: as some decay found it, or else by a split of the one that is best known. */
static void extend(const struct series *series, struct joint *joint)
{
    struct shared_taus *taus = &joint->taus;
    size_t added = taus->count++;
    if (!own_taus(series, taus)) {
        size_t best = 0;
        for (size_t i = 1; i < joint->slope.size; i++)
            best = joint->slope.information[i][i] > joint->slope.information[best][best] ? i : best;
        best = joint->slope.size > 0 ? taus->fixed_count + best : 0;
        taus->logs[added] = taus->logs[best] - log(2);
        taus->logs[best] += best >= taus->fixed_count ? log(1.2) : 0;
    }
    refit(series, true, joint);
}

/* What one more lifetime must gain in all: chance gives each decay's new share about 1. */
static double price_of(const struct series *series)
{
    double count = (double)series->count;
    double price = selection_price(&series->decays[0]->problem) + count + 3 * sqrt(2 * count);
    for (size_t m = 1; m < series->count; m++)
        price += flaw_gain(&series->decays[m]->problem);
    return price;
}

/* A lifetime that only one sample has must pay twice for that one, as it had many chances. */
static bool pays(const struct series *series, const struct joint *fewer, const struct joint *more)
{
    bool paid = fewer->deviance - more->deviance >
                price_of(series) + MISFIT_SHARE * fmax(more->deviance - more->freedom, 0);
    for (size_t m = 0; m < series->count; m++) {
        const struct fit *fit = &more->members[m].fit;
        paid = paid || fewer->members[m].fit.deviance - fit->deviance >
                           2 * selection_price(&series->decays[m]->problem) +
                               fmax(fit->deviance - fit->freedom, 0);
    }
    matrix covariance;
    paid = paid && more->deviance < fewer->deviance && slope_invert(&more->slope, covariance);
    for (size_t i = 0; i < more->slope.size && paid; i++)
        paid = covariance[i][i] < LOG_ERROR_MAX * LOG_ERROR_MAX;
    return paid;
}

/* So many components have more than half of the decays by themselves, which is no chance. */
static size_t usual_count(const struct series *series)
{
    for (size_t count = COMPONENTS_MAX; count > 1; count--) {
        size_t decays = 0;
        for (size_t m = 0; m < series->count; m++)
            decays += series->decays[m]->fit.model.lasers[0].components >= count;
        if (2 * decays > series->count)
            return count;
    }
    return 1;
}

static void choose_lifetimes(const struct series *series, const struct fit_config *config,
                             struct joint *joint, struct joint *more, struct joint *trial)
{
    size_t room = COMPONENTS_MAX - (config->rise == PRESENT_ALWAYS);
    struct shared_taus *taus = &joint->taus;
    size_t count = isnan(config->components) ? usual_count(series) : (size_t)config->components;
    *taus = (struct shared_taus){.count = count, .fixed_count = config->fixed_tau_ns.count};
    for (size_t tries = 0; tries < COMPONENTS_MAX && !own_taus(series, taus); tries++)
        taus->count = taus->count % COMPONENTS_MAX + 1;
    refit(series, true, joint);
    maximise(series, INFINITY, joint, trial);
    while (isnan(config->components) && joint->taus.count < room) {
        struct shared_taus seen = {.count = joint->taus.count + 1};
        extend(series, memcpy(more, joint, series->size));
        maximise(series, own_taus(series, &seen) ? INFINITY : joint->deviance - price_of(series),
                 more, trial);
        if (!pays(series, joint, more))
            break;
        memcpy(joint, more, series->size);
    }
}

/* The other terms were chosen with each decay's own lifetimes. A tail that it could not rule out
 * stays a rival, as the shared lifetimes would follow that. */
static void choose_other_terms(const struct series *series, struct joint *joint)
{
    for (size_t m = 0; m < series->count; m++) {
        struct lifetime_fit *decay = series->decays[m];
        struct rivals rivals[LASERS_MAX];
        lifetime_fit_share(decay, &joint->taus);
        selection_go_on(&decay->problem, &decay->rules, &joint->members[m].fit, rivals);
        for (size_t laser = 0; laser < decay->fit.model.laser_count; laser++) {
            if (decay->rivals[laser].cause != ADD_DELAY ||
                decay->rivals[laser].error < rivals[laser].error)
                decay->rivals[laser] = rivals[laser];
        }
    }
    refit(series, false, joint);
}

/* Adds what the errors of the shared lifetimes do to a decay's own. */
static void add_covariance(const struct joint *joint, matrix covariance,
                           const struct profile *profile, struct fit *fit)
{
    const double(*follows)[PARAMETERS_MAX] = profile->follows + joint->taus.fixed_count;
    for (size_t laser = 0; laser < fit->model.laser_count; laser++) {
        size_t first = parameter_index(laser, 0);
        for (size_t pair = 0; pair < joint->slope.size * joint->slope.size; pair++) {
            size_t i = pair / joint->slope.size;
            size_t j = pair % joint->slope.size;
            for (size_t p = 0; p < LASER_PARAMETERS; p++) {
                for (size_t q = 0; q < LASER_PARAMETERS; q++)
                    fit->covariance[laser][p][q] +=
                        follows[i][first + p] * covariance[i][j] * follows[j][first + q];
            }
        }
    }
}

static void hand_back(const struct series *series, const struct joint *joint)
{
    matrix covariance;
    bool solved = joint->slope.size == 0 || slope_invert(&joint->slope, covariance);
    for (size_t m = 0; m < series->count; m++) {
        struct lifetime_fit *decay = series->decays[m];
        lifetime_fit_share(decay, &joint->taus);
        decay->fit = joint->members[m].fit;
        decay->fit.converged = decay->fit.converged && solved;
        if (solved)
            add_covariance(joint, covariance, &joint->members[m].profile, &decay->fit);
        model_evaluate(&decay->problem, &decay->fit.model);
        lifetime_fit_judge(decay);
    }
}

void sharing_fit(struct lifetime_fit *const *decays, size_t count, const struct fit_config *config)
{
    struct series series = {decays, count, sizeof(struct joint) + count * sizeof(struct member)};
    char *storage = allocate(3, series.size);
    struct joint *joint = (struct joint *)storage;
    struct joint *trial = (struct joint *)(storage + series.size);
    bool chosen = true;
    for (size_t m = 0; m < count; m++) {
        joint->members[m].fit = decays[m]->fit;
        joint->deviance += decays[m]->fit.deviance;
        joint->freedom += decays[m]->fit.freedom;
        chosen = chosen && decays[m]->shared.count > 0 &&
                 decays[m]->shared.logs[decays[m]->shared.count - 1] ==
                     decays[0]->shared.logs[decays[m]->shared.count - 1];
    }
    joint->taus = decays[0]->shared;
    if (!chosen) {
        choose_lifetimes(&series, config, joint, (struct joint *)(storage + 2 * series.size),
                         trial);
        choose_other_terms(&series, joint);
    }
    maximise(&series, INFINITY, joint, trial);
    hand_back(&series, joint);
    free(storage);
}
