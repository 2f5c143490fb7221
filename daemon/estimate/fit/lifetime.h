/* The exponential fit of one channel, from one update to the next. */
#pragma once

#include "daemon/estimate/fit/instrument.h"
#include "daemon/estimate/fit/selection.h"
#include "daemon/estimate/pileup/pileup.h"

enum {
    FIT_BINS_MIN = 8
};

enum fit_outcome {
    FIT_NO_DATA,  /* too few photons or bins */
    FIT_NO_DECAY, /* the counts are flat */
    FIT_FAILED,
    FIT_UNRESOLVED, /* the model describes the counts, but any of many lifetimes would */
    FIT_FOUND,
};

struct lifetime_fit {
    enum fit_outcome outcome;
    struct fit fit;
    double photons; /* in the range fitted */

    struct fit_problem problem;
};

static inline bool has_model(const struct lifetime_fit *lifetime)
{
    return lifetime->outcome == FIT_FOUND || lifetime->outcome == FIT_UNRESOLVED;
}

void lifetime_fit_update(struct lifetime_fit *state, const struct fit_config *config,
                         const struct instrument *instrument, const struct pileup *pileup,
                         bool from_arrivals, bool reselect);
void lifetime_fit_free(struct lifetime_fit *state);

/* For FIT_FOUND. Errors are multiplied by `error_scale`. */
struct lifetime lifetime_of(const struct lifetime_fit *state, const struct instrument *instrument,
                            double error_scale);

/* The mean lifetime in bins that the same counts give with no regard to pile-up, or NAN. It takes
 * over the problem. */
double lifetime_uncorrected(struct lifetime_fit *state, const struct fit_config *config,
                            const struct instrument *instrument, bool from_arrivals);
