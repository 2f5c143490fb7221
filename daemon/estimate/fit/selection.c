#include "daemon/estimate/fit/selection.h"

#include "daemon/estimate/fit/flatness.h"
#include "daemon/estimate/vectors.h"

enum {
    ROUNDS_MAX = 12, /* twice the terms that a laser can have */
    PATIENCE = 8,    /* in fewer steps, a new term may not have found its place */
};

static const double SHORTEST_MEAN = 0.1;          /* bins; twice the shortest lifetime */
static const double RELATIVE_ERROR_MAX = 1.0 / 3; /* beyond it, zero is within three errors */

/* A term must gain this much deviance: against chance, for each photon against the instrument's
 * small errors, and in proportion to the misfit that it leaves. */
static const double CHANCE_GAIN = 12, GAIN_PER_PHOTON = 2e-5, GAIN_PER_MISFIT = 0.25;
/* Beyond so many, the instrument's small errors are lost in the noise of a measured IRF. */
static const double PHOTONS_PER_IRF_PHOTON = 30;
/* A new component this much slower than the others, and slow against the window, can stand in for
 * any unevenness of the background, and then drags the mean far off. It has to leave a good fit. */
static const double SLOW_FACTOR = 3, SLOW_GAIN_PER_MISFIT = 4;
static const double DISTINCT_FACTOR = 1.5; /* closer times cannot be told apart */
static const double SCATTER_DISCOUNT = 3;  /* it has no lifetime to choose */
static const double WRAP_PRICE = 2; /* every laser has a period, so it need not beat chance */

/* A model that gains this much may be the true one; chance gives it once in twenty times. */
static const double RIVAL_GAIN = 5;
/* With this many photons for each of a measured IRF's, its noise can stand in for a term that
 * the counts clearly show. Any gain then makes a rival, if a lesser one. */
static const double WEAK_IRF_RATIO = 10, ANY_GAIN = 0.5;
/* One that is likely beforehand is ruled out only if it loses this much. */
static const double RULED_OUT_LOSS = 6;
/* The tails that a SPAD may have, though the counts do not show them. */
static const double USUAL_TAIL_SHARES[2] = {0.35, 0.15}, USUAL_TAIL_NS = 0.25;

struct search {
    struct fit_problem *problem;
    const struct rules *rules;
    double price;                   /* of a term that leaves no misfit */
    double rival_gain, rival_slack; /* what a rival must gain, and may move the mean unremarked */
};

bool fit_is_sound(const struct fit *fit, size_t index)
{
    const struct laser_model *laser = &fit->model.lasers[index];
    if (!fit->converged || !(decay_light(laser) > 0))
        return false;
    for (size_t i = 0; i < laser->components; i++) {
        const struct parameter *tau = &laser->parameters[tau_index(i)];
        if (is_free(tau) && tau->value == tau->high && component_light(laser, i) > 0)
            return false;
    }
    double mean = mean_tau(laser, NULL);
    return mean > SHORTEST_MEAN && mean_tau_error(fit, index) <= RELATIVE_ERROR_MAX * mean;
}

static double price_of(const struct search *search, const struct decay_model *model, size_t index)
{
    const struct laser_model *laser = &model->lasers[index];
    return search->price * (double)(exponential_count(laser) + has_term(laser, TAIL)) +
           (has_term(laser, SCATTER) ? search->price - SCATTER_DISCOUNT : 0) +
           (is_free(&model->shared[PERIOD]) ? WRAP_PRICE : 0);
}

static bool is_slow(const struct search *search, const struct fit *fit, const struct fit *trial,
                    size_t laser)
{
    double longest = longest_tau(&trial->model.lasers[laser]);
    return longest > SLOW_FACTOR * longest_tau(&fit->model.lasers[laser]) &&
           longest > groups_span(&search->problem->groups) / 4;
}

/* What the trial gains beyond its price. */
static double profit(const struct search *search, const struct fit *fit, const struct fit *trial,
                     size_t laser)
{
    double price = price_of(search, &trial->model, laser) - price_of(search, &fit->model, laser);
    if (price > SCATTER_DISCOUNT + WRAP_PRICE)
        price += (is_slow(search, fit, trial, laser) ? SLOW_GAIN_PER_MISFIT : GAIN_PER_MISFIT) *
                 fmax(trial->deviance - trial->freedom, 0);
    return fit->deviance - trial->deviance - price;
}

