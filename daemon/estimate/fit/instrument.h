/* What the settings and the data say of the instrument before the fit. Times are in bins. */
#pragma once

#include "daemon/estimate/fit/decay_model.h"

struct instrument {
    double bin_ns;
    struct irf_shape shape;
    struct parameter shift, log_sigma; /* starting values and bounds */
    struct onset onset;
    struct range trusted; /* recorded faithfully */
    struct range chosen;  /* of that, what the settings allow */
    struct range fitted;  /* of that, what the model describes */

    struct measured_irf measured;
    bool measured_ready;
    struct buffer sum_storage;
};

/* `irf` may be NULL, and must be the same in every call. */
void instrument_update(struct instrument *instrument, const struct estimate_config *config,
                       const struct snapshot *snapshot, const double *counts,
                       const double *exposure, const struct irf_curve *irf,
                       struct notices *warnings);
void instrument_free(struct instrument *instrument);

/* Whether the range that is fitted holds an excitation, without which the IRF cannot be fitted. */
bool instrument_sees_rise(const struct instrument *instrument);

/* The IRF in ns, with the shift and width of `model`. */
struct response instrument_response(const struct instrument *instrument,
                                    const struct irf_config *config,
                                    const struct decay_model *model);
/* In ns; NAN for none. */
double instrument_fwhm_ns(const struct instrument *instrument, const struct response *response);
