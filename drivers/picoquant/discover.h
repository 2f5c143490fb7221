/* Finding libraries and devices. */
#pragma once

#include <stdio.h>

#include "drivers/picoquant/library.h"

/* Opens the device that the settings ask for. The error names what was looked for. */
bool pq_open(struct pq_device *device, const struct picoquant_config *config,
             struct notices *warnings);
void pq_list(const struct picoquant_config *config, FILE *out);
