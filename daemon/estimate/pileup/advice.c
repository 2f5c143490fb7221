#include "daemon/estimate/pileup/advice.h"

#include <stdio.h>

#include "daemon/estimate/pileup/zones.h"

enum {
    GRID_MAX = 512,
    SWEEPS_MAX = 40,
    FACTOR_STEPS = 20, /* either way: a hundredfold */
};

/* The best time is flat over far more than this. */
static const double FACTOR_STEP = 1.26;

/* The optimum is flat, and faults that do not show yet grow with the light. So the least light is
 * advised that is within this of the best time, and no change for a smaller gain than the second.
 */
static const double NEAR_BEST = 1.1, WORTH_A_CHANGE = 0.85;
/* Photons in one dead time, or period if that is shorter, up to which the correction is proven; and
 * the load that keeps a paralysable detector well clear of its fold. */
static const double DOSE_MAX = 2, PARALYSABLE_LOAD_MAX = 0.6;
static const double SETTLED = 1e-3;

struct grid {
    size_t cells;
    double cell_bins;
    double signal[GRID_MAX], background;
};

/* The share of pulses that is live at the start of each cell, under a fixed dead time. What is
 * counted comes back that much later, so sweeps over the period close in on it. */
static void settle_live(const double *light, size_t cells, double dead, double *live)
{
    double counts[GRID_MAX], passing[GRID_MAX], before[GRID_MAX + 1];
    for (size_t k = 0; k < cells; k++) {
        live[k] = 1 / (1 + light[k] * dead);
        counts[k] = light[k] * live[k];
        passing[k] = exp(-light[k]);
    }
    double rest = fmod(dead, (double)cells), part = rest - floor(rest), now = live[0];
    for (int sweep = 0; sweep < SWEEPS_MAX && dead > 1; sweep++) {
        double moved = 0, total = 0;
        for (size_t k = 0; k < cells; k++) {
            size_t from = (k + cells - (size_t)rest) % cells;
            double back =
                (1 - part) * counts[from] + part * counts[from > 0 ? from - 1 : cells - 1];
            double next = (now + back / 2) * passing[k] + back / 2, counted = now + back - next;
            moved += fabs(counted - counts[k]);
            total += counts[k] = counted;
            live[k] = now;
            now = next;
        }
        struct blinding blind = blinding_from(counts, cells, (double)cells, before);
        double scale = 1 / (now - blinding_until(&blind, -dead));
        now *= scale;
        for (size_t k = 0; k < cells; k++) {
            counts[k] *= scale;
            live[k] *= scale;
        }
        if (moved < SETTLED * total)
            break;
    }
}

/* The time to a given error, on some scale; INFINITY if that light is too much to advise. */
static double time_needed(const struct advice_case *given, const struct grid *grid, double factor,
                          bool capped)
{
    size_t cells = grid->cells;
    double light[GRID_MAX], live[GRID_MAX], before[GRID_MAX + 1], photons[GRID_MAX];
    for (size_t k = 0; k < cells; k++)
        light[k] = given->crowding * fmax(factor * grid->signal[k] + grid->background, 0);
    struct blinding sum = blinding_from(light, cells, (double)cells, before);
    double dead =
        given->model == PILEUP_FIRST_PHOTON ? (double)cells : given->dead_bins / grid->cell_bins;
    double guard = (factor > 1 ? given->bright_guard_bins : given->guard_bins) / grid->cell_bins;
    double waiting = floor(fmax(guard - dead, 0) + 0.5), dose = 0, load = 0;
    if (given->model == PILEUP_DEAD_TIME)
        settle_live(light, cells, dead, live);
    for (size_t k = 0; k < cells; k++) {
        double time = (double)k, ready = exp(-before[k]);
        if (given->model == PILEUP_DEAD_TIME)
            ready = live[(k + cells - (size_t)fmod(waiting, (double)cells)) % cells] *
                    exp(blinding_until(&sum, time - waiting) - before[k]);
        else if (given->model == PILEUP_PARALYSABLE)
            ready = exp(blinding_until(&sum, time - dead) - before[k]);
        photons[k] = ready * (dead > 1 ? -expm1(-light[k]) : light[k]);
        dose = fmax(dose, before[k] - blinding_until(&sum, time - fmin(dead, (double)cells)));
        load -= light[k] / sum.total * log(fmax(ready, 1e-300));
    }
    if (capped &&
        (dose > DOSE_MAX || (given->model == PILEUP_PARALYSABLE && load > PARALYSABLE_LOAD_MAX)))
        return INFINITY;
    /* Scaled to many photons, among which a leverage's own floor is nothing. */
    struct zones zones;
    double by_zone[ZONES];
    zones_find(&zones, light, cells);
    zones_sum(&zones, photons, cells, by_zone);
    for (size_t z = 0; z < ZONES; z++)
        by_zone[z] *= 1e15;
    return pow(leverage_of(&zones, by_zone).noise, 2);
}

static struct advice put_into_words(double light_factor, double time_factor)
{
    struct advice advice = {light_factor, time_factor, ""};
    const char *change = light_factor > 1 ? "Raise" : "Lower";
    if (light_factor == 1)
        snprintf(advice.text, sizeof advice.text,
                 "The light is about right: no other level would be much quicker.");
    else
        snprintf(advice.text, sizeof advice.text,
                 "%s the light to %.*f times what it is now, %s: the same error then takes %.2g "
                 "times as long.",
                 change,
                 light_factor >= 10 ? 0
                 : light_factor > 1 ? 1
                                    : 2,
                 light_factor,
                 light_factor > 1 ? "if sample and detector can bear it"
                                  : "as the detector is overloaded",
                 time_factor);
    return advice;
}

struct advice advise(const struct advice_case *given)
{
    const struct blinding *light = given->light;
    struct grid grid = {.cells = (size_t)fmin(fmax(light->period, 1), GRID_MAX)};
    grid.cell_bins = light->period / (double)grid.cells;
    grid.background = given->background_share * light->total / (double)grid.cells;
    for (size_t k = 0; k < grid.cells; k++)
        grid.signal[k] = blinding_until(light, (double)(k + 1) * grid.cell_bins) -
                         blinding_until(light, (double)k * grid.cell_bins) - grid.background;

    double now = time_needed(given, &grid, 1, false), times[2 * FACTOR_STEPS + 1], best = now;
    int chosen = 0;
    for (int side = -1; side <= 1; side += 2) {
        int step = 0;
        for (double last = now; abs(step) < FACTOR_STEPS;) {
            step += side;
            double time = time_needed(given, &grid, pow(FACTOR_STEP, step), side > 0);
            times[FACTOR_STEPS + step] = time;
            chosen = time < best ? step : chosen;
            best = fmin(time, best);
            if (!(time < last * NEAR_BEST))
                break;
            last = fmin(time, last);
        }
    }
    while (chosen > 1 && times[FACTOR_STEPS + chosen - 1] < NEAR_BEST * best)
        chosen--;
    double time_factor = chosen == 0 ? 1 : times[FACTOR_STEPS + chosen] / now;
    return time_factor < WORTH_A_CHANGE ? put_into_words(pow(FACTOR_STEP, chosen), time_factor)
                                        : put_into_words(1, 1);
}
