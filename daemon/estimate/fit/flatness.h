/* Whether there is a decay at all. */
#pragma once

#include "daemon/estimate/fit/likelihood.h"

/* Whether the counts differ from a flat line by no more than chance and a converter's ripple. */
bool groups_are_flat(const struct groups *groups);
/* Whether the fit beats a flat line beyond chance. */
bool fit_beats_flat_line(const struct groups *groups, const struct fit *fit);
/* Whether it also explains most of what is not flat. */
bool fit_shows_decay(const struct groups *groups, const struct fit *fit);
