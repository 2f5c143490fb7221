#include "daemon/serve/json_text.h"

#include <endian.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "common/memory.h"

enum {
    DIGITS = 15,
    /* Parts of a number are copied with this fixed length, which needs no call. */
    PART_BYTES = 16,
    NUMBER_BYTES_MAX = DIGITS + sizeof "-.e-308," + PART_BYTES,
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

/* The first in the lowest byte. Each step divides all parts at once, by multiplying. */
static uint64_t eight_digits(uint64_t number)
{
    uint64_t fours = number / 10000 | number % 10000 << 32;
    uint64_t hundreds = fours * 10486 >> 20 & 0x0000007F0000007F;
    uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
    uint64_t tens = twos * 103 >> 10 & 0x000F000F000F000F;
    return (tens | (twos - 10 * tens) << 8) + 0x3030303030303030;
}

/* Of a positive number, with a 0 after them. Returns the power of ten of the first. */
static int find_digits(double value, char digits[DIGITS + 1])
{
    int power = ilogb(value) * 78913 >> 18; /* times the logarithm of 2, rounded down */
    int64_t whole;
    while ((whole = llrintl(times_power_of_ten(value, DIGITS - 1 - power))) >= (int64_t)1e15)
        power++;
    /* Sixteen digits, each half of them in the bytes of one word. The first is always 0. */
    uint64_t halves[] = {eight_digits((uint64_t)whole / 100000000),
                         eight_digits((uint64_t)whole % 100000000)};
    halves[0] = htole64(halves[0] >> 8 | halves[1] << 56);
    halves[1] = htole64(halves[1] >> 8 | (uint64_t)'0' << 56);
    memcpy(digits, halves, sizeof halves);
    return power;
}

static char *put(char *at, const char *text, int length)
{
    return (char *)memcpy(at, text, PART_BYTES) + length;
}

#define PUT(at, literal, length) put(at, (const char[PART_BYTES]){literal}, length)

/* As jansson would: like %.15g, but never as an integer, and with a bare exponent. */
static char *put_number(char *at, double value)
{
    if (!isfinite(value))
        return PUT(at, "null", 4);
    at = PUT(at, "-", signbit(value) != 0);
    if (value == 0)
        return PUT(at, "0.0", 3);
    char digits[DIGITS + PART_BYTES] = {0};
    int power = find_digits(fabs(value), digits), length = DIGITS;
    while (digits[length - 1] == '0')
        length--;
    if (power < -4 || power >= DIGITS) {
        at = put(PUT(put(at, digits, 1), ".", length > 1), digits + 1, length - 1);
        at = PUT(at, "e-", power < 0 ? 2 : 1);
        for (int unit = 100; unit > 0; unit /= 10)
            if (abs(power) >= unit)
                *at++ = (char)('0' + abs(power) / unit % 10);
        return at;
    }
    if (power < 0)
        return put(PUT(at, "0.000", 1 - power), digits, length);
    at = PUT(put(at, digits, power + 1), ".", 1);
    return put(at, digits + power + 1, length > power + 1 ? length - power - 1 : 1);
}

json_t *printed_numbers(const double *values, size_t count)
{
    char *text = allocated(malloc(3 + count * NUMBER_BYTES_MAX)), *at = text;
    *at++ = PRINTED;
    *at++ = '[';
    for (size_t i = 0; i < count; i++)
        at = put_number(PUT(at, ",", i > 0), values[i]);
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