/* A delay longer than every lifetime and a detector's tail is just another component. A rise that
 * is a second tail is the IRF's, and one that nearly cancels a fast component is a mere hump. */
static bool delays_make_sense(const struct rules *rules, const struct laser_model *laser)
{
    double longest = longest_tau(laser);
    if (has_term(laser, TAIL) && rules->tail != PRESENT_ALWAYS && term_tau(laser, TAIL) > longest &&
        !looks_like_tail(laser->parameters[TAIL].value, term_tau(laser, TAIL) * rules->bin_ns))
        return false;
    if (!has_term(laser, RISE) || rules->rise == PRESENT_ALWAYS)
        return true;
    double rise = term_tau(laser, RISE);
    for (size_t i = 0; i < laser->components; i++) {
        double tau = component_tau(laser, i);
        if (tau < longest && fmax(tau / rise, rise / tau) < DISTINCT_FACTOR)
            return false;
    }
    return rise < longest &&
           !(has_term(laser, TAIL) &&
             looks_like_tail(laser->parameters[RISE].value, rise * rules->bin_ns));
}

/* As likely, the IRF is a little wider at the sample's colour. */
static bool rise_is_lost_in_irf(const struct search *search, const struct decay_model *model,
                                size_t index)
{
    const struct laser_model *laser = &model->lasers[index];
    return has_term(laser, RISE) && search->rules->rise != PRESENT_ALWAYS &&
           term_tau(laser, RISE) < irf_width(search->problem, model, index);
}

static double mean_moved(const struct fit *fit, const struct fit *trial, size_t laser)
{
    return fabs(mean_tau(&trial->model.lasers[laser], NULL) /
                    mean_tau(&fit->model.lasers[laser], NULL) -
                1);
}

/* If the rival is the true model, two errors take up what the promise's 1 % does not. */
static void allow_for(struct rivals *rivals, double moved, double slack, enum change cause)
{
    if ((moved - slack) / 2 > rivals->error) {
        rivals->error = (moved - slack) / 2;
        rivals->cause = cause;
    }
}

/* A slow component must be beyond chance, and must leave a good fit. */
static bool is_rival(const struct search *search, const struct fit *fit, const struct fit *trial,
                     size_t laser)
{
    double slow_gain = fmax(CHANCE_GAIN, SLOW_GAIN_PER_MISFIT * (trial->deviance - trial->freedom));
    return fit->deviance - trial->deviance >
           (is_slow(search, fit, trial, laser) ? slow_gain : search->rival_gain);
}

/* False if there is no such change. */
static bool try_change(const struct search *search, const struct fit *fit, enum change change,
                       size_t way, size_t laser, bool in_any_case, struct fit *trial)
{
    trial->model = fit->model;
    if (!terms_change(search->problem, search->rules, change, way, laser, &trial->model))
        return false;
    double price = price_of(search, &trial->model, laser) - price_of(search, &fit->model, laser);
    double needed = in_any_case ? INFINITY : fit->deviance - fmin(price, search->rival_gain);
    /* Scattered light enters linearly, so its first step tells. */
    likelihood_maximise(search->problem, trial,
                        (struct goal){needed, change == ADD_SCATTER ? 0 : PATIENCE});
    if (trial->converged && terms_name_delay(search->rules, &trial->model.lasers[laser]))
        likelihood_maximise(search->problem, trial, NO_GOAL);
    return true;
}

/* Makes the change in the best of its ways; a sound fit goes before any other. */
static void insist(const struct search *search, enum change change, size_t laser, struct fit *fit)
{
    struct fit best = *fit;
    struct fit trial;
    for (size_t way = 0; try_change(search, fit, change, way, laser, true, &trial); way++) {
        int rank = trial.converged + fit_is_sound(&trial, laser) - best.converged -
                   fit_is_sound(&best, laser);
        if (way == 0 || rank > 0 || (rank == 0 && trial.deviance < best.deviance - 0.1))
            best = trial;
    }
    *fit = best;
}

/* A term that was taken early may have stood in for one that came later. */
static bool may_have_stand_in(const struct decay_model *model, size_t index)
{
    const struct laser_model *laser = &model->lasers[index];
    size_t optional = has_term(laser, TAIL) + has_term(laser, RISE) + has_term(laser, SCATTER) +
                      is_free(&model->shared[PERIOD]) + (model->laser_count > 1);
    return optional > 0 && optional + laser->components > 2;
}

