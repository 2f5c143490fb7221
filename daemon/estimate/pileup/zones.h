/* The period in a few zones, and how a change of their light would move a lifetime. No model is
 * fitted: a longer lifetime is taken to lift the decay by the logarithm of its fall from the peak,
 * which is exact for one exponential and holds for each of several lasers. */
#pragma once

#include "daemon/acquire/intervals.h"

enum {
    ZONES = 32
};

struct zones {
    uint8_t of_cell[CELLS_MAX];
    double light[ZONES], density[ZONES]; /* in all, and per cell; 0 for a zone without any */
    double lift[ZONES];                  /* relative change of that light for one of the lifetime */
};

/* Each zone gets an equal part of the light and the time together. */
void zones_find(struct zones *zones, const double *light, size_t cells);
void zones_sum(const struct zones *zones, const double *values, size_t cells, double sums[ZONES]);

/* Of an estimate from so many photons in each zone, with amplitude and background free. */
struct leverage {
    double photons[ZONES];
    double noise; /* the lifetime's relative error */
    /* Of a relative change of each zone's light: its weight in that of the lifetime. */
    double pull[ZONES];
};

struct leverage leverage_of(const struct zones *zones, const double photons[ZONES]);
/* What those relative changes of the light do to the lifetime. */
double leverage_bias(const struct leverage *leverage, const double change[ZONES]);
/* Their root mean square over the photons, less what amplitude and background take up. */
double leverage_distortion(const struct zones *zones, const struct leverage *leverage,
                           const double change[ZONES]);

/* Takes from `values` their part along `pattern`, under those weights, and returns its size. */
double project_out(double values[ZONES], const double pattern[ZONES], const double weights[ZONES]);
double weighted_square(const double values[ZONES], const double weights[ZONES]);
