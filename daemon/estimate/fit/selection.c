#include "daemon/estimate/fit/selection.h"

#include <math.h>

static const double SHORTEST_TAU = 0.05;          /* bins; all shorter ones look alike */
static const double LONGEST_TAU = 20;             /* periods, or ranges; all longer ones are flat */
static const double RELATIVE_ERROR_MAX = 1.0 / 3; /* beyond it, zero is within three errors */
static const double SLOW_FACTOR = 3; /* a component this much slower is no split of another */

/* One more component must gain this much deviance: against chance, for each photon against the
 * instrument's small errors, and in proportion to the misfit that it leaves. */
static const double CHANCE_GAIN = 12, GAIN_PER_PHOTON = 2e-5, GAIN_PER_MISFIT = 0.25;
static const double SLOW_GAIN_PER_MISFIT = 4;
/* A decay must gain this much on a flat line; it may start anywhere and have any length. */
static const double DECAY_GAIN = 40;
/* A converter's uneven bins make flat light vary by up to this share. */
static const double RIPPLE = 0.2;

static double span_of(const struct groups *groups)
{
    return groups->edges[groups->count] - groups->edges[0];
}

/* A level that every group is safely above. */
static double assured_floor(const struct groups *groups)
{
    double lowest = INFINITY;
    for (size_t g = 0; g < groups->count && lowest > 0; g++) {
        double counts = groups->counts[g] - 3 * sqrt(groups->counts[g]) - 3;
        double width = groups->edges[g + 1] - groups->edges[g];
        lowest = counts > 0 ? fmin(lowest, counts / groups->exposure[g] / width) : 0;
    }
    return lowest;
}

static void bound(struct parameter *parameter, double low, double high)
{
    *parameter = (struct parameter){fmin(fmax(parameter->value, low), high), low, high};
}

static void set_bounds(const struct fit_problem *problem, const struct selection_rules *rules,
                       struct decay_model *model)
{
    const struct groups *groups = &problem->groups;
    double light = groups_light(groups);
    double level = light / span_of(groups);
    /* Where a decay never ends, its lifetime trades against the background. Stopping that at zero
     * would bias one exponential; several need the stop, or they cancel each other. */
    struct parameter *background = &model->parameters[BACKGROUND];
    if (isnan(rules->background_fraction))
        bound(background, model->components == 1 ? -assured_floor(groups) / 2 : 0, 100 * level);
    else
        bound(background, rules->background_fraction * level, rules->background_fraction * level);

    double reach = fmin(4 * problem->dead_error, 1);
    bound(&model->parameters[DEAD_TIME], -reach, reach);

    double longest = LONGEST_TAU * fmax(span_of(groups), problem->shape.period);
    for (size_t i = 0; i < model->components; i++) {
        bound(&model->parameters[light_index(i)], 0, 1e9 * light);
        if (i < rules->fixed_count)
            bound(&model->parameters[tau_index(i)], log(rules->fixed_taus[i]),
                  log(rules->fixed_taus[i]));
        else
            bound(&model->parameters[tau_index(i)], log(SHORTEST_TAU), log(longest));
    }
}

static void append_component(struct decay_model *model, double light, double tau)
{
    model->parameters[light_index(model->components)].value = light;
    model->parameters[tau_index(model->components)].value = log(tau);
    model->components++;
}

/* A few rounds of expectation-maximisation on the background and the components' light, which
 * find their scale from any start. Returns the deviance. */
static double share_out_light(struct fit_problem *problem, struct decay_model *model)
{
    const struct groups *groups = &problem->groups;
    model_evaluate(problem, model);
    for (int round = 0; round < 4; round++) {
        double ratios[GROUPS_MAX];
        for (size_t g = 0; g < groups->count; g++) {
            ratios[g] = groups->counts[g] / (fabs(problem->light[g]) + 1e-100);
            problem->light[g] = 0;
        }
        for (size_t i = 0; i <= model->components; i++) {
            size_t index = i < model->components ? light_index(i) : BACKGROUND;
            struct parameter *parameter = &model->parameters[index];
            const double *shares = problem->slopes[index];
            double claimed = 0;
            double exposed = 0;
            for (size_t g = 0; g < groups->count; g++) {
                claimed += ratios[g] * shares[g];
                exposed += groups->exposure[g] * shares[g];
            }
            if (exposed > 0)
                parameter->value *= claimed / exposed;
            bound(parameter, parameter->low, parameter->high);
            for (size_t g = 0; g < groups->count; g++)
                problem->light[g] += parameter->value * shares[g];
        }
    }
    return likelihood_deviance(groups, problem->light);
}

