#include "daemon/estimate/density/model.h"

#include <math.h>
#include <string.h>

/* Prior standard deviations: of the instrument's parameters; and of a term's log level, slope and
 * power, in the units that its start gives them. */
static const double INSTRUMENT_SPREAD[PARAMETER_TERMS] = {2, 1, 1};
static const double TERM_SPREAD = 3;
static const double HELD_WEIGHT = 1e20;   /* a prior that no data move */
static const double TAIL_STIFFNESS = 100; /* holds the last slope to a tenth */
static const double LOG_LIMIT = 100;      /* keeps clear of overflow, and of slow denormals */

static double bounded_exp(double x)
{
    return exp(x < -LOG_LIMIT ? -LOG_LIMIT : x < LOG_LIMIT ? x : LOG_LIMIT);
}

double outline_density(const struct outline *outline, const struct blur *blur, double *density)
{
    double top = -INFINITY;
    for (size_t k = 0; k < NODES; k++) {
        density[k] = outline->power * outline->spline->x[k] - outline->rate_per_ns * blur->t_ns[k];
        top = density[k] > top ? density[k] : top;
    }
    for (size_t k = 0; k < NODES; k++)
        density[k] = bounded_exp(density[k] - top);
    double factor = outline->share / dot(density, blur->area_ns, NODES);
    for (size_t k = 0; k < NODES; k++)
        density[k] *= factor;
    return log(factor) - top;
}

static double log_density(const struct model *model, const struct term *term,
                          const struct blur *blur, size_t node)
{
    struct form form;
    form.count = 0;
    form_add_node(&form, term, blur, node, 1);
    return form_value(&form, model->parameters);
}

void model_begin(struct model *model, const struct blur *blur, const struct outline *outlines,
                 size_t count)
{
    *model =
        (struct model){.term_count = count, .parameter_count = PARAMETER_TERMS, .dispersion = 1};
    for (size_t n = 0; n < count; n++) {
        const struct outline *start = &outlines[n];
        struct term *term = &model->terms[n];
        *term = (struct term){.start = *start, .at = model->parameter_count};
        model->parameter_count += 1 + start->spline->size;

        double density[NODES];
        double first = outline_density(start, blur, density) + log(start->deviation_ns);
        model->parameters[term->at] = -start->rate_per_ns * start->deviation_ns;
        for (size_t j = 0; j < start->spline->size; j++)
            model->parameters[term->at + 1 + j] = first + start->power * start->spline->place[j];
        while (term->centre + 2 < NODES && blur->t_ns[term->centre + 1] < start->mean_ns)
            term->centre++;
        term->level = log_density(model, term, blur, term->centre);
    }
}

void model_density(const struct model *model, const struct blur *blur,
                   struct model_density *density)
{
    memset(density->sum, 0, sizeof density->sum);
    for (size_t n = 0; n < model->term_count; n++) {
        const struct term *term = &model->terms[n];
        for (size_t k = 0; k < NODES; k++) {
            density->terms[n][k] =
                bounded_exp(log_density(model, term, blur, k)) / term->start.deviation_ns;
            density->sum[k] += density->terms[n][k];
        }
    }
}

/* Adds weight (form - target)^2. */
static void penalise(struct penalty *penalty, const struct model *model, const struct form *form,
                     double target, double weight)
{
    double excess = form_value(form, model->parameters) - target;
    penalty->value += weight * excess * excess;
    for (size_t a = 0; a < form->count && penalty->matrix; a++) {
        penalty->gradient[form->index[a]] -= weight * excess * form->factor[a];
        for (size_t b = 0; b < form->count; b++)
            if (form->index[a] <= form->index[b])
                penalty->matrix->at[form->index[a]][form->index[b]] +=
                    weight * form->factor[a] * form->factor[b];
    }
}

/* The slope of the term's log density after a node, per `unit_ns`. */
static struct form slope_form(const struct term *term, const struct blur *blur, size_t node,
                              double unit_ns)
{
    struct form form = {0};
    double per_gap = unit_ns / (blur->t_ns[node + 1] - blur->t_ns[node]);
    form_add_node(&form, term, blur, node + 1, per_gap);
    form_add_node(&form, term, blur, node, -per_gap);
    return form;
}

static void penalise_bending(struct penalty *penalty, const struct model *model,
                             const struct term *term)
{
    const struct spline *spline = term->start.spline;
    double power_unit =
        pow((term->start.mean_ns + spline->offset_ns) / term->start.deviation_ns, 2);
    double power_spread = term->start.free_power ? TERM_SPREAD * power_unit : 0;
    for (size_t j = 0; j + 1 < spline->size; j++) {
        size_t at = term->at + 1 + j;
        double weight = model->smoothing * spline->stiffness[j];
        double after = spline->per_gap[j];
        double before = j > 0 ? spline->per_gap[j - 1] : 0;
        if (j == 0)
            weight = 1 / (1 / weight + power_spread * power_spread / model->dispersion);
        struct form form = {
            2 + (j > 0), {at, at + 1, at - (j > 0)}, {-before - after, after, before}};
        penalise(penalty, model, &form, 0, weight);
        penalty->log_determinant += penalty->matrix ? log(weight * after * after) : 0;
    }
}

static void penalise_term(struct penalty *penalty, const struct model *model,
                          const struct term *term, const struct problem *problem)
{
    const struct blur *blur = &problem->blur;
    double weight = model->dispersion / (TERM_SPREAD * TERM_SPREAD);
    struct form level = {0};
    form_add_node(&level, term, blur, term->centre, 1);
    penalise(penalty, model, &level, term->level, weight);
    struct form slope = slope_form(term, blur, term->centre, term->start.deviation_ns);
    penalise(penalty, model, &slope, 0, weight);
    penalty->log_determinant += 2 * log(weight);
    penalise_bending(penalty, model, term);

    /* The data say little of the far tail, where a rise could pass for background. */
    struct form tail = slope_form(term, blur, NODES - 2, problem->slowest_ns);
    if (form_value(&tail, model->parameters) > -1)
        penalise(penalty, model, &tail, -1, TAIL_STIFFNESS * model->dispersion);
}

void model_penalty(const struct model *model, const struct problem *problem,
                   struct penalty *penalty)
{
    for (size_t j = 0; j < PARAMETER_TERMS; j++) {
        double weight = model->dispersion / (INSTRUMENT_SPREAD[j] * INSTRUMENT_SPREAD[j]);
        weight *= j != PARAMETER_BACKGROUND && problem->response_held ? HELD_WEIGHT : 1;
        penalise(penalty, model, &(struct form){1, {j}, {1}}, 0, weight);
        penalty->log_determinant += log(weight);
    }
    for (size_t n = 0; n < model->term_count; n++)
        penalise_term(penalty, model, &model->terms[n], problem);
}
