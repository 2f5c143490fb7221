/* The light that one laser gives: decaying components, and optional terms. Times are in bins, and
 * light is in counts per unit of exposure.
 *
 * A rise and the IRF's tail are the same thing to the counts: a share of the photons comes later by
 * an exponential time. As the share lies between 0 and 1, the sum is always a density. */
#pragma once

#include <math.h>

#include "daemon/estimate/config.h"

struct parameter {
    double value;
    double low, high; /* equal: the parameter is fixed */
};

static inline struct parameter fixed_at(double value)
{
    return (struct parameter){value, value, value};
}

static inline bool is_free(const struct parameter *parameter)
{
    return parameter->low < parameter->high;
}

static inline void bound(struct parameter *parameter, double low, double high)
{
    *parameter = (struct parameter){fmin(fmax(parameter->value, low), high), low, high};
}

/* Stands for no time at all. */
#define INSTANT 1e-3

/* In pairs of an amount and the log of a time. A term whose amount is fixed at 0 is absent. */
enum {
    SHIFT,
    LOG_SIGMA,
    TAIL, /* its share */
    LOG_TAIL,
    RISE, /* its share */
    LOG_RISE,
    SCATTER,         /* its light */
    LOG_SCATTER,     /* far within the IRF's width */
    FIRST_COMPONENT, /* its light in one pulse, then its lifetime; and so for the others */
    LASER_PARAMETERS = FIRST_COMPONENT + 2 * COMPONENTS_MAX
};

struct laser_model {
    size_t components;
    struct parameter parameters[LASER_PARAMETERS];
};

static inline size_t light_index(size_t component)
{
    return FIRST_COMPONENT + 2 * component;
}

static inline size_t tau_index(size_t component)
{
    return light_index(component) + 1;
}

static inline bool has_term(const struct laser_model *laser, size_t term)
{
    return laser->parameters[term].high > 0;
}

/* The time that goes with a term or a component's light. */
static inline double term_tau(const struct laser_model *laser, size_t term)
{
    return exp(laser->parameters[term + 1].value);
}

static inline double component_light(const struct laser_model *laser, size_t component)
{
    return laser->parameters[light_index(component)].value;
}

static inline double component_tau(const struct laser_model *laser, size_t component)
{
    return term_tau(laser, light_index(component));
}

/* Of all components, without scattered light. */
double decay_light(const struct laser_model *laser);
double longest_tau(const struct laser_model *laser);
/* The index of the fastest component. */
size_t fastest_component(const struct laser_model *laser);
/* Weighted by light, and with the rise. `slopes`, by each parameter, may be NULL. */
double mean_tau(const struct laser_model *laser, double *slopes);

/* The same light as a plain sum, in which some terms are negative. */
struct exponentials {
    size_t count;
    struct exponential {
        double light, tau;
        size_t tau_at;                   /* its parameter; LASER_PARAMETERS if there is none */
        double slopes[LASER_PARAMETERS]; /* of `light` */
    } items[COMPONENTS_MAX + 4];
};

/* What the sample emits: the components, and then the rise. */
void exponentials_emitted(const struct laser_model *laser, struct exponentials *sum);
/* What the IRF, without its tail or as a dye of `reference_tau` recorded it, is convolved with. */
void exponentials_seen(const struct laser_model *laser, double reference_tau,
                       struct exponentials *sum);
