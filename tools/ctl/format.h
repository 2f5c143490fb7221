/* Fields of the daemon's messages as short texts, returned by value. */
#pragma once

#include <jansson.h>
#include <stdio.h>

struct phrase {
    char text[640];
};

/* NAN if the field is missing or null. */
double number_at(const json_t *object, const char *key);
/* Safe for a terminal; empty if the field is missing or null. */
struct phrase text_at(const json_t *object, const char *key);
/* A run's name and labels: "5 mg/ml; pH=7". */
struct phrase format_title(const json_t *message);
/* A setting's value as it would be typed. The caller frees it. */
char *format_setting(const json_t *value);

/* "1,743,811" */
struct phrase format_count(double count);
/* "4.21 MHz", from 4.21e6 and "Hz" */
struct phrase format_scaled(double value, const char *unit);
/* "2.541 +- 0.007": as many decimals as the error warrants. */
struct phrase format_with_error(double value, double error);
struct phrase format_measured(const json_t *object, const char *value_key, const char *error_key);
/* "-" for NAN. */
struct phrase format_decimal(double value, int decimals);

/* A number, a boolean, or a text that stays text in a spreadsheet; nothing for any other value. */
void print_csv_cell(FILE *out, const json_t *value);
