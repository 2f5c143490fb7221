/* A channel's slices for people, and as a table. */
#pragma once

#include <stdio.h>

#include "daemon/serve/slices_json.h"

/* A line of the summary about a result's `slices`, if it has any. */
void slices_print_summary(const json_t *slices);
void slices_write_csv(FILE *out, const struct slice_page *page);
