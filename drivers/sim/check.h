#pragma once

#include "common/notice.h"
#include "drivers/source_config.h"

/* Refuses simulator settings that contradict each other. */
bool sim_check(const struct source_config *source, struct notice *error);
