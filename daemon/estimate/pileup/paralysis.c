#include "daemon/estimate/pileup/paralysis.h"

enum {
    SWEEPS_MAX = 60,
    STEPS_MAX = 24,
    IMAGE_PLACES_MIN = 4, /* a nearer image cannot be told from the rise itself */
    RISE_PLACES = 256,    /* in a period: finer than an image is wide */
};

/* In the logarithm of the light: far below the noise of 10^10 photons. */
static const double SETTLED = 1e-6;
/* A step for the slope, and the longest that the search takes. */
static const double SLOPE_STEP = 0.02, STEP_MAX = 0.5;
/* With more light than this in a dead time, under one pulse in 10^5 is live. */
static const double LOAD_MAX = 12;
/* Counts that exceed the fold's by this share and five standard deviations fit no light. */
static const double EXCESS_MAX = 0.01, EXCESS_DEVIATIONS = 5;
/* An image is sought over this part of the period, but within this share of the way to the rise. */
static const double IMAGE_WIDTHS = 8, FOOT_CLEARANCE = 0.7;
/* It must climb by this factor, and so many standard deviations more; fewer after a hint. */
static const double IMAGE_RATIO = 1.5, IMAGE_DEVIATIONS = 3, HINTED_IMAGE_DEVIATIONS = 1;

struct solver {
    const struct blinding *counts;
    double dead_bins, load;
    double *shape, *before; /* the light of each bin, for one photon a pulse; and its sums */
};

static double live_share(const struct blinding *light, double mu, double dead_bins, size_t bin)
{
    double time = (double)bin + 0.5;
    return exp(-fmin(mu * (blinding_until(light, time) - blinding_until(light, time - dead_bins)),
                     2 * LOAD_MAX));
}

static struct blinding light_of(const struct solver *solver)
{
    return blinding_from(solver->shape, solver->counts->bins, solver->counts->period,
                         solver->before);
}

/* Finds the shape that gives the counts' shape at `mu`, and returns the logarithm of the pulses
 * that their number then implies. Half steps keep a steep decay from swinging. */
static double settle(struct solver *solver, double mu)
{
    const struct blinding *counts = solver->counts;
    double total = counts->total;
    for (int sweep = 0; sweep < SWEEPS_MAX; sweep++) {
        struct blinding light = light_of(solver);
        double sum = 0, moved = 0;
        for (size_t k = 0; k < counts->bins; k++) {
            double photons = counts->before[k + 1] - counts->before[k];
            solver->shape[k] =
                photons > 0 ? photons / live_share(&light, mu, solver->dead_bins, k) : 0;
            sum += solver->shape[k];
        }
        for (size_t k = 0; k < counts->bins; k++) {
            double old = light.before[k + 1] - light.before[k], step = solver->shape[k] / sum - old;
            solver->shape[k] = old + (sweep < SWEEPS_MAX / 4 ? step : step / 2);
            moved += fabs(step);
        }
        total = sum;
        if (moved < SETTLED)
            break;
    }
    solver->load = log(total / counts->total);
    return log(total / mu);
}

/* The pulses implied are convex in the logarithm of the light, so Newton's method reaches a root
 * from its outer side. Where there is none it passes the minimum, and then closes in on that. */
static struct paralysed search(struct solver *solver, double log_pulses, double log_mu, double side)
{
    double outer = log_mu, inner = NAN, excess = 0, slope = side;
    for (int step = 0; step < STEPS_MAX; step++) {
        double beside = settle(solver, exp(log_mu + SLOPE_STEP)) - log_pulses;
        excess = settle(solver, exp(log_mu)) - log_pulses;
        slope = (beside - excess) / SLOPE_STEP;
        *(slope * side > 0 ? &outer : &inner) = log_mu;
        if (fabs(excess) < 10 * SETTLED || fabs(outer - inner) < SLOPE_STEP / 4)
            break;
        double next = log_mu - fmax(-STEP_MAX, fmin(excess / slope, STEP_MAX));
        log_mu = slope * side > 0 && !((inner - next) * side >= 0) ? next : (outer + inner) / 2;
    }
    double noise = 1 / sqrt(solver->counts->total);
    return (struct paralysed){exp(log_mu), fmin(noise / fabs(slope), sqrt(2 * noise)), solver->load,
                              excess > EXCESS_MAX + EXCESS_DEVIATIONS * noise};
}

