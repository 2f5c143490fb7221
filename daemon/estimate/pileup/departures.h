/* What is significant of each class's departure from the older ones, and is the detector's doing
 * rather than the sample's. */
#pragma once

#include "daemon/estimate/pileup/comparisons.h"

/* What is significant of a class's departure. */
struct departure {
    double step[ZONES]; /* the share of each zone's light that is the class's doing */
    double misplaced;   /* the photons that another efficiency adds */
    bool faulty;        /* it is more than afterpulses */
};

struct departures {
    struct departure of[AGE_CLASSES];
    size_t recovered; /* these three as in guard.h */
    double drift, crowding;
};

/* `dead` is the dead time in cells. */
void departures_find(struct departures *found, const struct comparisons *all,
                     const struct age_ladder *ladder, double dead, const struct unsteadiness *light,
                     const struct weighting *weighting);
