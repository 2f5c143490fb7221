/* One file's analysis as JSON, from which every other form of output is made. */
#pragma once

#include <jansson.h>

#include "daemon/pipeline/offline.h"

json_t *report_of_analysis(const char *name, const struct offline *offline, bool with_histograms);
json_t *report_of_failure(const char *name, const struct notice *error);

/* To standard output. */
void report_print_json(const json_t *report);
void report_print_summary(const json_t *report);
void report_print_csv_header(void);
void report_print_csv(const json_t *report);

/* To standard error, each in a line that starts with `program`. */
void report_print_warnings(const char *program, const json_t *report);