/* The fixed components, or else the best single one on a coarse grid of lifetimes. */
static struct decay_model first_model(struct fit_problem *problem,
                                      const struct selection_rules *rules, struct decay_model empty)
{
    double span = span_of(&problem->groups);
    double light = groups_light(&problem->groups) / 2;
    empty.components = 0;
    empty.parameters[BACKGROUND].value = light / span;
    struct decay_model best = empty;
    if (rules->fixed_count > 0) {
        for (size_t i = 0; i < rules->fixed_count; i++)
            append_component(&best, light, rules->fixed_taus[i]);
        set_bounds(problem, rules, &best);
        share_out_light(problem, &best);
        return best;
    }

    double lowest = INFINITY;
    int misses = 0;
    for (int step = 0; misses < 2; step++) {
        double tau = span / 2 * pow(3, -step);
        struct decay_model model = empty;
        append_component(&model, light, tau);
        set_bounds(problem, rules, &model);
        double deviance = share_out_light(problem, &model);
        if (deviance < lowest || step == 0) {
            lowest = deviance;
            best = model;
        } else {
            misses++;
        }
        if (tau < 1)
            break;
    }
    return best;
}

double mean_tau_error(const struct fit *fit)
{
    const struct decay_model *model = &fit->model;
    double gradient[PARAMETERS_MAX] = {0};
    double total = decay_light(model);
    double mean = mean_tau(model);
    for (size_t i = 0; i < model->components; i++) {
        gradient[light_index(i)] = (component_tau(model, i) - mean) / total;
        gradient[tau_index(i)] = component_tau(model, i) * component_light(model, i) / total;
    }
    return fit_error(fit, gradient);
}

bool fit_is_sound(const struct fit *fit)
{
    const struct decay_model *model = &fit->model;
    if (!fit->converged || !(decay_light(model) > 0))
        return false;
    for (size_t i = 0; i < model->components; i++) {
        const struct parameter *tau = &model->parameters[tau_index(i)];
        if (is_free(tau) && tau->value == tau->high && component_light(model, i) > 0)
            return false;
    }
    double mean = mean_tau(model);
    return mean > 2 * SHORTEST_TAU && mean_tau_error(fit) <= RELATIVE_ERROR_MAX * mean;
}

static double misfit(const struct fit *fit)
{
    return fmax(fit->deviance - fit->freedom, 0);
}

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
    double dark = groups_light(groups) / span_of(groups) / 2;
    size_t first = 0;
    size_t end = groups->count;
    while (first < end && level_of(groups, first) < dark)
        first++;
    while (first < end && level_of(groups, end - 1) < dark)
        end--;
    if (groups->edges[end] - groups->edges[first] < 2 * span_of(groups) / 3)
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
           DECAY_GAIN + GAIN_PER_PHOTON * groups_photons(groups) + margin;
}

bool fit_shows_decay(const struct groups *groups, const struct fit *fit)
{
    double chance = 3 * sqrt(2 * fit->freedom);
    return beats_flat_line(groups, fit, 2 * fmax(misfit(fit) - chance, 0));
}

static double longest_tau(const struct decay_model *model)
{
    double longest = 0;
    for (size_t i = 0; i < model->components; i++)
        longest = fmax(longest, component_tau(model, i));
    return longest;
}

