/* Options of the density estimators. */
#include "daemon/settings/option.h"

const struct option_spec density_options[] = {
    {"density.points", "512", INTEGER(estimate.density.points, 2, 65536),
     .help = "Points at which the density is given."},
    {0},
};
