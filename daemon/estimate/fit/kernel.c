#include "daemon/estimate/fit/kernel.h"

#include <math.h>

static const double GAUSSIAN_REACH = 7.5; /* standard deviations; beyond lies under 1e-13 */
static const double FLAT_SIGMA = 2; /* in periods: a wider Gaussian, repeated, is no flatter */
/* The formula for an exponential IRF divides by the difference of the two rates. */
static const double RATES_APART = 1e-4;

static const double PRECISE_FALL = 1e-3; /* from here on, 1 - exp(-x) keeps 13 digits */

/* exp(-x), without the slow path that the library takes near underflow. */
static double fade(double x)
{
    return x < 300 ? exp(-x) : 0;
}

/* Lets `span` pass, while the IRF excites at a steady `density`. */
static void advance(double rate, double density, double span, double *waiting, double *aged)
{
    double left = fade(rate * span);
    double gained = (rate * span > PRECISE_FALL ? 1 - left : -expm1(-rate * span)) / rate;
    *aged = (*aged + span * *waiting) * left + density * (gained - span * left) / rate;
    *waiting = *waiting * left + density * gained;
}

static void prepare_measured(struct kernel *kernel, struct buffer *storage)
{
    const struct irf_cell *cells = kernel->measured->cells;
    size_t last = kernel->measured->cell_count - 1;
    double *states = buffer_reserve(storage, 2 * (last + 1));
    double waiting = states[0] = 0;
    double aged = states[1] = 0;
    for (size_t i = 0; i < last; i++) {
        advance(kernel->rate, cells[i].density, cells[i + 1].start - cells[i].start, &waiting,
                &aged);
        states[2 * i + 2] = waiting;
        states[2 * i + 3] = aged;
    }
    kernel->start = cells[0].start;
    kernel->states = states;
}

struct kernel kernel_of(const struct irf_shape *shape, struct irf_setting setting, double tau,
                        struct buffer *storage)
{
    double period = setting.period;
    double sigma = period > 0 ? fmin(setting.sigma, FLAT_SIGMA * period) : setting.sigma;
    struct kernel kernel = {.shape = shape,
                            .rate = 1 / tau,
                            .measured = setting.measured,
                            .period = period,
                            .shift = setting.shift,
                            .sigma = sigma,
                            .start = shape->delay,
                            .repeats = 1};
    for (size_t j = 0; j < shape->terms; j++) {
        if (fabs(kernel.rate / shape->rates[j] - 1) < RATES_APART)
            kernel.rate = shape->rates[j] * (1 - RATES_APART);
    }
    if (period > 0) {
        kernel.repeats = -1 / expm1(-kernel.rate * period);
        kernel.mean_age = period * (kernel.repeats - 1);
    }
    if (shape->model == IRF_GAUSSIAN)
        kernel.start = -GAUSSIAN_REACH * sigma;
    else if (shape->model == IRF_MEASURED)
        prepare_measured(&kernel, storage);
    return kernel;
}

/* Adds a pulse that left `waiting` of mean `age`, and all the pulses before it. */
static void add_past_pulses(const struct kernel *kernel, double waiting, double age,
                            struct kernel_point *point)
{
    point->waiting += waiting * kernel->repeats;
    point->aged += waiting * kernel->repeats * (age + kernel->mean_age);
}

static void add_gaussian(const struct kernel *kernel, double time, struct kernel_point *point)
{
    double sigma = kernel->sigma;
    double spread = kernel->rate * sigma;
    double u = time / sigma;
    while (u < GAUSSIAN_REACH + fmin(spread, GAUSSIAN_REACH)) {
        double bell = exp(-0.5 * u * u) * (M_2_SQRTPI / M_SQRT2 / 2);
        double v = spread - u;
        /* Far out, the product overflows; the series is Mills' ratio. */
        double waiting = v < 30 ? 0.5 * exp(spread * (spread / 2 - u)) * erfc(v / M_SQRT2)
                                : bell / v * (1 - (1 - 3 / (v * v)) / (v * v));
        point->excited -= 0.5 * erfc(u / M_SQRT2);
        point->waiting += waiting;
        point->aged += sigma * (bell - v * waiting);
        point->pump += bell / sigma;
        if (kernel->period == 0)
            return;
        u += kernel->period / sigma;
    }
    if (u > spread)
        add_past_pulses(kernel, fade(spread * (u - spread / 2)), sigma * (u - spread), point);
}

static void add_exponentials(const struct kernel *kernel, double time, struct kernel_point *point)
{
    const struct irf_shape *shape = kernel->shape;
    struct kernel_point decay = {0};
    add_past_pulses(kernel, fade(kernel->rate * time), time, &decay);
    for (size_t j = 0; j < shape->terms; j++) {
        double rate = shape->rates[j];
        double unexcited = fade(rate * time);
        if (kernel->period > 0)
            unexcited /= 1 - fade(rate * kernel->period);
        double gain = shape->weights[j] * rate / (rate - kernel->rate);
        point->excited -= shape->weights[j] * unexcited;
        point->waiting += gain * (decay.waiting - unexcited);
        point->aged += gain * (decay.aged - (decay.waiting - unexcited) / (rate - kernel->rate));
    }
}

static void add_measured(struct kernel *kernel, double time, struct kernel_point *point)
{
    const struct irf_cell *cells = kernel->measured->cells;
    size_t last = kernel->measured->cell_count - 1;
    size_t i = time < cells[kernel->cell].start ? 0 : kernel->cell;
    while (i < last && time >= cells[i + 1].start)
        i++;
    kernel->cell = i;

    double span = time - cells[i].start;
    point->waiting = kernel->states[2 * i];
    point->aged = kernel->states[2 * i + 1];
    advance(kernel->rate, cells[i].density, span, &point->waiting, &point->aged);
    point->excited += cells[i].before + cells[i].density * span - cells[last].before;

    const double *end = kernel->states + 2 * last;
    if (kernel->period > 0 && end[0] > 0) {
        double since = time + kernel->period - cells[last].start;
        add_past_pulses(kernel, end[0] * fade(kernel->rate * since), since + end[1] / end[0],
                        point);
    }
}

struct kernel_point kernel_at(struct kernel *kernel, double time)
{
    double period = kernel->period;
    double since = time - kernel->shift - kernel->start;
    struct kernel_point point = {0};
    if (period > 0 && (since < 0 || since >= period)) {
        point.excited = floor(since / period);
        since = fmax(since - point.excited * period, 0);
    } else if (since < 0) {
        point.excited = -1;
        return point;
    }

    if (kernel->shape->model == IRF_GAUSSIAN)
        add_gaussian(kernel, since + kernel->start, &point);
    else if (kernel->shape->model == IRF_MEASURED)
        add_measured(kernel, since + kernel->start, &point);
    else if (kernel->shape->terms > 0)
        add_exponentials(kernel, since, &point);
    else
        add_past_pulses(kernel, fade(kernel->rate * since), since, &point);
    return point;
}
