/* A light series for people: each channel's findings and its table of runs. */
#pragma once

#include "tools/analyze/light_series.h"

void light_report_print(FILE *out, const struct light_series *series);
/* The same as an SVG, with a plot of the lifetime against the light. */
void light_report_draw(FILE *out, const struct light_series *series);
