/* Options of the pile-up correction, the IRF and the exponential fit. */
#include "daemon/settings/option.h"

static const char *const pileup_models[] = {"auto", "none", "first-photon", "dead-time", NULL};

const struct option_spec estimate_options[] = {
    {"pileup.model", "auto", CHOICE(estimate.pileup.model, pileup_models),
     .help = "How photons are lost."},
    {"fit.components", "auto", WHOLE(estimate.fit.components, 1, 4), .keyword = "auto",
     .help = "Number of exponentials."},
    {0},
};
