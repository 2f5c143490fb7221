/* One set of lifetimes for several decays, each of which keeps its own shares and other terms. */
#pragma once

#include "daemon/estimate/fit/lifetime.h"

/* Each of the decays has just been fitted, by itself or with the lifetimes of the call before, and
 * has a lifetime. The work is linear in their number. */
void sharing_fit(struct lifetime_fit *const *decays, size_t count, const struct fit_config *config);
