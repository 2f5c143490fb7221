#include "daemon/serve/json_text.h"

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "common/memory.h"

enum {
    DIGITS = 15,
    NUMBER_BYTES_MAX = DIGITS + sizeof "-.e-308,",
    POWER_STEP = 16,
};

/* A string that begins with this holds printed JSON. No other has it: parsers and text_to_json see
 * to that. */
static const char PRINTED = '\0';

static long double times_power_of_ten(long double value, int power)
{
    static const double powers[POWER_STEP + 1] = {1e0, 1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7, 1e8,
                                                  1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16};
    for (; power > POWER_STEP; power -= POWER_STEP)
        value *= powers[POWER_STEP];
    for (; power < -POWER_STEP; power += POWER_STEP)
        value /= powers[POWER_STEP];
    return power < 0 ? value / powers[-power] : value * powers[power];
}

/* Of a positive number. Returns the power of ten of the first. */
static int find_digits(double value, char digits[DIGITS + 1])
{
    int power = ilogb(value) * 78913 >> 18; /* times the logarithm of 2, rounded down */
    int64_t whole;
    while ((whole = llrintl(times_power_of_ten(value, DIGITS - 1 - power))) >= (int64_t)1e15)
        power++;
    /* In three parts, which the processor works on at once. */
    uint32_t parts[] = {(uint32_t)(whole / 10000000000), (uint32_t)(whole / 100000 % 100000),
                        (uint32_t)(whole % 100000)};
#pragma GCC unroll 15
    for (int i = DIGITS - 1; i >= 0; i--) {
        digits[i] = (char)('0' + parts[i / 5] % 10);
        parts[i / 5] /= 10;
    }
    return power;
}

static char *put(char *at, const char *text, int length)
{
    return mempcpy(at, text, (size_t)length);
}

/* As jansson would: like %.15g, but never as an integer, and with a bare exponent. */
static char *put_number(char *at, double value)
{
    if (!isfinite(value))
        return put(at, "null", 4);
    at = put(at, "-", signbit(value) != 0);
    if (value == 0)
        return put(at, "0.0", 3);
    char digits[DIGITS + 1] = {[DIGITS] = '0'};
    int power = find_digits(fabs(value), digits), length = DIGITS;
    while (digits[length - 1] == '0')
        length--;
    if (power < -4 || power >= DIGITS) {
        at = put(put(put(at, digits, 1), ".", length > 1), digits + 1, length - 1);
        at = put(at, "e-", power < 0 ? 2 : 1);
        for (int unit = 100; unit > 0; unit /= 10)
            if (abs(power) >= unit)
                *at++ = (char)('0' + abs(power) / unit % 10);
        return at;
    }
    if (power < 0)
        return put(put(at, "0.000", 1 - power), digits, length);
    at = put(put(at, digits, power + 1), ".", 1);
    return put(at, digits + power + 1, length > power + 1 ? length - power - 1 : 1);
}

json_t *printed_numbers(const double *values, size_t count)
{
    char *text = allocated(malloc(3 + count * NUMBER_BYTES_MAX)), *at = text;
    *at++ = PRINTED;
    *at++ = '[';
    for (size_t i = 0; i < count; i++)
        at = put_number(put(at, ",", i > 0), values[i]);
    *at++ = ']';
    json_t *printed = json_stringn_nocheck(text, (size_t)(at - text));
    free(text);
    return printed;
}

static void print_by_jansson(FILE *out, const json_t *value)
{
    json_dumpf(value, out, JSON_ENCODE_ANY);
}

/* NOLINTNEXTLINE(misc-no-recursion): as deep as the messages that we make */
static void print(FILE *out, json_t *value)
{
    char number[NUMBER_BYTES_MAX];
    const char *key, *separator = "";
    size_t index;
    json_t *item;
    if (json_is_real(value)) {
        fwrite(number, 1, (size_t)(put_number(number, json_real_value(value)) - number), out);
    } else if (json_string_length(value) > 0 && *json_string_value(value) == PRINTED) {
        fwrite(json_string_value(value) + 1, 1, json_string_length(value) - 1, out);
    } else if (json_is_array(value)) {
        fputc('[', out);
        json_array_foreach(value, index, item)
        {
            fputs(index > 0 ? "," : "", out);
            print(out, item);
        }
        fputc(']', out);
    } else if (json_is_object(value)) {
        json_t *name = allocated(json_string(""));
        fputc('{', out);
        json_object_foreach(value, key, item)
        {
            fputs(separator, out);
            separator = ",";
            json_string_set_nocheck(name, key);
            print_by_jansson(out, name);
            fputc(':', out);
            print(out, item);
        }
        fputc('}', out);
        json_decref(name);
    } else {
        print_by_jansson(out, value);
    }
}

char *json_to_text(const json_t *value)
{
    char *text = NULL;
    size_t size;
    FILE *out = value ? open_memstream(&text, &size) : NULL;
    if (!out)
        return NULL;
    print(out, (json_t *)value);
    bool whole = !ferror(out);
    if (fclose(out) == 0 && whole)
        return text;
    free(text);
    return NULL;
}
