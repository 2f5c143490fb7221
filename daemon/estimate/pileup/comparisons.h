/* Each class of intervals against all older ones, cell by cell: a photon that ends one of them
 * belongs to the young class with the chance of that class's share of the exposure. That is the
 * log-rank test, and needs no model of the decay. */
#pragma once

#include "daemon/estimate/pileup/brightness.h"
#include "daemon/estimate/pileup/zones.h"

/* Standard deviations: what chance never reaches; and what is believed of a class that follows a
 * departure, as faults fade with age. */
static const double SIGNIFICANT = 5, EXPECTED = 2, EXPECTED_SHAPE = 3.5;
/* Photons a pulse: what was the rule before pile-up could be corrected. */
static const double DIM_MU = 0.05;
/* In dead times: where the deficit of two in series has ended, and beyond which one after a sharp
 * edge, that lacks less than this share at first, means paralysis. */
static const double SERIES_REACH = 2, PARALYSIS_REACH = 2.6, SHARP_DEFICIT = 0.6;

/* One class against the older ones, by zone. */
struct comparison {
    double photons[ZONES]; /* of both */
    double older[ZONES];   /* those that the older should have */
    double excess[ZONES], variance[ZONES];
    double flat[ZONES]; /* the excess that afterpulses at a steady rate would give */
    double live[ZONES]; /* the exposure of both, weighted by the light */
    double own[ZONES];  /* the class's photons */
};

struct comparisons {
    struct zones zones;
    size_t first; /* the classes between 0 and this are counted in class 0 */
    double variance_factor;
    struct comparison of[AGE_CLASSES];
};

/* Of `table`, which must have intervals. */
void compare_all(struct comparisons *all, const struct interval_table *table,
                 const struct blindness *blindness, const struct weighting *weighting);
/* One photon more in each variance keeps the rare counts of a sparse zone from seeming many. */
double weigh_zones(const struct comparisons *all, size_t age, double weights[ZONES]);

static inline size_t next_age(const struct comparisons *all, size_t age)
{
    return age == 0 ? all->first : age + 1;
}

static inline double total(const double values[ZONES])
{
    double sum = 0;
    for (size_t z = 0; z < ZONES; z++)
        sum += values[z];
    return sum;
}

/* Whether a chi-square lies so many standard deviations too high. */
static inline bool exceeds(double chi2, double freedom, double deviations)
{
    return chi2 > freedom + deviations * sqrt(2 * freedom) + 2 * deviations * deviations / 3;
}
