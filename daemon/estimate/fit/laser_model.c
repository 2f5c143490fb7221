#include "daemon/estimate/fit/laser_model.h"

/* A delay divides by its difference from each lifetime. */
static const double TIMES_APART = 1e-3;

double decay_light(const struct laser_model *laser)
{
    double light = 0;
    for (size_t i = 0; i < laser->components; i++)
        light += component_light(laser, i);
    return light;
}

double longest_tau(const struct laser_model *laser)
{
    double longest = 0;
    for (size_t i = 0; i < laser->components; i++)
        longest = fmax(longest, component_tau(laser, i));
    return longest;
}

size_t fastest_component(const struct laser_model *laser)
{
    size_t fastest = 0;
    for (size_t i = 1; i < laser->components; i++)
        fastest = component_tau(laser, i) < component_tau(laser, fastest) ? i : fastest;
    return fastest;
}

double mean_tau(const struct laser_model *laser, double *slopes)
{
    double total = decay_light(laser);
    double mean = 0;
    for (size_t i = 0; i < laser->components; i++)
        mean += component_light(laser, i) * component_tau(laser, i) / total;
    double delay = laser->parameters[RISE].value * term_tau(laser, RISE);
    if (slopes) {
        for (size_t p = 0; p < LASER_PARAMETERS; p++)
            slopes[p] = 0;
        for (size_t i = 0; i < laser->components; i++) {
            slopes[light_index(i)] = (component_tau(laser, i) - mean) / total;
            slopes[tau_index(i)] = component_tau(laser, i) * component_light(laser, i) / total;
        }
        slopes[RISE] = term_tau(laser, RISE);
        slopes[LOG_RISE] = delay;
    }
    return mean + delay;
}

static struct exponential *append(struct exponentials *sum, double tau, size_t tau_at)
{
    struct exponential *item = &sum->items[sum->count++];
    *item = (struct exponential){.tau = tau, .tau_at = tau_at};
    return item;
}

/* Gives `from` a further `factor` times its light, at the cost of `to`. `factor_slopes` are the
 * factor's. */
static void transfer(struct exponential *from, struct exponential *to, double factor,
                     const double *factor_slopes)
{
    for (size_t p = 0; p < LASER_PARAMETERS; p++) {
        double slope = from->slopes[p] * factor + from->light * factor_slopes[p];
        from->slopes[p] += slope;
        to->slopes[p] -= slope;
    }
    to->light -= from->light * factor;
    from->light += from->light * factor;
}

static void delay(const struct laser_model *laser, size_t term, struct exponentials *sum)
{
    if (!has_term(laser, term))
        return;
    double share = laser->parameters[term].value;
    double tau = term_tau(laser, term);
    for (size_t i = 0; i < sum->count; i++) {
        if (fabs(sum->items[i].tau / tau - 1) < TIMES_APART)
            tau = sum->items[i].tau * (1 - TIMES_APART);
    }
    struct exponential *added = append(sum, tau, term + 1);
    for (struct exponential *item = sum->items; item < added; item++) {
        double ratio = tau / (item->tau - tau);
        double slopes[LASER_PARAMETERS + 1] = {0};
        slopes[term] = ratio;
        slopes[term + 1] = share * ratio * (1 + ratio);
        slopes[item->tau_at] = -slopes[term + 1];
        transfer(item, added, share * ratio, slopes);
    }
}

/* A decay is the reference's decay convolved with a part of itself and an instant. */
static void undo_reference(double reference_tau, struct exponentials *sum)
{
    struct exponential *added = append(sum, INSTANT, LASER_PARAMETERS);
    for (struct exponential *item = sum->items; item < added; item++) {
        double slopes[LASER_PARAMETERS + 1] = {0};
        slopes[item->tau_at] = reference_tau / item->tau;
        transfer(item, added, -reference_tau / item->tau, slopes);
    }
}

void exponentials_emitted(const struct laser_model *laser, struct exponentials *sum)
{
    sum->count = 0;
    for (size_t i = 0; i < laser->components; i++) {
        struct exponential *item = append(sum, component_tau(laser, i), tau_index(i));
        item->light = component_light(laser, i);
        item->slopes[light_index(i)] = 1;
    }
    delay(laser, RISE, sum);
}

void exponentials_seen(const struct laser_model *laser, double reference_tau,
                       struct exponentials *sum)
{
    exponentials_emitted(laser, sum);
    if (has_term(laser, SCATTER)) {
        struct exponential *item = append(sum, term_tau(laser, SCATTER), LOG_SCATTER);
        item->light = laser->parameters[SCATTER].value;
        item->slopes[SCATTER] = 1;
    }
    delay(laser, TAIL, sum);
    if (reference_tau > 0)
        undo_reference(reference_tau, sum);
}
