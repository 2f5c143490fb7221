#pragma once

#include <stdio.h>

#include "tools/web/latest.h"

/* In the Prometheus text format. What is unknown is left out; without a daemon that is all but
 * `tcspc_up 0`. */
void metrics_write(FILE *out, struct latest *latest);
