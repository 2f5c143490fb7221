/* The settings of the pile-up correction. NAN stands for `auto`. */
#pragma once

#include "common/notice.h"
#include "common/values.h"

enum pileup_model {
    PILEUP_AUTO,
    PILEUP_NONE,
    PILEUP_FIRST_PHOTON,
    PILEUP_DEAD_TIME,
    PILEUP_PARALYSABLE,
};

/* As in the settings, numbered as the enum; ends with NULL. */
extern const char *const pileup_model_names[];

enum brightness_rule {
    BRIGHTNESS_AUTO,
    BRIGHTNESS_STEADY,
};

enum photon_law_kind {
    LAW_POISSON,
    LAW_GEOMETRIC,
    LAW_TABLE,
};

/* The number of photons in a pulse. */
struct photon_law_config {
    enum photon_law_kind kind;
    struct number_list probabilities; /* of 0, 1, 2, ... photons */
};

struct pileup_config {
    enum pileup_model model;
    double mu;
    double dead_time_ns, guard_ns;
    enum brightness_rule brightness;
    struct photon_law_config law;
};

/* Refuses a table that is no law of photon numbers. */
bool pileup_config_check(const struct pileup_config *config, struct notice *error);
