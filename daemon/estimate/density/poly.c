/* Projection on Legendre polynomials over 2^p equal pieces. Each photon is spread over its bin:
 * put at the centre, it would show as a ripple in pieces of few bins. */
#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/estimate/density/projection.h"

enum {
    ORDERS_MAX = POLY_DEGREE_MAX + 2
};

/* P_0 to P_last at x in [-1, 1]. */
static void legendre(double x, size_t last, double *p)
{
    p[0] = 1;
    p[1] = x;
    for (size_t d = 1; d < last; d++)
        p[d + 1] = ((double)(2 * d + 1) * x * p[d] - (double)d * p[d - 1]) * (1 / (double)(d + 1));
}

/* moments[d] is the weighted mean of P_d over the piece that covers bins [from, from + width). */
static void piece_moments(const struct sample *sample, double from, double width, size_t orders,
                          double *moments)
{
    /* By parts: (2d + 1) times the integral of P_d is P_(d+1) - P_(d-1), which is 0 at both ends
     * for d > 0, so only the steps between bins count. */
    memset(moments, 0, orders * sizeof *moments);
    double to = from + width;
    double before = 0;
    for (size_t bin = (size_t)from; (double)bin < to && bin <= sample->bins; bin++) {
        double mass = bin < sample->bins ? sample->mass[bin] : 0;
        moments[0] += mass * (fmin((double)bin + 1, to) - fmax((double)bin, from));
        if ((double)bin > from && mass != before) {
            double p[ORDERS_MAX];
            legendre(2 * ((double)bin - from) / width - 1, orders, p);
            for (size_t d = 1; d < orders; d++)
                moments[d] += (before - mass) * (p[d + 1] - p[d - 1]);
        }
        before = mass;
    }
    for (size_t d = 1; d < orders; d++)
        moments[d] *= width / (double)(4 * d + 2);
}

static double squared_norm(const struct sample *sample, double bins, size_t pieces, size_t orders)
{
    double width = bins / (double)pieces;
    double sum = 0;
    for (size_t piece = 0; piece < pieces; piece++) {
        double moments[ORDERS_MAX];
        piece_moments(sample, (double)piece * width, width, orders, moments);
        for (size_t d = 0; d < orders; d++)
            sum += (double)(2 * d + 1) * moments[d] * moments[d];
    }
    return sum * (double)pieces;
}

void poly_estimate(const struct sample *sample, const struct density_config *config,
                   struct projection *projection, double *values)
{
    double bins = (double)projection_bins(sample, projection);
    size_t orders = (size_t)config->poly_degree + 1;
    struct nested_search search = nested_begin(sample, config, projection, bins);
    for (size_t pieces = 1; pieces == 1 || (double)(pieces * orders) <= search.limit; pieces *= 2)
        nested_offer(&search, (double)(pieces * orders),
                     search.fixed ? 0 : squared_norm(sample, bins, pieces, orders));
    projection->model = search.dimension;

    double pieces = search.dimension / (double)orders;
    double moments[ORDERS_MAX] = {0};
    double current = -1;
    for (int64_t k = 0; k < config->points; k++) {
        double position = ((double)k + 0.5) * pieces / (double)config->points;
        if (floor(position) > current) {
            current = floor(position);
            piece_moments(sample, current * bins / pieces, bins / pieces, orders, moments);
        }
        double p[ORDERS_MAX];
        legendre(2 * (position - current) - 1, orders, p);
        values[k] = 0;
        for (size_t d = 0; d < orders; d++)
            values[k] += (double)(2 * d + 1) * moments[d] * p[d] * pieces / projection->span_ns;
    }
}
