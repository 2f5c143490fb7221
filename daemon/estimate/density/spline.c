#include "daemon/estimate/density/spline.h"

#include <gsl/gsl_bspline.h>
#include <math.h>

#include "common/memory.h"

static void penalty_fill(struct spline *spline, gsl_bspline_workspace *basis, double range,
                         double locality)
{
    double *place = spline->place;
    for (size_t j = 0; j < spline->size; j++)
        place[j] = gsl_bspline_greville_abscissa(j, basis);
    for (size_t j = 0; j + 1 < spline->size; j++)
        spline->per_gap[j] = 1 / (place[j + 1] - place[j]);
    spline->stiffness[0] = range * range;
    double mean_gap = range / (double)(spline->size - 3);
    for (size_t j = 1; j + 1 < spline->size; j++) {
        double gap = (place[j + 1] - place[j - 1]) / 2;
        spline->stiffness[j] = pow(range, 3) / gap * pow(gap / mean_gap, 3 * locality);
    }
}

bool spline_build(struct spline *spline, const struct spacing *spacing, size_t size,
                  double locality, const double *nodes_ns)
{
    size_t knot_count = size + 2 - SPLINE_ORDER;
    double knots[SPLINE_SIZE_MAX];
    spacing_place(spacing, knot_count - 1, knots);
    for (size_t j = 0; j < knot_count; j++)
        knots[j] = log1p(knots[j] / spacing->offset_ns);
    double range = knots[knot_count - 1];
    gsl_bspline_workspace *basis = allocated(gsl_bspline_alloc(SPLINE_ORDER, knot_count));
    gsl_vector_view knot_view = gsl_vector_view_array(knots, knot_count);
    int failed = gsl_bspline_knots(&knot_view.vector, basis);
    spline->size = size;
    spline->offset_ns = spacing->offset_ns;
    penalty_fill(spline, basis, range, locality);

    for (size_t k = 0; k < NODES && !failed; k++) {
        double *value = spline->value[k];
        gsl_vector_view view = gsl_vector_view_array(value, SPLINE_ORDER);
        size_t last = 0;
        double x = fmin(range, log1p(nodes_ns[k] / spacing->offset_ns));
        failed = gsl_bspline_eval_nonzero(x, &view.vector, &spline->first[k], &last, basis);
        double beyond =
            fmax(0, nodes_ns[k] - spacing->end_ns) / (spacing->end_ns + spacing->offset_ns);
        spline->x[k] = x + beyond;
        value[SPLINE_ORDER - 1] += beyond * spline->per_gap[size - 2];
        value[SPLINE_ORDER - 2] -= beyond * spline->per_gap[size - 2];
    }
    gsl_bspline_free(basis);
    return !failed;
}
