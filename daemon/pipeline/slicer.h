/* Epochs in, slices out. What it finds depends on nothing but the epochs and the settings. */
#pragma once

#include "daemon/pipeline/irf_set.h"
#include "daemon/pipeline/slice_log.h"
#include "daemon/settings/settings.h"

/* Make a new one for each run. */
struct slicer;

struct slicer *slicer_create(void);
void slicer_destroy(struct slicer *slicer);
/* Before the first epoch, and after any change. Copies its arguments. */
void slicer_configure(struct slicer *slicer, const struct settings *settings,
                      const struct irf_set *irfs);
/* Adds the slices that end in that epoch. It may swap the epoch's snapshots for older ones. */
void slicer_work(struct slicer *slicer, struct epoch *epoch, struct slice_log *log);
