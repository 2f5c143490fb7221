#include "daemon/estimate/fit/terms.h"

#include "daemon/estimate/vectors.h"

static const double SHORTEST_TAU = 0.05;  /* bins; all shorter ones look alike */
static const double SHORTEST_DELAY = 0.3; /* bins; a shorter one is a shift */
static const double LONGEST_TAU = 20;     /* periods, or ranges; all longer ones are flat */
static const double WRAP_PHOTONS_MIN = 3; /* if fewer outlast the range, no wrap can show */

/* Scattered light may lag a measured IRF by this share of its width, as that is known only bin by
 * bin and at one colour. Under a reference dye it is that curve's slope, which takes a part of a
 * bin. */
static const double SCATTER_LAG = 0.4, SLOPE_TIME = 0.3;

/* Diffusion gives a SPAD a tail of up to about this time and share. A photomultiplier's skew, and
 * a laser diode's, may take all photons but is this fast. */
static const double TAIL_NS = 0.33, TAIL_SHARE = 0.6, SKEW_NS = 0.25;
/* No detector has a tail beyond this time or, if slower than TAIL_NS, this share. */
static const double TAIL_NS_MAX = 0.6, TAIL_SHARE_MAX = 0.8;

/* A level that every group is safely above. */
static double assured_floor(const struct groups *groups)
{
    double lowest = INFINITY;
    for (size_t g = 0; g < groups->count && lowest > 0; g++) {
        double counts = groups->counts[g] - 3 * sqrt(groups->counts[g]) - 3;
        double width = groups->edges[g + 1] - groups->edges[g];
        if (groups->exposure[g] > 0)
            lowest = counts > 0 ? fmin(lowest, counts / groups->exposure[g] / width) : 0;
    }
    return lowest;
}

static void bound_laser(const struct fit_problem *problem, const struct rules *rules,
                        double most_light, double longest, struct decay_model *model, size_t index)
{
    struct laser_model *laser = &model->lasers[index];
    struct parameter *parameters = laser->parameters;
    for (size_t i = 0; i < laser->components; i++) {
        bound(&parameters[light_index(i)], 0, most_light);
        if (i < rules->fixed_count)
            parameters[tau_index(i)] = fixed_at(log(rules->fixed_taus[i]));
        else
            bound(&parameters[tau_index(i)], log(SHORTEST_TAU), log(longest));
    }
    for (size_t term = TAIL; term <= RISE; term += 2) {
        if (has_term(laser, term))
            bound(&parameters[term + 1], log(SHORTEST_DELAY), log(longest));
    }
    if (!has_term(laser, SCATTER))
        return;
    double least = problem->shape.reference_tau > 0 ? SLOPE_TIME : SHORTEST_TAU;
    bound(&parameters[SCATTER], 0, most_light);
    if (problem->shape.model == IRF_MEASURED)
        bound(&parameters[LOG_SCATTER], log(least),
              log(fmax(SCATTER_LAG * irf_width(problem, model, index), least)));
    else
        parameters[LOG_SCATTER] = fixed_at(log(INSTANT));
}

void terms_set_bounds(const struct fit_problem *problem, const struct rules *rules,
                      struct decay_model *model)
{
    const struct groups *groups = &problem->groups;
    double span = groups_span(groups);
    double light = groups_light(groups);
    double level = light / span;
    double longest = LONGEST_TAU * fmax(span, problem->shape.period);
    bool single = true;
    for (size_t i = 0; i < model->laser_count; i++) {
        bound_laser(problem, rules, 1e9 * light, longest, model, i);
        single = single && model->lasers[i].components == 1;
    }

    /* Where a decay never ends, its lifetime trades against the background. Stopping that at zero
     * would bias one exponential; several need the stop, or they cancel each other. */
    if (isnan(rules->background_fraction))
        bound(&model->shared[BACKGROUND], single ? -assured_floor(groups) / 2 : 0, 100 * level);
    else
        model->shared[BACKGROUND] = fixed_at(rules->background_fraction * level);
    double reach = fmin(4 * problem->dead_error, 1);
    bound(&model->shared[DEAD_TIME], -reach, reach);
    if (rules->wrap == PRESENT_NEVER)
        model->shared[PERIOD] = fixed_at(0);
    else if (is_free(&model->shared[PERIOD]))
        bound(&model->shared[PERIOD], span, longest);
}

