/* The dead time of a channel, from the gaps between its photons. */
#pragma once

#include "daemon/estimate/pileup/exposure.h"

enum dead_time_finding {
    DEAD_TIME_SPARSE,    /* too few short gaps to tell anything */
    DEAD_TIME_NO_EDGE,   /* gaps go down to zero */
    DEAD_TIME_BRACKETED, /* no photons fall near the edge: all values in a range are alike */
    DEAD_TIME_MEASURED,  /* the edge shows */
    /* One photon a pulse. If `bins` is not 0, a dead time of up to that would look the same. */
    DEAD_TIME_FIRST_PHOTON,
};

struct dead_time {
    enum dead_time_finding finding;
    double at_least_bins, bins;
    double error_bins;    /* of `bins`; at most 1 */
    double edge_bins;     /* where the gaps begin, however little that says of the dead time */
    double shortest_bins; /* strays aside */
    bool gradual;         /* the edge has a foot, and `bins` lies a quarter of the way up */
};

enum {
    LUMP_PARTS = 64, /* so many lumps predict the gaps to a few per cent */
    LUMPS_MAX = 3 * LUMP_PARTS + 2,
};

/* A histogram in lumps of neighbouring photons. */
struct lumps {
    size_t count;
    struct {
        double time, photons, before;
    } of[LUMPS_MAX];
};

void lumps_of(const struct blinding *blinding, struct lumps *lumps);

/* The snapshot must carry a pulse count, and `blinding` be periodic. */
struct dead_time dead_time_measure(const struct snapshot *snapshot,
                                   const struct blinding *blinding);
