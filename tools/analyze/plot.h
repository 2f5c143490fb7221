#pragma once

#include <stdio.h>

#include "daemon/estimate/result.h"

/* An SVG of the decay with its fit and IRF, the residuals, and the density. `name` is UTF-8. */
void plot_write(FILE *out, const char *name, const struct result *result);
