/* What change of light would reach a given error soonest. */
#pragma once

#include "daemon/estimate/pileup/exposure.h"
#include "daemon/estimate/pileup/report.h"

struct advice_case {
    const struct blinding *light; /* photons a pulse */
    const double *counts;         /* in the same bins: those that are used, from so many pulses */
    double pulses;
    double background_share; /* of that; it is taken not to grow with the excitation */
    double crowding;         /* by how much other channels or bright moments raise the losses */
    enum pileup_model model;
    double dead_bins;
    double guard_bins, bright_guard_bins; /* now, and in more light */
    double widening;   /* of the present error, by doubts that come with this light */
    double factor_max; /* beyond it, faults may matter that this light cannot show */
};

struct advice advise(const struct advice_case *given);
