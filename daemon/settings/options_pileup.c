/* Options of the pile-up correction. */
#include "daemon/settings/option.h"

static const char *const brightness_rules[] = {"auto", "steady", NULL};
static const char *const photon_laws[] = {"poisson", "geometric", "table", NULL};

const struct option_spec pileup_options[] = {
    {"pileup.model", "auto", CHOICE(estimate.pileup.model, pileup_model_names),
     .help = "How photons are lost; `auto` finds out from the gaps between them."},
    {"pileup.mu", "auto", REAL(estimate.pileup.mu, 1e-12, 30), .keyword = "auto",
     .help = "Mean photons per pulse before pile-up, for data that carry no pulse count."},
    {"pileup.dead_time_ns", "auto", REAL(estimate.pileup.dead_time_ns, 0, 1e9), .keyword = "auto",
     .help = "How long a photon blinds its channel; `auto` measures it."},
    {"pileup.guard_ns", "auto", REAL(estimate.pileup.guard_ns, 0, 1e9), .keyword = "auto",
     .help = "Use only photons that come at least this long after the one before; `auto` chooses "
             "it from the data, and 0 uses all."},
    {"pileup.brightness", "auto", CHOICE(estimate.pileup.brightness, brightness_rules),
     .help = "`auto` follows light that varies, as in a scan; `steady` corrects for its mean."},
    {"pileup.law", "poisson", CHOICE(estimate.pileup.law.kind, photon_laws),
     .help = "Law of the number of photons in a pulse, under first-photon pile-up."},
    {"pileup.probabilities", "", LIST(estimate.pileup.law.probabilities, 0, 1),
     .help = "For `pileup.law=table`: the probabilities of 0, 1, 2, ... photons in a pulse."},
    {0},
};
