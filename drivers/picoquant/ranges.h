/* The settings as one model takes them. */
#pragma once

#include "common/notice.h"
#include "drivers/picoquant/models.h"

enum {
    PQ_SYNC = -1 /* in place of an input's number */
};

struct pq_input {
    bool cfd, enabled;
    enum pq_edge edge;
    double level_mv, zero_cross_mv, offset_ps;
};

/* A list of one value is for every input. */
double pq_for_input(const struct number_list *list, int input, double fallback);
bool pq_is_listed(const struct number_list *list, int input);

/* With the model's defaults filled in. */
struct pq_input pq_input_settings(const struct pq_model *model,
                                  const struct picoquant_config *config, int input);

/* Whether a device of this model with so many inputs and binning steps can take the settings. */
bool pq_check_ranges(const struct pq_model *model, int inputs, int binning_steps,
                     const struct picoquant_config *config, struct notice *error);
