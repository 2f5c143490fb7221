/* Results and warnings as the JSON of docs/protocol.md. Each function returns a new reference. */
#pragma once

#include <jansson.h>

#include "daemon/estimate/result.h"
#include "daemon/serve/json_text.h"

json_t *result_to_json(const struct result *result);
json_t *notices_to_json(const struct notices *notices);
json_t *count_to_json(uint64_t count);
json_t *counts_to_json(const uint64_t *counts, size_t bins);
/* null for NAN and infinities. */
json_t *number_to_json(double value);
/* null for 0, which stands for unknown. */
json_t *known_to_json(double value);
/* Takes any bytes: what is not printable UTF-8 becomes '?'. */
json_t *text_to_json(const char *text);
