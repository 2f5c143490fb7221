/* What the correction cannot vouch for: as a wider error where that covers it, else as a doubt. */
#pragma once

#include "daemon/estimate/pileup/pileup.h"

/* `result` has its lifetime, if there is one. */
void pileup_doubt(const struct pileup *pileup, const struct snapshot *snapshot,
                  struct result *result);