static void append_component(struct laser_model *laser, double light, double tau)
{
    laser->parameters[light_index(laser->components)].value = light;
    laser->parameters[tau_index(laser->components)].value = log(tau);
    laser->components++;
}

/* Lets one amount of light claim its share of the counts, and adds it to the groups' light. */
static void claim_light(struct fit_problem *problem, const double *ratios,
                        struct decay_model *model, size_t index)
{
    const struct groups *groups = &problem->groups;
    struct parameter *parameter = parameter_at(model, index);
    const double *shares = problem_slopes(problem, index);
    double exposed = dot(groups->exposure, shares, groups->count);
    if (exposed > 0)
        parameter->value *= dot(ratios, shares, groups->count) / exposed;
    bound(parameter, parameter->low, parameter->high);
    for (size_t g = 0; g < groups->count; g++)
        problem->light[g] += parameter->value * shares[g];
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
        for (size_t laser = 0; laser < model->laser_count; laser++) {
            for (size_t i = 0; i < model->lasers[laser].components; i++)
                claim_light(problem, ratios, model, parameter_index(laser, light_index(i)));
        }
        claim_light(problem, ratios, model, BACKGROUND);
    }
    return likelihood_deviance(groups, problem->light);
}

/* Gives each laser these lifetimes, and returns the deviance. */
static double begin_with(struct fit_problem *problem, const struct rules *rules, const double *taus,
                         size_t count, struct decay_model *model)
{
    double light = groups_light(&problem->groups) / 2;
    model->shared[BACKGROUND].value = light / groups_span(&problem->groups);
    for (size_t laser = 0; laser < model->laser_count; laser++) {
        for (size_t i = 0; i < count; i++)
            append_component(&model->lasers[laser], light, taus[i]);
    }
    terms_set_bounds(problem, rules, model);
    return share_out_light(problem, model);
}

void terms_begin(struct fit_problem *problem, const struct rules *rules, struct decay_model *model)
{
    if (rules->fixed_count > 0) {
        begin_with(problem, rules, rules->fixed_taus, rules->fixed_count, model);
        return;
    }
    const struct decay_model empty = *model;
    double lowest = INFINITY;
    int misses = 0;
    for (int step = 0; misses < 2; step++) {
        double tau = groups_span(&problem->groups) / 2 * pow(3, -step);
        struct decay_model trial = empty;
        double deviance = begin_with(problem, rules, &tau, 1, &trial);
        if (deviance < lowest || step == 0) {
            lowest = deviance;
            *model = trial;
        } else {
            misses++;
        }
        if (tau < 1)
            break;
    }
}

static bool has_room(const struct rules *rules, const struct laser_model *laser)
{
    return exponential_count(laser) <
           (rules->exponentials > 0 ? rules->exponentials : COMPONENTS_MAX);
}

/* A shorter one, a longer one, or each one split. */
static bool add_component(const struct rules *rules, size_t way, struct laser_model *laser)
{
    if (!has_room(rules, laser) || rules->shared_count > 0 || way >= laser->components + 2)
        return false;
    if (way < 2) {
        append_component(laser, decay_light(laser) / 20,
                         way == 0 ? component_tau(laser, fastest_component(laser)) / 6
                                  : longest_tau(laser) * 3);
        return true;
    }
    size_t split = way - 2;
    laser->parameters[light_index(split)].value /= 2;
    append_component(laser, component_light(laser, split), component_tau(laser, split) / 1.6);
    if (split >= rules->fixed_count)
        laser->parameters[tau_index(split)].value += log(1.3);
    return true;
}

