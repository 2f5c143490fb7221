/* Lists of runs and of slices, in columns for people or as CSV. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "tools/client/client.h"

/* The reply to a `slices` request with the slices of all its pages; NULL as client_command. */
json_t *fetch_slices(struct client *client, const json_t *request, struct notice *error);

/* Each takes the reply to the command of its name. */
void print_runs(FILE *out, const json_t *reply, bool csv);
void print_slices(FILE *out, const json_t *reply, bool csv);
