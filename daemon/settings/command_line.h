/* The flags that tcspcd and tcspc-analyze share. */
#pragma once

#include <getopt.h>

#include "daemon/settings/settings.h"

/* For getopt_long: the short options, and entries for the table of long ones. */
#define COMMON_SHORT_FLAGS "c:hV"
/* clang-format off */
#define COMMON_LONG_FLAGS \
    {"config", required_argument, NULL, 'c'}, \
    {"set", required_argument, NULL, 's'}, \
    {"help", no_argument, NULL, 'h'}, \
    {"version", no_argument, NULL, 'V'}
/* clang-format on */

/* Handles what getopt_long returned for a common or an unknown flag. Exits after --help,
 * --version and wrong usage. */
void command_line_flag(int flag, const char *program, const char *usage,
                       struct settings_origin *origin);
void command_line_free(struct settings_origin *origin);
