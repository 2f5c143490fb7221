/* Warnings about the exponential fit: why there is no lifetime, or why to doubt it. */
#pragma once

#include "daemon/estimate/fit/lifetime.h"
#include "daemon/estimate/fit/residuals.h"

/* Whether the misfit is both beyond chance and large enough to matter. */
bool fit_is_poor(const struct lifetime_fit *state, struct goodness goodness);

/* For every outcome but FIT_FOUND. */
void explain_no_lifetime(const struct lifetime_fit *state, const struct instrument *instrument,
                         struct notices *warnings);

void check_lifetime(const struct lifetime_fit *state, const struct instrument *instrument,
                    const struct lifetime *lifetime, bool poor, struct notices *warnings);
