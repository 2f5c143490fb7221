#include "daemon/estimate/density/photon_law.h"

#include <math.h>

enum {
    SERIES_FROM = 64,     /* the asymptotic series below are exact to rounding from here on */
    LITERAL_RANKS = 1024, /* a table's w may be steep over the last ranks: sum them one by one */
    SLOPE_POINTS = 256,
};

/* Each law gives the mean of w(i/n) over `count` ranks that have `later` photons after them.
 * Nothing is a difference of two large numbers, so any n and mu keep full precision. */
struct ranks {
    double n, later, count;
};

/* The mean of 1 / (x + j) over j = 0 .. count - 1: a difference of digammas, over `count`. */
static double mean_inverse(double x, double count)
{
    double sum = 0;
    while (x < SERIES_FROM) {
        sum += 1 / (x * (x + count));
        x += 1;
    }
    double a = 1 / x;
    double b = 1 / (x + count);
    double squares = a * a + b * b;
    double series = 1.0 / 12 - squares / 120 + (squares * squares - a * a * b * b) / 252;
    return sum + log1p(count * a) / count + a * b * (0.5 + (a + b) * series);
}

/* Likewise of 1 / (x + j)^2: a difference of trigammas. */
static double mean_inverse_square(double x, double count)
{
    double sum = 0;
    while (x < SERIES_FROM) {
        sum += (2 * x + count) / pow(x * (x + count), 2);
        x += 1;
    }
    double a = 1 / x;
    double b = 1 / (x + count);
    double third = a * a + a * b + b * b;
    double fifth = a * a * third + b * b * b * (a + b);
    return sum + a * b * (1 + (a + b) / 2 + third / 6 - fifth / 30);
}

/* w(u) = p / (mu (1 - p u)) with p = 1 - exp(-mu). `dark` is the pulses without a photon per
 * pulse with one. */
static double poisson_weight(struct ranks r, double mu, double dark)
{
    double x = r.later + r.n * dark;
    return r.n / mu * (r.count > 0 ? mean_inverse(x, r.count) : 1 / x);
}

/* w(u) = (1 - q) / (1 - q u)^2 with q = mu / (1 + mu). */
static double geometric_weight(struct ranks r, double mu)
{
    double x = r.later + r.n / mu;
    return (1 + mu) * pow(r.n / mu, 2) *
           (r.count > 0 ? mean_inverse_square(x, r.count) : 1 / (x * x));
}

struct table_point {
    double root, weight, slope; /* M^-1(1 - u), w(u), w'(u) */
};

/* M is convex, so Newton's method from above never overshoots. */
static struct table_point table_at(const struct number_list *table, double one_less_u)
{
    double detected = 0;
    for (size_t k = 1; k < table->count; k++)
        detected += table->values[k];
    double target = one_less_u * detected;
    struct table_point point = {.root = fmin(1, target / table->values[1])};
    for (int round = 0; round < 200; round++) {
        double value = 0;
        double first = 0;
        double half_second = 0;
        for (size_t k = table->count; k-- > 0;) {
            half_second = half_second * point.root + first;
            first = first * point.root + value;
            value = value * point.root + (k > 0 ? table->values[k] : 0);
        }
        point.weight = detected / first;
        point.slope = 2 * half_second / first * point.weight * point.weight;
        double step = (value - target) / first;
        point.root -= step;
        if (step <= 1e-14 * point.root)
            break;
    }
    return point;
}

/* By the Euler-Maclaurin formula; the integral of w is a difference of roots. */
static double table_weight(struct ranks r, const struct number_list *table)
{
    if (r.count <= 0)
        return table_at(table, r.later / r.n).weight;
    double sum = 0;
    double left = r.count;
    while (left >= 1 && r.later < LITERAL_RANKS) {
        sum += table_at(table, r.later / r.n).weight;
        r.later += 1;
        left -= 1;
    }
    if (left > 0) {
        struct table_point low = table_at(table, (r.later + left) / r.n);
        struct table_point high = table_at(table, r.later / r.n);
        bool narrow = left < 1e-6 * r.later;
        sum += narrow ? left * (low.weight + high.weight) / 2 : r.n * (low.root - high.root);
        sum += (high.weight - low.weight) / 2 + (high.slope - low.slope) / (12 * r.n);
    }
    return sum / r.count;
}

double photon_law_mean(const struct photon_law_config *law, double detected)
{
    if (law->kind == LAW_POISSON)
        return -log1p(-detected);
    if (law->kind == LAW_GEOMETRIC)
        return detected / (1 - detected);
    double sum = 0;
    double moment = 0;
    for (size_t k = 0; k < law->probabilities.count; k++) {
        sum += law->probabilities.values[k];
        moment += (double)k * law->probabilities.values[k];
    }
    return moment / sum;
}

double photon_law_weights(const struct photon_law_config *law, double mu, const double *counts,
                          size_t bins, double *weights)
{
    struct ranks r = {0};
    for (size_t k = 0; k < bins; k++)
        r.n += counts[k];
    double dark = 1 / expm1(mu);
    for (size_t k = bins; k-- > 0;) {
        r.count = counts[k];
        if (r.n <= 0)
            weights[k] = 1;
        else if (r.count == 0 && k + 1 < bins && counts[k + 1] == 0)
            weights[k] = weights[k + 1];
        else if (law->kind == LAW_POISSON)
            weights[k] = poisson_weight(r, mu, dark);
        else if (law->kind == LAW_GEOMETRIC)
            weights[k] = geometric_weight(r, mu);
        else
            weights[k] = table_weight(r, &law->probabilities);
        r.later += r.count;
    }
    return r.n;
}

double photon_law_slope(const struct photon_law_config *law, double mu)
{
    if (law->kind == LAW_POISSON)
        return pow(expm1(mu), 2) / mu;
    if (law->kind == LAW_GEOMETRIC)
        return 2 * mu * (1 + mu);
    double steepest = 0;
    for (int k = 0; k <= SLOPE_POINTS; k++)
        steepest = fmax(steepest, table_at(&law->probabilities, (double)k / SLOPE_POINTS).slope);
    return steepest;
}
