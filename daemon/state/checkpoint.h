/* The content of the two state files. */
#pragma once

#include "daemon/acquire/ledger.h"
#include "daemon/analysis/irf_set.h"
#include "daemon/state/codec.h"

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
    char *changes;                /* as setup_describe_changes gives them; NULL for none */
    char device[NAME_SIZE];
    char recording[NAME_SIZE]; /* the name of the one under way, or "" */
    uint64_t run_number, generation;
    enum end_reason end_reason;
    bool clean_exit;
    bool published; /* the final results were */
    struct run_goal goal;
    struct ledger *ledger;
};

void checkpoint_free(struct checkpoint *checkpoint);

struct bytes checkpoint_encode(const struct checkpoint *checkpoint);
struct bytes irfs_encode(const char *identity, const struct irf_set *irfs);
/* The caller frees what these fill, whether or not they succeed. */
bool checkpoint_decode(const struct bytes *content, struct checkpoint *checkpoint);
bool irfs_decode(const struct bytes *content, char identity[IDENTITY_SIZE], struct irf_set *irfs);
