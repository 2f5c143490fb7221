/* The content of the two state files, in format version 1. The order of the fields in
 * checkpoint.c is the format: a change needs a new version, and must still read this one. */
#pragma once

#include "daemon/acquire/ledger.h"
#include "daemon/analysis/irf_set.h"
#include "daemon/state/bytes.h"

/* The numbers are stored. */
enum end_reason {
    END_NONE,
    END_STOPPED,
    END_OF_DATA,
    END_DURATION,
    END_PHOTONS,
    END_PRECISION,
    END_SOURCE_FAILED,
};

/* When a run ends by itself; 0 for never. */
struct run_goal {
    double duration_s;
    uint64_t photons;
    double precision;
    uint64_t precision_channels; /* a bit each; 0 for all that have a lifetime */
};

enum {
    IDENTITY_SIZE = 16384
};

struct checkpoint {
    char identity[IDENTITY_SIZE]; /* the settings that decide what the counts mean */
    char device[NAME_SIZE];
    char recording[NAME_SIZE]; /* the name of the one under way, or "" */
    uint64_t run_number, generation;
    enum end_reason end_reason;
    bool clean_exit;
    struct run_goal goal;
    struct ledger *ledger;
};

void checkpoint_encode(const struct checkpoint *checkpoint, struct bytes *bytes);
/* The caller destroys `ledger` whether or not this succeeds. */
bool checkpoint_decode(const void *data, size_t size, struct checkpoint *checkpoint);

void irfs_encode(const char *identity, const struct irf_set *irfs, struct bytes *bytes);
/* The caller frees `irfs` whether or not this succeeds. */
bool irfs_decode(const void *data, size_t size, char identity[IDENTITY_SIZE], struct irf_set *irfs);
