/* Maps the card's 9-bit phase pattern to a sixteenth of its 2 ns clock. */
#pragma once

#include <stdint.h>

#include "common/notice.h"

enum {
    PHASE_PATTERNS = 512,
    PHASE_TABLES = 3,
    PHASE_UNKNOWN = -1,
};

struct phase_table {
    int8_t phases[PHASE_PATTERNS];
};

void phase_table_builtin(struct phase_table *table, unsigned number);
/* From lines of "pattern phase"; '#' starts a comment. */
bool phase_table_read(struct phase_table *table, const char *path, struct notice *error);
