/* The estimator's settings. NAN stands for `auto` or not given; docs/settings.md describes each. */
#pragma once

#include "common/notice.h"
#include "common/values.h"
#include "daemon/estimate/density/config.h"
#include "daemon/estimate/pileup/config.h"
#include "daemon/estimate/response.h"

enum {
    COMPONENTS_MAX = 4,
    LASERS_MAX = 4,
};

/* Whether the model has an optional term. */
enum presence {
    PRESENT_IF_SHOWN,
    PRESENT_ALWAYS,
    PRESENT_NEVER,
};

/* The words that `gate.edges_ns` takes in place of a list. */
enum {
    GATES_AUTO,
    GATES_NONE,
};

/* As in the settings, numbered as the enum; ends with NULL. */
extern const char *const irf_model_names[];

struct irf_config {
    enum irf_model model;
    double shift_ns;
    double fwhm_ns;
    double tau_ns;
    double alpha, beta, nu_per_ns, tau_per_ns;
    double background_counts;
    double reference_tau_ns;
};

struct fit_config {
    double components;
    enum presence rise;
    bool shared_tau;
    struct number_list gate_edges_ns;
    struct number_list fixed_tau_ns;
    double start_ns, end_ns;
    double background_fraction;
    int64_t curve_points;
};

struct estimate_config {
    struct pileup_config pileup;
    struct irf_config irf;
    struct fit_config fit;
    struct density_config density;
};

/* Refuses settings that contradict each other. */
bool estimate_config_check(const struct estimate_config *config, struct notice *error);
