#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/values.h"

enum pq_mode {
    PQ_MODE_T3,
    PQ_MODE_T2,
};

/* These two are numbered as the libraries have them. */
enum pq_reference {
    PQ_REFERENCE_INTERNAL,
    PQ_REFERENCE_EXTERNAL,
};

enum pq_edge {
    PQ_EDGE_FALLING,
    PQ_EDGE_RISING,
};

enum pq_trigger {
    PQ_TRIGGER_AUTO,
    PQ_TRIGGER_EDGE,
    PQ_TRIGGER_CFD,
};

/* NAN or an empty list means the default. A list of one value is for every input. */
struct picoquant_config {
    char model[NAME_SIZE]; /* "auto" or a model's key */
    char library[PATH_SIZE];
    char serial[NAME_SIZE];
    enum pq_mode mode;
    enum pq_reference reference;
    double sync_divider, binning;
    int64_t offset_ns;

    enum pq_trigger sync_trigger, input_trigger;
    enum pq_edge sync_edge, input_edge;
    double sync_level_mv, sync_zero_cross_mv;
    int64_t sync_offset_ps;
    struct number_list input_level_mv, input_zero_cross_mv, input_offset_ps;
    struct number_list channels;                 /* those enabled; empty for all */
    struct number_list markers, falling_markers; /* from 1 */
    bool router;
    struct number_list router_level_mv;
    enum pq_edge router_edge;
    int64_t router_cfd_mv;
};

/* The names that `model` may have; NULL past the last. */
const char *pq_model_key_at(size_t index);
