/* A run's slices in a checkpoint. */
#pragma once

#include "daemon/pipeline/slice_log.h"
#include "daemon/state/codec.h"

/* Reads into an empty log. */
void slices_walk(struct codec *codec, struct slice_log *log);
