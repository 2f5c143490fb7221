/* A model of the density for `smooth`: one or two terms, each the exponential of a spline, with
 * the prior on their parameters. */
#pragma once

#include "daemon/estimate/density/spline.h"
#include "daemon/estimate/density/symmetric.h"
#include "daemon/estimate/vectors.h"

enum {
    TERMS_MAX = 2
};

/* The instrument's parameters come first; then for each term its slope and its coefficients. */
enum parameter {
    PARAMETER_BACKGROUND, /* the log of its ratio to the problem's */
    PARAMETER_DELAY,      /* small changes of the response; see `sensitivity` */
    PARAMETER_WIDTH,
    PARAMETER_TERMS,
};

struct problem {
    struct merged groups;
    struct blur blur;
    double signal;     /* counts per unit of exposure for a density of integral 1 */
    double background; /* per bin and unit of exposure; 0: there is none */
    double finest_ns;  /* about the least detail that the data can show */
    double slowest_ns; /* the density ends no more slowly than this lifetime */
    /* The change of each group's log count with the delay and the width; 0 where they are known. */
    double sensitivity[2][MERGED_MAX];
    bool response_held; /* as if both were known */
};

/* What a term is when its spline does not bend: (t + offset)^power exp(-rate t), of which `share`
 * of the photons lie around `mean_ns`. A small offset makes that a gamma density, a large one
 * nearly a Gaussian. */
struct outline {
    const struct spline *spline;
    bool free_power; /* else the power is 0, and any other counts as bending */
    double share, mean_ns, deviation_ns;
    double power, rate_per_ns;
};

struct term {
    struct outline start; /* gives the prior its scale */
    size_t at;            /* the place of its slope among the parameters */
    size_t centre;        /* the node at its mean */
    double level;         /* the start's log density there */
};

struct model {
    size_t term_count, parameter_count;
    struct term terms[TERMS_MAX];
    double smoothing;  /* the weight of the penalty on bending */
    double dispersion; /* the counts' variance over Poisson's; at least 1 */
    double parameters[SYMMETRIC_MAX];
};

/* The outline's density at the nodes, of integral `share`. Returns the log of its first value. */
double outline_density(const struct outline *outline, const struct blur *blur, double *density);

void model_begin(struct model *model, const struct blur *blur, const struct outline *outlines,
                 size_t count);

/* Each term's density at the nodes and their sum, whose integral is only about 1. */
struct model_density {
    double terms[TERMS_MAX][NODES], sum[NODES];
};

void model_density(const struct model *model, const struct blur *blur,
                   struct model_density *density);

/* A linear form in the parameters. An index may come up twice. */
struct form {
    size_t count;
    size_t index[2 * (SPLINE_ORDER + 1)];
    double factor[2 * (SPLINE_ORDER + 1)];
};

/* Adds `weight` times the term's log density at the node: its slope, then its coefficients. */
static inline void form_add_node(struct form *form, const struct term *term,
                                 const struct blur *blur, size_t node, double weight)
{
    const struct spline *spline = term->start.spline;
    form->index[form->count] = term->at;
    form->factor[form->count++] = weight * blur->t_ns[node] / term->start.deviation_ns;
    for (size_t j = 0; j < SPLINE_ORDER; j++) {
        form->index[form->count] = term->at + 1 + spline->first[node] + j;
        form->factor[form->count++] = weight * spline->value[node][j];
    }
}

static inline double form_value(const struct form *form, const double *parameters)
{
    double sum = 0;
    for (size_t a = 0; a < form->count; a++)
        sum += form->factor[a] * parameters[form->index[a]];
    return sum;
}

/* The prior, in units of the deviance. */
struct penalty {
    double value;
    /* Optional: get the prior's part of Newton's equations added. */
    struct symmetric *matrix;
    double *gradient;
    double log_determinant; /* of what was added to `matrix` */
};

void model_penalty(const struct model *model, const struct problem *problem,
                   struct penalty *penalty);
