#include "tools/ctl/format.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "common/text.h"
#include "common/utf8.h"

double number_at(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);
    return json_is_number(value) ? json_number_value(value) : NAN;
}

struct phrase text_at(const json_t *object, const char *key)
{
    struct phrase phrase;
    const char *text = json_string_value(json_object_get(object, key));
    snprintf(phrase.text, sizeof phrase.text, "%s", text ? text : "");
    utf8_make_printable(phrase.text);
    return phrase;
}

struct phrase format_title(const json_t *message)
{
    struct phrase phrase = text_at(message, "name");
    json_t *labels = json_object_get(message, "labels");
    for (void *at = json_object_iter(labels); at; at = json_object_iter_next(labels, at))
        text_append(phrase.text, sizeof phrase.text, "; ", "%s=%s", json_object_iter_key(at),
                    text_at(labels, json_object_iter_key(at)).text);
    utf8_make_printable(phrase.text);
    return phrase;
}

char *format_setting(const json_t *value)
{
    char *text = json_is_string(value)
                     ? duplicate(json_string_value(value), json_string_length(value) + 1, 1)
                     : json_dumps(value, JSON_ENCODE_ANY | JSON_REAL_PRECISION(15));
    if (!text)
        return allocate(1, 1);
    size_t length = strlen(text);
    if (json_is_array(value)) {
        memmove(text, text + 1, length - 2);
        text[length - 2] = '\0';
    }
    utf8_make_printable(text);
    return text;
}

struct phrase format_decimal(double value, int decimals)
{
    struct phrase phrase = {"-"};
    if (!isnan(value))
        snprintf(phrase.text, sizeof phrase.text, "%.*f", decimals, value);
    return phrase;
}

struct phrase format_count(double count)
{
    struct phrase digits = format_decimal(count, 0), phrase = {""};
    size_t length = strlen(digits.text), used = 0;
    for (size_t i = 0; i < length; i++) {
        if (i > 0 && (length - i) % 3 == 0)
            phrase.text[used++] = ',';
        phrase.text[used++] = digits.text[i];
    }
    return phrase;
}

struct phrase format_scaled(double value, const char *unit)
{
    static const char *const prefixes[] = {"", "k", "M", "G", "T"};
    size_t power = 0;
    for (; value >= 999.5 && power + 1 < LENGTH(prefixes); power++)
        value /= 1000;
    struct phrase phrase = {"-"};
    int decimals = value >= 99.95 || value == 0 ? 0 : value >= 9.995 ? 1 : 2;
    if (!isnan(value))
        snprintf(phrase.text, sizeof phrase.text, "%.*f %s%s", decimals, value, prefixes[power],
                 unit);
    return phrase;
}

struct phrase format_with_error(double value, double error)
{
    if (isnan(value) || !(error > 0))
        return format_decimal(value, 3);
    int decimals = (int)fmin(fmax(1 - floor(log10(error)), 0), 9);
    struct phrase phrase;
    snprintf(phrase.text, sizeof phrase.text, "%.*f +- %.*f", decimals, value, decimals, error);
    return phrase;
}

struct phrase format_measured(const json_t *object, const char *value_key, const char *error_key)
{
    return format_with_error(number_at(object, value_key), number_at(object, error_key));
}

/* A spreadsheet runs a cell that starts like a formula, quoted or not, unless an apostrophe comes
 * first. One that splits at semicolons starts a cell after each. */
static void print_csv_text(FILE *out, const char *text)
{
    bool starts_cell = true;
    fputc('"', out);
    for (const char *at = text; *at; at++) {
        const char *visible = at;
        while (starts_cell && (text_space_size(visible) > 0 || *visible == '"'))
            visible += *visible == '"' ? 1 : text_space_size(visible);
        if (starts_cell && *visible && strchr("=+-@", *visible))
            fputc('\'', out);
        if (*at == '"')
            fputc('"', out);
        fputc(*at, out);
        starts_cell = *at == ';';
    }
    fputc('"', out);
}

void print_csv_cell(FILE *out, const json_t *value)
{
    if (json_is_string(value))
        print_csv_text(out, json_string_value(value));
    else if (json_is_integer(value))
        fprintf(out, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    else if (json_is_boolean(value))
        fputs(json_is_true(value) ? "true" : "false", out);
    else if (json_is_real(value))
        fprintf(out, "%.15g", json_real_value(value));
}