static struct solver solver_for(const struct blinding *counts, double dead_bins)
{
    struct solver solver = {counts, dead_bins, 0, allocate(2 * counts->bins + 1, sizeof(double)),
                            NULL};
    solver.before = solver.shape + counts->bins;
    for (size_t k = 0; k < counts->bins; k++)
        solver.shape[k] = (counts->before[k + 1] - counts->before[k]) / counts->total;
    return solver;
}

static void finish(struct solver *solver, double mu, double pulses, size_t bins, double *exposure)
{
    struct blinding light = light_of(solver);
    for (size_t k = 0; k < bins; k++)
        exposure[k] = pulses * live_share(&light, mu, solver->dead_bins, k);
    free(solver->shape);
}

struct paralysed paralysis_expose(const struct blinding *counts, double pulses, double dead_bins,
                                  bool beyond_fold, size_t bins, double *exposure)
{
    struct solver solver = solver_for(counts, dead_bins);
    struct paralysed found = search(&solver, log(pulses), log(counts->total / pulses), -1);
    if (beyond_fold) {
        double log_mu = log(found.mu) + STEP_MAX;
        for (int step = 0; step < STEPS_MAX && settle(&solver, exp(log_mu)) < log(pulses) &&
                           solver.load < LOAD_MAX;
             step++)
            log_mu += STEP_MAX;
        found = search(&solver, log(pulses), log_mu, 1);
    }
    finish(&solver, found.mu, pulses, bins, exposure);
    return found;
}

double paralysis_expose_at(const struct blinding *counts, double mu, double dead_bins, size_t bins,
                           double *exposure)
{
    struct solver solver = solver_for(counts, dead_bins);
    double pulses = exp(settle(&solver, mu));
    finish(&solver, mu, pulses, bins, exposure);
    return pulses;
}

static double counts_between(const struct blinding *counts, double from, double to)
{
    return blinding_until(counts, to) - blinding_until(counts, from);
}

static double climb_at(const struct blinding *counts, double time, double width)
{
    return counts_between(counts, time, time + width) - counts_between(counts, time - width, time);
}

bool paralysis_shows_image(const struct blinding *counts, double pulses, double dead_bins,
                           bool hinted)
{
    double period = counts->period, width = period / IMAGE_WIDTHS, rise = 0, steepest = 0;
    for (int place = 0; place < RISE_PLACES; place++) {
        double time = period * place / RISE_PLACES;
        /* The narrow look places a decay that is over well within the wide one. */
        double climb = climb_at(counts, time, width) + climb_at(counts, time, period / RISE_PLACES);
        rise = climb > steepest ? time : rise;
        steepest = fmax(climb, steepest);
    }
    /* Clear of the next rise, whose foot is as wide as the IRF. */
    double delay = fmod(dead_bins, period), image = rise + delay;
    if (delay < IMAGE_PLACES_MIN * period / RISE_PLACES)
        return false;
    width = fmin(width, fmin(delay, FOOT_CLEARANCE * (period - delay)));
    double before = counts_between(counts, image - width, image),
           after = counts_between(counts, image, image + width);
    double live = pulses - counts_between(counts, image - dead_bins, image);
    double most = before * IMAGE_RATIO * (1 + steepest / fmax(live, 1));
    return after - most >
           (hinted ? HINTED_IMAGE_DEVIATIONS : IMAGE_DEVIATIONS) * sqrt(after + most);
}