/* Makes the change to a laser's terms that pays best. False if none does; `rivals` then holds. */
static bool improve(const struct search *search, size_t laser, struct fit *fit,
                    struct rivals *rivals)
{
    *rivals = (struct rivals){0};
    struct fit best;
    struct fit trial;
    double most = 0;
    bool sound = fit_is_sound(fit, laser);
    enum change end = may_have_stand_in(&fit->model, laser) ? ADD_RISE : DROP_TERM;
    for (enum change change = 0; change < end; change++) {
        for (size_t way = 0; try_change(search, fit, change, way, laser, false, &trial); way++) {
            if (!trial.converged || !delays_make_sense(search->rules, &trial.model.lasers[laser]))
                continue;
            double gained = profit(search, fit, &trial, laser);
            if (sound && !fit_is_sound(&trial, laser)) {
                rivals->lacks_component |= change == ADD_COMPONENT && gained > 0;
            } else if (gained > most + 0.1 && !rise_is_lost_in_irf(search, &trial.model, laser)) {
                best = trial;
                most = gained;
            } else if (is_rival(search, fit, &trial, laser)) {
                double weight = sqrt(fmin((fit->deviance - trial.deviance) / RIVAL_GAIN, 1));
                allow_for(rivals, weight * mean_moved(fit, &trial, laser), search->rival_slack,
                          change);
            }
        }
    }
    if (most > 0)
        *fit = best;
    return most > 0;
}

/* Returns whether the trial, a model that is likely beforehand, fits about as well. */
static bool weigh_likely(const struct search *search, const struct fit *fit, struct fit *trial,
                         enum change cause, size_t laser, struct rivals *rivals)
{
    double needed = fit->deviance + RULED_OUT_LOSS * fmax(fit->deviance / fit->freedom, 1);
    likelihood_maximise(search->problem, trial, (struct goal){needed, PATIENCE});
    if (trial->deviance < needed)
        allow_for(rivals, mean_moved(fit, trial, laser), PROMISED_SHARE, cause);
    return trial->deviance < needed;
}

static void weigh_likely_rivals(const struct search *search, const struct fit *fit, size_t index,
                                struct rivals *rivals)
{
    const struct rules *rules = search->rules;
    struct fit trial;
    struct laser_model *laser = &trial.model.lasers[index];
    for (enum change swap = SCATTER_TO_COMPONENT; swap <= COMPONENT_TO_SCATTER; swap++) {
        trial.model = fit->model;
        if (!terms_change(search->problem, rules, swap, 0, index, &trial.model))
            continue;
        struct parameter *added = &laser->parameters[tau_index(laser->components - 1)];
        if (swap == SCATTER_TO_COMPONENT)
            *added = fixed_at(added->value);
        weigh_likely(search, fit, &trial, swap, index, rivals);
    }
    /* A window is mostly chosen to be the period. */
    trial.model = fit->model;
    if (is_free(&trial.model.shared[PERIOD]) ||
        terms_change(search->problem, rules, ADD_WRAP, 0, index, &trial.model)) {
        trial.model.shared[PERIOD] = fixed_at(rules->table_bins);
        weigh_likely(search, fit, &trial, ADD_WRAP, index, rivals);
    }
    const struct laser_model *own = &fit->model.lasers[index];
    for (size_t i = 0; i < LENGTH(USUAL_TAIL_SHARES); i++) {
        double delay = USUAL_TAIL_SHARES[i] * USUAL_TAIL_NS / rules->bin_ns;
        trial.model = fit->model;
        if (rules->tail != PRESENT_IF_SHOWN || has_term(own, TAIL) ||
            delay < PROMISED_SHARE * mean_tau(own, NULL) ||
            !terms_change(search->problem, rules, ADD_DELAY, 0, index, &trial.model))
            return;
        laser->parameters[TAIL] = fixed_at(USUAL_TAIL_SHARES[i]);
        laser->parameters[LOG_TAIL] = fixed_at(log(USUAL_TAIL_NS / rules->bin_ns));
        if (weigh_likely(search, fit, &trial, ADD_DELAY, index, rivals))
            return;
    }
}

