/* The settings and IRFs of a running daemon. */
#pragma once

#include "daemon/run/journal.h"
#include "daemon/state/checkpoint.h"

/* New settings, with the files that they name already read. */
struct setup_change {
    struct settings settings;
    bool from_file; /* a reload, not a `set` */
    bool has_irfs;
    struct irf_set irfs;
    struct notices irf_warnings;
};

struct setup_effects {
    bool reopens;  /* the source */
    bool outdates; /* the results */
};

struct setup;

/* Takes over the IRFs of `initial`. */
struct setup *setup_create(struct setup_change *initial, struct journal *journal);
void setup_destroy(struct setup *setup);

/* What `get` shows; and that without the changes that wait for the next run. */
const struct settings *setup_wanted(const struct setup *setup);
const struct settings *setup_in_force(const struct setup *setup);
/* Puts those changes in force. False if there were none. */
bool setup_next_run(struct setup *setup);

/* Whether `wanted` says something else about the IRF's file than `present`. */
bool setup_irf_differs(const struct settings *present, const struct settings *wanted);
/* Takes on the change and its IRFs, or changes nothing. What only a restart can change keeps its
 * value, with a warning. */
bool setup_apply(struct setup *setup, struct setup_change *change, struct setup_effects *effects,
                 struct notice *error);

/* A curve with no bins forgets the channel's captured IRF. */
void setup_capture(struct setup *setup, unsigned channel, const struct irf_curve *curve);
/* `captures` rises with every change to them. */
const struct irf_set *setup_captured(const struct setup *setup, uint64_t *captures);
/* "captured", "file" or NULL. */
const char *setup_irf_origin(const struct setup *setup, unsigned channel);
/* Those of the file with the captured ones over them, for the caller to free. */
struct irf_set setup_irfs(const struct setup *setup);

/* The instrument; and `of_run`, also the settings that decide what the counts mean. */
void setup_identity(const struct settings *settings, bool of_run, char identity[IDENTITY_SIZE]);
/* Notes the identity, and every setting that is not as the file and the command line gave it. */
void setup_save(const struct setup *setup, struct checkpoint *checkpoint);
/* Before any thread starts, as it may read the IRF's file. Takes on the settings that the
 * checkpoint's run had, or changes nothing and says why. */
bool setup_restore(struct setup *setup, const struct checkpoint *checkpoint, struct notice *why);
