/* The daemon's messages, for people. */
#pragma once

#include <jansson.h>
#include <stdio.h>

void print_json(FILE *out, const json_t *message);
/* The reply to `request`, whichever command that is. */
void print_reply(FILE *out, const json_t *request, const json_t *reply);
/* A status without its channels and warnings. */
void print_overview(FILE *out, const json_t *status);
void print_warnings(FILE *out, const json_t *message);
void print_advice(FILE *out, const json_t *result);
