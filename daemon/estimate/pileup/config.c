#include "daemon/estimate/pileup/config.h"

#include <math.h>

const char *const pileup_model_names[] = {"auto",      "none",        "first-photon",
                                          "dead-time", "paralysable", NULL};

bool pileup_config_check(const struct pileup_config *config, struct notice *error)
{
    const struct number_list *table = &config->law.probabilities;
    if (config->law.kind != LAW_TABLE)
        return true;
    if (table->count < 2 || !(table->values[1] > 0))
        return fail(error, "bad-value",
                    "pileup.law=table needs pileup.probabilities: those of 0, 1, 2, ... photons in "
                    "a pulse, with that of 1 photon above 0.");
    double sum = 0;
    for (size_t k = 0; k < table->count; k++)
        sum += table->values[k];
    if (fabs(sum - 1) > 0.01)
        return fail(error, "bad-value",
                    "pileup.probabilities add up to %g, not 1. The list starts with the "
                    "probability of no photon.",
                    sum);
    return true;
}
