/* Options of the simulated instrument. */
#include "daemon/settings/option.h"

const struct option_spec sim_options[] = {
    {"sim.seed", "1", INTEGER(source.sim.seed, 0, 1e15), .effect = EFFECT_NEXT_RUN,
     .help = "The same seed gives the same photons."},
    {0},
};
