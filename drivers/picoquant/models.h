/* How PicoQuant's models and their libraries differ. */
#pragma once

#include "drivers/picoquant/config.h"
#include "drivers/records/layout.h"

struct pq_range {
    int min, max;
};

/* Bits of GetFlags; 0 where the model has none. */
struct pq_flags {
    int fifo_full, sync_lost, reference_lost, counts_dropped, fault;
};

struct pq_model {
    const char *key; /* as in picoquant.model */
    const char *name;
    /* NULL, or the end of the model string that picks this row among those of one library. */
    const char *variant;

    const char *prefix;       /* of the functions */
    const char *libraries[6]; /* where to look, ending with NULL */
    struct pq_range versions; /* major */
    int device_indices;
    uint16_t usb_products[2]; /* none on PCIe */

    enum record_type t3, t2;
    int read_max;          /* records */
    bool reads_everything; /* ReadFiFo takes no count, and may fill `read_max` */
    bool has_reference, calibrates;
    /* The PicoHarp 300: its sync is input 0 and its detector input 1, it has no calls for single
     * inputs, and it takes its offset in ps. A router's inputs share that one detector input. */
    bool sync_is_input;

    int inputs_max, divider_max, binning_steps, offset_max_ns;
    double sync_max_hz; /* after the divider */
    double t2_max_hz;   /* records that its link carries, if a sync alone can pass that; else 0 */
    bool has_edge, has_cfd;
    bool needs_licence; /* bought apart, and kept in the device */
    struct pq_range edge_mv, cfd_mv, zero_cross_mv;
    int sync_level_mv, input_level_mv, default_zero_cross_mv; /* the defaults */
    struct pq_flags flags;
};

enum {
    PQ_USB_VENDOR = 0x0e0d,
    PQ_MARKERS = 4,
    PQ_ROUTER_INPUTS = 4,
};

/* NULL past the last. */
const struct pq_model *pq_model_at(size_t index);
/* The row of the same library for the model string that a device gave; NULL if there is none. */
const struct pq_model *pq_model_variant(const struct pq_model *model, const char *model_string);
/* Whether picoquant.model admits it. */
bool pq_model_is_wanted(const struct pq_model *model, const struct picoquant_config *config);
