/* Text as people's programs save it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "common/notice.h"

/* A whole file in UTF-8 (with or without a mark), UTF-16 or Latin-1 and any line ends, as
 * allocated UTF-8 with '\n'. NULL if it cannot be read, is no text, or exceeds `limit_bytes`. */
char *text_read_file(const char *path, size_t limit_bytes, struct notice *error);

/* A finite number that fills all of `text`, with a decimal point or a decimal comma. */
bool text_to_number(const char *text, double *value);

/* Cuts white space, no-break spaces included, from both ends in place. */
char *text_trim(char *text);
