/* Lists, numbers and white space. */
#include "common/text.h"

#include <assert.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "common/memory.h"

static const char digits[] = "0123456789";

bool text_append(char *text, size_t size, const char *separator, const char *format, ...)
{
    size_t used = strlen(text);
    assert(used < size && size >= sizeof "...");
    if (used > 0)
        used += (size_t)snprintf(text + used, size - used, "%s", separator);
    va_list arguments;
    va_start(arguments, format);
    if (used < size)
        used += (size_t)vsnprintf(text + used, size - used, format, arguments);
    va_end(arguments);
    if (used >= size)
        memcpy(text + size - sizeof "...", "...", sizeof "...");
    return used < size;
}

size_t text_space_size(const char *text)
{
    /* No-break, narrow no-break, thin, zero-width and ideographic spaces, and a stray mark. */
    static const char *const wide[] = {"\u00A0", "\u202F", "\u2009", "\u200B", "\u3000", "\uFEFF"};
    if ((unsigned char)*text < 0x80)
        return *text == ' ' || (*text >= '\t' && *text <= '\r');
    for (size_t i = 0; i < LENGTH(wide); i++)
        if (strncmp(text, wide[i], strlen(wide[i])) == 0)
            return strlen(wide[i]);
    return 0;
}

char *text_trim(char *text)
{
    for (size_t size; (size = text_space_size(text)) > 0;)
        text += size;
    char *end = text;
    for (char *at = text; *at;) {
        size_t size = text_space_size(at);
        at += size ? size : 1;
        if (!size)
            end = at;
    }
    *end = '\0';
    return text;
}

size_t text_scan_number(const char *text, const char *marks, double *value)
{
    static const char typeset_minus[] = "\u2212";
    size_t sign = *text == '-' || *text == '+' ? 1 : 0;
    if (strncmp(text, typeset_minus, strlen(typeset_minus)) == 0)
        sign = strlen(typeset_minus);

    const char *number = text + sign;
    size_t whole = strspn(number, digits);
    bool has_mark = number[whole] && strchr(marks, number[whole]);
    size_t fraction = has_mark ? strspn(number + whole + 1, digits) : 0;
    if (whole + fraction == 0)
        return 0;
    size_t size = whole + has_mark + fraction;
    if (number[size] == 'e' || number[size] == 'E') {
        size_t start = size + 1 + (number[size + 1] == '-' || number[size + 1] == '+');
        size_t exponent = strspn(number + start, digits);
        size = exponent ? start + exponent : size;
    }

    char plain[128];
    if (size >= sizeof plain)
        return 0;
    memcpy(plain, number, size);
    plain[size] = '\0';
    if (has_mark)
        plain[whole] = '.';
    double magnitude = strtod(plain, NULL);
    if (!isfinite(magnitude))
        return 0;
    *value = sign && *text != '+' ? -magnitude : magnitude;
    return sign + size;
}

static bool may_be_thousands(const char *text)
{
    text += *text == '-' || *text == '+';
    size_t whole = strspn(text, digits);
    return whole >= 1 && whole <= 3 && *text != '0' && text[whole] == ',' &&
           strspn(text + whole + 1, digits) == 3 && !text[whole + 4];
}

bool text_to_number(const char *text, double *value)
{
    double number = 0;
    size_t size = text_scan_number(text, ".,", &number);
    if (size == 0 || text[size] || may_be_thousands(text))
        return false;
    *value = number;
    return true;
}
