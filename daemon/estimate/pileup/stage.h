/* The correction's part in an update, which begins with pileup_update. */
#pragma once

#include "daemon/estimate/fitted_decay.h"
#include "daemon/estimate/pileup/pileup.h"

/* After each fit; `round` counts from 0. True asks for another fit, to the counts
 * and exposure as they are now. */
bool pileup_follow_fit(struct pileup *pileup, const struct fitted_decay *decay, int round);

/* Once `result` has its lifetime, if there is one. Completes `result->pileup`, and warns. */
void pileup_finish(struct pileup *pileup, const struct snapshot *snapshot,
                   const struct fitted_decay *decay, struct result *result);