static bool may_add(const struct rules *rules, const struct laser_model *laser, size_t term)
{
    enum presence presence = term == TAIL   ? rules->tail
                             : term == RISE ? rules->rise
                                            : rules->scatter;
    return presence != PRESENT_NEVER && !has_term(laser, term) &&
           (term != RISE || has_room(rules, laser));
}

/* A small one near the IRF, or a large one near the decay. The fit so far has taken part of it for
 * a shift, and part for a longer lifetime. */
static bool add_delay(size_t term, size_t way, double width, struct laser_model *laser)
{
    double longest = longest_tau(laser);
    double tau = way == 0 ? fmin(2.5 * width, longest / 3) : longest / 4;
    laser->parameters[term] = (struct parameter){way == 0 ? 0.2 : 0.4, 0, 1};
    laser->parameters[term + 1].value = log(tau);
    struct parameter *shift = &laser->parameters[SHIFT];
    shift->value -= laser->parameters[term].value * fmin(tau, width);
    bound(shift, shift->low, shift->high);
    return way < 2;
}

static void drop_term(struct laser_model *laser, size_t term)
{
    laser->parameters[term] = laser->parameters[term + 1] = fixed_at(0);
}

/* Returns its light. */
static double drop_component(struct laser_model *laser, size_t component)
{
    double light = component_light(laser, component);
    size_t last = --laser->components;
    laser->parameters[light_index(component)] = laser->parameters[light_index(last)];
    laser->parameters[tau_index(component)] = laser->parameters[tau_index(last)];
    drop_term(laser, light_index(last));
    return light;
}

void terms_take_fixed(const struct fit_problem *problem, const struct rules *rules,
                      struct decay_model *model)
{
    for (struct laser_model *laser = model->lasers; laser < model->lasers + model->laser_count;
         laser++) {
        double light = decay_light(laser);
        while (laser->components > 0)
            drop_component(laser, 0);
        for (size_t i = 0; i < rules->fixed_count; i++)
            append_component(laser, light / (double)rules->fixed_count, rules->fixed_taus[i]);
        if (exponential_count(laser) > COMPONENTS_MAX)
            drop_term(laser, RISE);
    }
    terms_set_bounds(problem, rules, model);
}

static bool may_drop(const struct rules *rules, const struct laser_model *laser, size_t component)
{
    return rules->exponentials == 0 && laser->components > 1 && component < laser->components &&
           component >= rules->fixed_count;
}

/* The `way`th of the optional terms that the model has. */
static bool drop_optional(const struct rules *rules, size_t way, struct laser_model *laser,
                          struct parameter *period)
{
    const size_t terms[] = {TAIL, RISE, SCATTER};
    const enum presence presences[] = {rules->tail, rules->rise, rules->scatter};
    for (size_t i = 0; i < LENGTH(terms); i++) {
        bool optional =
            presences[i] != PRESENT_ALWAYS && (terms[i] != RISE || rules->exponentials == 0);
        if (has_term(laser, terms[i]) && optional && way-- == 0) {
            drop_term(laser, terms[i]);
            return true;
        }
    }
    bool wraps = is_free(period);
    *period = fixed_at(0);
    return wraps && way == 0;
}

static bool may_wrap(const struct fit_problem *problem, const struct laser_model *laser)
{
    const struct groups *groups = &problem->groups;
    return groups_photons(groups) * exp(-groups_span(groups) / longest_tau(laser)) >
           WRAP_PHOTONS_MIN;
}

