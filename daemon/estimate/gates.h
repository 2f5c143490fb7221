/* Which of the fitted lasers are gates, and the window and the photons of each. */
#pragma once

#include "daemon/estimate/fit/lifetime.h"

struct gating {
    size_t count; /* 1: there are no gates */
    size_t main;  /* the one with the most photons */
    size_t lasers[LASERS_MAX];
    struct gate gates[LASERS_MAX];
};

/* Leaves the gates' lifetimes and warnings empty. A pulse too faint to be a gate gets a warning. */
void gating_update(struct gating *gating, const struct lifetime_fit *state,
                   const struct instrument *instrument, const struct snapshot *snapshot,
                   struct notices *warnings);
