/* The estimator's settings. NAN stands for `auto` or not given; docs/settings.md describes each. */
#pragma once

#include "common/notice.h"
#include "common/values.h"
#include "daemon/estimate/density/config.h"
#include "daemon/estimate/response.h"

enum pileup_model {
    PILEUP_AUTO,
    PILEUP_NONE,
    PILEUP_FIRST_PHOTON,
    PILEUP_DEAD_TIME,
};

struct estimate_config {
    struct {
        enum pileup_model model;
        double mu;
        double dead_time_ns;
        struct photon_law_config law;
    } pileup;
    struct {
        enum irf_model model;
        double tau_ns;
    } irf;
    struct {
        double components;
        double start_ns, end_ns;
    } fit;
    struct density_config density;
};

/* Refuses settings that contradict each other. */
bool estimate_config_check(const struct estimate_config *config, struct notice *error);
