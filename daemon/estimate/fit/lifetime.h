/* The exponential fit of one decay, from one update to the next. */
#pragma once

#include "daemon/estimate/fit/instrument.h"
#include "daemon/estimate/fit/selection.h"

enum fit_outcome {
    FIT_NO_DATA,  /* too few photons or bins */
    FIT_NO_DECAY, /* the counts are flat */
    FIT_FAILED,
    FIT_UNRESOLVED, /* the model describes the counts, but any of many lifetimes would */
    FIT_FOUND,      /* for at least one laser */
};

/* Lifetimes that several decays have in common; the fixed ones of the settings come first. */
struct shared_taus {
    size_t count, fixed_count;
    double logs[COMPONENTS_MAX]; /* of ns */
};

struct lifetime_fit {
    enum fit_outcome outcome;
    struct fit fit;
    struct rules rules;
    struct shared_taus shared; /* none until sharing.c gives them, and again after a selection */
    struct rivals rivals[LASERS_MAX]; /* as of the last selection */
    double photons;                   /* in the range fitted */

    bool open_ended;
    struct fit_problem problem;
    struct buffer bin_storage, raw_storage;
};

static inline bool has_model(const struct lifetime_fit *state)
{
    return state->outcome == FIT_FOUND || state->outcome == FIT_UNRESOLVED;
}

void lifetime_fit_update(struct lifetime_fit *state, const struct fit_config *config,
                         const struct instrument *instrument, const struct pileup *pileup,
                         bool from_arrivals, bool reselect);
/* Makes these the fixed lifetimes of the rules. */
void lifetime_fit_share(struct lifetime_fit *state, const struct shared_taus *shared);
/* Sets the outcome, after the fit has changed. */
void lifetime_fit_judge(struct lifetime_fit *state);
void lifetime_fit_free(struct lifetime_fit *state);

/* Whether the model pins that laser's lifetime down. */
bool lifetime_is_found(const struct lifetime_fit *state, size_t laser);

/* Each laser's mean lifetime in bins that the same counts give with no regard to pile-up, or NAN.
 * It takes over the problem. */
void lifetime_uncorrected(struct lifetime_fit *state, const struct instrument *instrument,
                          const struct snapshot *snapshot, double means[LASERS_MAX]);