static bool start_change(const struct fit_problem *problem, const struct rules *rules,
                         enum change change, size_t way, size_t index, struct decay_model *model)
{
    struct laser_model *laser = &model->lasers[index];
    struct parameter *scatter = &laser->parameters[SCATTER];
    double width = irf_width(problem, model, index);
    size_t fastest = fastest_component(laser);
    size_t delay = change == ADD_DELAY && may_add(rules, laser, TAIL) ? TAIL : RISE;
    switch (change) {
    case ADD_COMPONENT:
        return add_component(rules, way, laser);
    case ADD_DELAY:
    case ADD_RISE:
        return may_add(rules, laser, delay) && add_delay(delay, way, width, laser);
    case ADD_SCATTER:
        if (way > 0 || !may_add(rules, laser, SCATTER))
            return false;
        *scatter = (struct parameter){0, 0, 1};
        return true;
    case ADD_WRAP:
        if (way > 0 || rules->wrap == PRESENT_NEVER || is_free(&model->shared[PERIOD]) ||
            !may_wrap(problem, laser))
            return false;
        model->shared[PERIOD] = (struct parameter){rules->table_bins, 0, 1};
        return true;
    case SCATTER_TO_COMPONENT:
        if (way > 0 || !has_term(laser, SCATTER) || !has_room(rules, laser) ||
            rules->shared_count > 0)
            return false;
        append_component(laser, scatter->value,
                         fmin(FWHM_PER_SIGMA * width, component_tau(laser, fastest) / 3));
        drop_term(laser, SCATTER);
        return true;
    case COMPONENT_TO_SCATTER:
        if (way > 0 || !may_add(rules, laser, SCATTER) || !may_drop(rules, laser, fastest) ||
            component_tau(laser, fastest) > FWHM_PER_SIGMA * width)
            return false;
        *scatter = (struct parameter){drop_component(laser, fastest), 0, 1};
        return true;
    case DROP_TERM:
        return drop_optional(rules, way, laser, &model->shared[PERIOD]);
    default:
        if (!may_drop(rules, laser, rules->fixed_count + way))
            return false;
        double light = drop_component(laser, rules->fixed_count + way);
        laser->parameters[light_index(0)].value += light;
        return true;
    }
}

bool terms_change(const struct fit_problem *problem, const struct rules *rules, enum change change,
                  size_t way, size_t laser, struct decay_model *model)
{
    if (!start_change(problem, rules, change, way, laser, model))
        return false;
    terms_set_bounds(problem, rules, model);
    return true;
}

/* Whether the rules leave it to the data which of the two a laser's only delay is. */
static bool is_open(const struct rules *rules, const struct laser_model *laser)
{
    return rules->tail == PRESENT_IF_SHOWN && rules->rise == PRESENT_IF_SHOWN &&
           has_term(laser, TAIL) != has_term(laser, RISE);
}

bool looks_like_tail(double share, double tau_ns)
{
    return tau_ns <= TAIL_NS || (tau_ns <= TAIL_NS_MAX && share <= TAIL_SHARE_MAX);
}

bool terms_name_delay(const struct rules *rules, struct laser_model *laser)
{
    size_t from = has_term(laser, TAIL) ? TAIL : RISE;
    bool tail =
        looks_like_tail(laser->parameters[from].value, term_tau(laser, from) * rules->bin_ns);
    size_t to = tail ? TAIL : RISE;
    if (!is_open(rules, laser) || from == to || !may_add(rules, laser, to) ||
        (to == TAIL && rules->exponentials > 0))
        return false;
    laser->parameters[to] = laser->parameters[from];
    laser->parameters[to + 1] = laser->parameters[from + 1];
    drop_term(laser, from);
    return true;
}

bool delay_is_ambiguous(const struct rules *rules, const struct fit *fit, size_t index)
{
    const struct laser_model *laser = &fit->model.lasers[index];
    size_t term = has_term(laser, TAIL) ? TAIL : RISE;
    if (rules->tail != PRESENT_IF_SHOWN || !has_term(laser, term))
        return false;
    /* The least share and time that two errors allow. */
    double share = laser->parameters[term].value - 2 * sqrt(fit->covariance[index][term][term]);
    double tau_ns = term_tau(laser, term) * rules->bin_ns *
                    exp(-2 * sqrt(fit->covariance[index][term + 1][term + 1]));
    if (term == RISE)
        return rules->rise == PRESENT_IF_SHOWN && looks_like_tail(share, tau_ns);
    return tau_ns > TAIL_NS ||
           (share > TAIL_SHARE && term_tau(laser, term) * rules->bin_ns > SKEW_NS);
}