/* The settings may forbid a component, but the truth may have it all the same. */
static void weigh_forbidden(const struct search *search, const struct fit *fit, size_t laser,
                            struct rivals *rivals)
{
    if (search->rules->exponentials + search->rules->shared_count == 0 || !fit_has_misfit(fit))
        return;
    struct rules open = *search->rules;
    struct search freer = *search;
    struct fit more = *fit;
    struct rivals left;
    open.exponentials = open.shared_count = 0;
    freer.rules = &open;
    if (improve(&freer, laser, &more, &left))
        allow_for(rivals, mean_moved(fit, &more, laser), PROMISED_SHARE, ADD_COMPONENT);
    else
        allow_for(rivals, 2 * left.error, 0, left.cause);
}

/* Returns whether the laser's terms changed. */
static bool advance(const struct search *search, size_t laser, struct fit *fit,
                    struct rivals *rivals)
{
    if (improve(search, laser, fit, rivals))
        return true;
    if (exponential_count(&fit->model.lasers[laser]) >= search->rules->exponentials ||
        search->rules->shared_count > 0)
        return false;
    insist(search, ADD_COMPONENT, laser, fit);
    return true;
}

double flaw_gain(const struct fit_problem *problem)
{
    return GAIN_PER_PHOTON * problem_photons(problem, PHOTONS_PER_IRF_PHOTON);
}

double selection_price(const struct fit_problem *problem)
{
    return fmax(CHANCE_GAIN, log(groups_photons(&problem->groups))) + flaw_gain(problem);
}

static struct search search_of(struct fit_problem *problem, const struct rules *rules)
{
    double photons = groups_photons(&problem->groups);
    bool weak_irf = problem_photons(problem, WEAK_IRF_RATIO) < photons;
    return (struct search){problem, rules, selection_price(problem),
                           weak_irf ? ANY_GAIN : RIVAL_GAIN, weak_irf ? 0 : PROMISED_SHARE};
}

void selection_fit(struct fit_problem *problem, const struct rules *rules, struct fit *fit,
                   struct rivals rivals[LASERS_MAX])
{
    size_t lasers = fit->model.laser_count;
    for (size_t laser = 0; laser < lasers; laser++)
        rivals[laser] = (struct rivals){0};
    terms_begin(problem, rules, &fit->model);
    likelihood_maximise(problem, fit, NO_GOAL);
    if (rules->fixed_count == 0 && !fit_beats_flat_line(&problem->groups, fit))
        return;

    struct search search = search_of(problem, rules);
    for (size_t laser = 0; laser < lasers; laser++) {
        if (rules->rise == PRESENT_ALWAYS)
            insist(&search, ADD_RISE, laser, fit);
        if (rules->tail == PRESENT_ALWAYS)
            insist(&search, ADD_DELAY, laser, fit);
    }
    selection_go_on(problem, rules, fit, rivals);
}

void selection_go_on(struct fit_problem *problem, const struct rules *rules, struct fit *fit,
                     struct rivals rivals[LASERS_MAX])
{
    size_t lasers = fit->model.laser_count;
    struct search search = search_of(problem, rules);
    /* Until each laser in turn has had nothing to change. */
    for (size_t turn = 0, settled = 0; settled < lasers && turn < ROUNDS_MAX * lasers; turn++)
        settled = advance(&search, turn % lasers, fit, &rivals[turn % lasers]) ? 0 : settled + 1;
    for (size_t laser = 0; laser < lasers; laser++) {
        if (!fit_is_sound(fit, laser))
            continue;
        weigh_likely_rivals(&search, fit, laser, &rivals[laser]);
        weigh_forbidden(&search, fit, laser, &rivals[laser]);
    }
    model_evaluate(problem, &fit->model);
}

void selection_refit(struct fit_problem *problem, const struct rules *rules, struct fit *fit)
{
    /* Without a pulse count, the light grows with the counts. */
    const struct groups *groups = &problem->groups;
    model_evaluate(problem, &fit->model);
    double expected = dot(groups->exposure, problem->light, groups->count);
    double factor = expected > 0 ? groups_photons(groups) / expected : 1;
    fit->model.shared[BACKGROUND].value *= factor;
    for (size_t laser = 0; laser < fit->model.laser_count; laser++) {
        for (size_t p = SCATTER; p < LASER_PARAMETERS; p += 2)
            fit->model.lasers[laser].parameters[p].value *= factor;
    }
    terms_set_bounds(problem, rules, &fit->model);
    likelihood_maximise(problem, fit, NO_GOAL);
}
