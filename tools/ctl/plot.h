#pragma once

#include <jansson.h>
#include <stdio.h>

/* A result's `curves.counts` on a log axis, in `rows` lines and two more for the time axis. */
void plot_decay(FILE *out, const json_t *curves, int columns, int rows);
