/* What the settings and the data say of the instrument before the fit. Times are in bins. */
#pragma once

#include "daemon/estimate/fit/decay_model.h"
#include "daemon/estimate/recorded.h"

enum {
    FIT_BINS_MIN = 8 /* twice the parameters of the smallest model */
};

struct laser {
    struct onset onset;
    double gate_start;                 /* where its window begins */
    struct parameter shift, log_sigma; /* starting values and bounds */
    const struct measured_irf *measured;
};

struct instrument {
    double bin_ns;
    struct recorded recorded;
    struct irf_shape shape; /* a tailed IRF is a Gaussian here, and its tail a term of the model */
    enum presence tail;
    size_t laser_count;
    struct laser lasers[LASERS_MAX]; /* in order of time */
    bool gates_given;                /* each laser stands for a window of the settings */
    struct range chosen;             /* of the trusted range, what the settings allow */
    struct range fitted;             /* of that, what the model describes */

    struct measured_irfs measured;
};

/* `irf` may be NULL, and must be the same in every call. */
void instrument_update(struct instrument *instrument, const struct estimate_config *config,
                       const struct snapshot *snapshot, const struct pileup *pileup,
                       const struct irf_curve *irf, struct notices *warnings);
void instrument_free(struct instrument *instrument);

/* Whether the range that is fitted holds an excitation, without which the IRF cannot be fitted. */
bool instrument_sees_rise(const struct instrument *instrument);

/* A model with the starting values of the IRF, and no light. */
struct decay_model instrument_guess(const struct instrument *instrument);

/* A laser's IRF in ns, with the shift, width and tail of `model`. */
struct response instrument_response(const struct instrument *instrument,
                                    const struct irf_config *config,
                                    const struct decay_model *model, size_t laser);
