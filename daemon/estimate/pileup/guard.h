/* The guard time that a table of intervals asks for. Biases and errors are relative
 * to the lifetime, as zones.h reckons them. */
#pragma once

#include "daemon/estimate/pileup/brightness.h"

enum paralysis {
    PARALYSIS_NONE,
    PARALYSIS_POSSIBLE, /* the intervals do not rule it out */
    PARALYSIS_HINTED,   /* they lack about as many as it would, but chance might do that */
    PARALYSIS_LIKELY,   /* it explains much of what the young intervals show, but not all */
    PARALYSIS_SHOWN,
};

struct guard_choice {
    size_t age;       /* the least class to use; 0: no guard */
    size_t recovered; /* the least class from which none lacks photons */
    bool edge_flawed; /* the youngest class departs, so the edge is the detector's own */
    enum paralysis paralysis;
    double hidden;     /* what may be left behind that guard, unseen */
    double drift;      /* of the lifetime's logarithm, with that of the brightness */
    double crowding;   /* the relative variance of flicker that the classes show */
    double harm_borne; /* without any guard, at this light */
    /* For each class as the least. `harm` also counts distortions that leave the lifetime alone. */
    struct {
        double photons, noise, bias, harm;
        double sensitivity; /* the bias if pile-up were not corrected at all */
    } of[AGE_CLASSES];
};

/* The table must have intervals.  */
struct guard_choice guard_choose(const struct snapshot *snapshot, const struct blindness *blindness,
                                 const struct unsteadiness *light,
                                 const struct weighting *weighting);
