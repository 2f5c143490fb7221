/* Warnings about the exponential fit: why there is no lifetime, or why to doubt it. */
#pragma once

#include "daemon/estimate/fit/figures.h"

/* For a laser whose lifetime is not found. */
void explain_no_lifetime(const struct lifetime_fit *state, const struct instrument *instrument,
                         size_t laser, struct notices *warnings);

void check_lifetime(const struct lifetime_fit *state, const struct instrument *instrument,
                    const struct irf_config *config, size_t laser, const struct lifetime *lifetime,
                    struct misfit misfit, struct notices *warnings);
