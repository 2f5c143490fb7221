#include "daemon/estimate/pileup/advice.h"

#include <assert.h>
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
/* A smaller gain from losing the present doubts may be undone by those of the other light. */
static const double RELIEF_TRUSTED = 2;
static const double SETTLED = 1e-3;
static const double MANY_PULSES = 1e15; /* among whose photons a leverage's own floor is nothing */

struct grid {
    size_t cells;
    double cell_bins;
    double signal[GRID_MAX], background;
};

/* The share of pulses that is live at the start of each cell, under a fixed dead time. What is
 * counted comes back that much later, so sweeps over the period close in on it. */
static void settle_live(const double *light, size_t cells, double dead, double *live)
{
    assert(cells > 0);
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

/* The time to a given error, on some scale, with so many `photons` a pulse. */
static double time_from(const double *light, const double *photons, size_t cells)
{
    struct zones zones;
    double by_zone[ZONES];
    zones_find(&zones, light, cells);
    zones_sum(&zones, photons, cells, by_zone);
    for (size_t z = 0; z < ZONES; z++)
        by_zone[z] *= MANY_PULSES;
    return pow(leverage_of(&zones, by_zone).noise, 2);
}

/* The same for another light; INFINITY if that light is too much to advise. */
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
    return time_from(light, photons, cells);
}

/* The present time, from the photons that there really are. */
static double time_seen(const struct advice_case *given, const struct grid *grid)
{
    double light[GRID_MAX], photons[GRID_MAX] = {0};
    for (size_t k = 0; k < grid->cells; k++)
        light[k] = given->crowding * fmax(grid->signal[k] + grid->background, 0);
    for (size_t bin = 0; bin < given->light->bins; bin++)
        photons[(size_t)fmin(((double)bin + 0.5) / grid->cell_bins, (double)grid->cells - 1)] +=
            given->counts[bin] / given->pulses;
    return time_from(light, photons, grid->cells);
}

static struct advice put_into_words(double light_factor, double time_factor, bool held_back)
{
    struct advice advice = {light_factor, time_factor, ""};
    bool up = light_factor > 1;
    snprintf(advice.text, sizeof advice.text,
             "%s the light to %.*f times what it is now, %s: the same error then takes %.2g times "
             "as long.%s",
             up ? "Raise" : "Lower",
             light_factor >= 10 ? 0
             : up               ? 1
                                : 2,
             light_factor,
             up ? "if sample and detector can bear it" : "as the detector is overloaded",
             time_factor, held_back ? " Then look again." : "");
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
    /* A real detector passes other numbers of photons than the model, the more so the more light.
     */
    double misjudged = time_seen(given, &grid) / (now * given->crowding);
    int chosen = 0,
        most = (int)fmin(log(fmax(given->factor_max, 1)) / log(FACTOR_STEP), FACTOR_STEPS);
    double relief = given->widening * given->widening;
    best *= relief > RELIEF_TRUSTED ? relief : 1;
    double worthwhile = WORTH_A_CHANGE * best;
    for (int side = -1; side <= 1; side += 2) {
        double last = now;
        for (int step = side; step >= -FACTOR_STEPS && step <= most; step += side) {
            double factor = pow(FACTOR_STEP, step);
            bool capped = side > 0 || given->model == PILEUP_PARALYSABLE;
            double time =
                time_needed(given, &grid, factor, capped) * pow(misjudged, fmin(factor, 1) - 1);
            times[FACTOR_STEPS + step] = time;
            chosen = time < best ? step : chosen;
            best = fmin(time, best);
            if (!(time < last * NEAR_BEST) && (side > 0 || isfinite(time)))
                break;
            last = fmin(time, last);
        }
    }
    bool held_back = chosen == most;
    while (!held_back && chosen > 1 && times[FACTOR_STEPS + chosen - 1] < NEAR_BEST * best)
        chosen--;
    if (chosen == 0 || !(times[FACTOR_STEPS + chosen] < worthwhile))
        return (struct advice){1, 1,
                               "The light is about right: no other level would be much quicker."};
    return put_into_words(pow(FACTOR_STEP, chosen), times[FACTOR_STEPS + chosen] / now / relief,
                          held_back);
}
