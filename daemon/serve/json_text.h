/* JSON as text. jansson spends longer on printing a result's numbers than the estimator on finding
 * them, so those are printed here, to 15 digits. */
#pragma once

#include <jansson.h>

/* Compact, allocated text. */
char *json_to_text(const json_t *value);
/* An array that is text already, with null for what is not finite. Only json_to_text can read it.
 */
json_t *printed_numbers(const double *values, size_t count);
