/* The content of the two state files. */
#pragma once

#include "daemon/acquire/ledger.h"
#include "daemon/pipeline/notes.h"
#include "daemon/pipeline/slice_log.h"
#include "daemon/settings/option.h"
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
    /* The next run begins at once, so no checkpoint holds these. */
    END_REPLACED,
    END_OTHER_STREAM,
};

/* When a run ends by itself; 0 for never. */
struct run_goal {
    double duration_s;
    uint64_t photons;
    double precision;
    uint64_t precision_channels; /* a bit each; 0 for all that have a lifetime */
    unsigned wait_marker;        /* it has yet to begin, at this marker */
};

enum {
    IDENTITY_SIZE = 16384
};

/* A setting that was not as the file and the command line gave it; values as they are typed. */
struct changed_setting {
    char key[NAME_SIZE];
    char loaded[OPTION_TEXT_SIZE], wanted[OPTION_TEXT_SIZE], in_force[OPTION_TEXT_SIZE];
};

struct checkpoint {
    char identity[IDENTITY_SIZE]; /* the settings that decide what the counts mean */
    size_t setting_count;
    struct changed_setting *settings;
    char device[NAME_SIZE];
    char recording[NAME_SIZE]; /* the name of the one under way, or "" */
    uint64_t run_number, generation;
    enum end_reason end_reason;
    bool clean_exit;
    bool published; /* its final results are out */
    struct run_goal goal;
    struct run_title title;
    double started_unix_s; /* 0: unknown */
    struct ledger *ledger;
    struct slice_log *slices;
};

/* Its run is over, and nobody still waits for its results. */
static inline bool checkpoint_is_spent(const struct checkpoint *checkpoint)
{
    return checkpoint->end_reason == END_OF_DATA || checkpoint->end_reason == END_SOURCE_FAILED ||
           (checkpoint->end_reason != END_NONE && checkpoint->clean_exit);
}

void checkpoint_destroy(struct checkpoint *checkpoint);
struct changed_setting *checkpoint_add_setting(struct checkpoint *checkpoint);

struct bytes checkpoint_encode(const struct checkpoint *checkpoint);
/* NULL if the content is damaged. */
struct checkpoint *checkpoint_decode(const struct bytes *content);

struct bytes irfs_encode(const char *identity, const struct irf_set *irfs);
/* The caller frees `irfs` whether or not this succeeds. */
bool irfs_decode(const struct bytes *content, char identity[IDENTITY_SIZE], struct irf_set *irfs);