/* The starts for one more component: a shorter one, a longer one, or each free one split. */
static bool extended(const struct decay_model *model, const struct selection_rules *rules,
                     size_t way, struct decay_model *start)
{
    double shortest = INFINITY;
    for (size_t i = 0; i < model->components; i++)
        shortest = fmin(shortest, component_tau(model, i));
    *start = *model;
    double light = decay_light(model);
    if (way < 2) {
        append_component(start, light / 20, way == 0 ? shortest / 6 : longest_tau(model) * 3);
        return true;
    }
    size_t split = way - 2;
    if (split >= model->components)
        return false;
    start->parameters[light_index(split)].value /= 2;
    if (split >= rules->fixed_count)
        start->parameters[tau_index(split)].value += log(1.3);
    append_component(start, component_light(model, split) / 2, component_tau(model, split) / 1.6);
    return true;
}

/* The best fit with one more component; a sound one goes before any other. */
static struct fit best_extension(struct fit_problem *problem, const struct selection_rules *rules,
                                 const struct fit *fit)
{
    struct fit best = {0};
    struct fit trial = {0};
    for (size_t way = 0; extended(&fit->model, rules, way, &trial.model); way++) {
        set_bounds(problem, rules, &trial.model);
        likelihood_maximise(problem, &trial);
        int rank = trial.converged + fit_is_sound(&trial) - best.converged - fit_is_sound(&best);
        if (way == 0 || rank > 0 || (rank == 0 && trial.deviance < best.deviance - 0.1))
            best = trial;
    }
    return best;
}

/* Of one more component that leaves no misfit. */
static double least_gain(const struct groups *groups, const struct selection_rules *rules)
{
    double photons = groups_photons(groups);
    double chance = fmax(CHANCE_GAIN, log(photons));
    if (rules->irf_photons > 0)
        chance *= 1 + photons / rules->irf_photons / 4;
    return chance + GAIN_PER_PHOTON * photons;
}

/* A new component that is slow against the window can stand in for any unevenness of the
 * background, and then drags the mean far off. It has to leave a good fit. */
static double misfit_weight(const struct fit_problem *problem, const struct fit *fewer,
                            const struct fit *more)
{
    double longest = longest_tau(&more->model);
    bool slow = longest > SLOW_FACTOR * longest_tau(&fewer->model) &&
                longest > span_of(&problem->groups) / 4;
    return slow ? SLOW_GAIN_PER_MISFIT : GAIN_PER_MISFIT;
}

void selection_fit(struct fit_problem *problem, const struct selection_rules *rules,
                   struct fit *fit)
{
    fit->model = first_model(problem, rules, fit->model);
    likelihood_maximise(problem, fit);
    bool wanted = rules->components > 0;
    size_t most = wanted ? rules->components : COMPONENTS_MAX;
    if (fit->model.components >= most ||
        (rules->fixed_count == 0 && !beats_flat_line(&problem->groups, fit, 0)))
        return;

    double least = least_gain(&problem->groups, rules);
    while (fit->model.components < most && (wanted || fit->deviance > least)) {
        struct fit more = best_extension(problem, rules, fit);
        if (!wanted && !(fit->deviance - more.deviance >
                         least + misfit_weight(problem, fit, &more) * misfit(&more)))
            break;
        if (!wanted && !fit_is_sound(&more) && (fit_is_sound(fit) || !more.converged)) {
            fit->lacks_component = true;
            break;
        }
        *fit = more;
    }
    model_evaluate(problem, &fit->model);
}

void selection_refit(struct fit_problem *problem, const struct selection_rules *rules,
                     struct fit *fit)
{
    /* Without a pulse count, the light grows with the counts. */
    const struct groups *groups = &problem->groups;
    model_evaluate(problem, &fit->model);
    double expected = 0;
    for (size_t g = 0; g < groups->count; g++)
        expected += groups->exposure[g] * problem->light[g];
    double factor = expected > 0 ? groups_photons(groups) / expected : 1;
    fit->model.parameters[BACKGROUND].value *= factor;
    for (size_t i = 0; i < fit->model.components; i++)
        fit->model.parameters[light_index(i)].value *= factor;
    set_bounds(problem, rules, &fit->model);
    likelihood_maximise(problem, fit);
}
