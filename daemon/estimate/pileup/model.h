/* Which model of pile-up a snapshot gets: by the settings, else by its gaps and intervals. */
#pragma once

#include "daemon/estimate/pileup/pileup.h"

/* Sets the model and the dead time, and `pulses` to those that are known or else 0. */
void pileup_choose_model(struct pileup *pileup, const struct pileup_config *config,
                         const struct snapshot *snapshot, bool remeasure, struct result *result);
/* Decides on guard and weights, and may find the detector paralysable. Needs the `blinding`. */
void pileup_heed_intervals(struct pileup *pileup, const struct pileup_config *config,
                           const struct snapshot *snapshot, struct result *result);
/* Warns if the gaps contradict a model that was set. */
void pileup_check_settings(const struct pileup *pileup, const struct snapshot *snapshot,
                           struct notices *warnings);

struct blindness blindness_of(const struct pileup *pileup, const struct snapshot *snapshot);
