/* Which of the pulses in a histogram the model holds, and the window of each. */
#pragma once

#include "daemon/estimate/fit/instrument.h"

/* Sets the lasers' number, onsets and windows, from the recorded pulses and the chosen range. */
void lasers_choose(struct instrument *instrument, const struct fit_config *config);
