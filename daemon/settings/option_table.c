/* Finding options in the table. */
#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "common/memory.h"
#include "daemon/settings/option.h"

static const struct option_spec *const parts[] = {
    daemon_options, file_options,  pileup_options, estimate_options, density_options,
    slice_options,  image_options, sim_options,    device_options,
};

const struct option_spec *option_at(size_t index)
{
    for (size_t part = 0; part < LENGTH(parts); part++)
        for (const struct option_spec *option = parts[part]; option->key; option++)
            if (index-- == 0)
                return option;
    return NULL;
}

const struct option_spec *option_by_key(const char *key)
{
    const struct option_spec *option;
    for (size_t i = 0; (option = option_at(i)); i++)
        if (strcasecmp(option->key, key) == 0)
            break;
    return option;
}

bool option_in_section(const struct option_spec *option, const char *section)
{
    size_t length = strlen(section);
    return strncmp(option->key, section, length) == 0 && option->key[length] == '.';
}

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

static size_t edit_distance(const char *typed, const char *key)
{
    size_t row[NAME_SIZE] = {0};
    size_t length = strnlen(key, NAME_SIZE - 1);
    for (size_t j = 0; j <= length; j++)
        row[j] = j;
    for (; *typed; typed++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= length; j++) {
            size_t replace = diagonal + (tolower((unsigned char)*typed) != key[j - 1]);
            diagonal = row[j];
            row[j] = smaller(replace, smaller(row[j], row[j - 1]) + 1);
        }
    }
    return row[length];
}

static const char *without_section(const char *key)
{
    const char *dot = strrchr(key, '.');
    return dot ? dot + 1 : key;
}

const char *option_suggestion(const char *key)
{
    enum {
        FARTHEST = 4
    };
    if (strlen(key) >= NAME_SIZE)
        return NULL;
    const char *best = NULL;
    size_t best_distance = FARTHEST + 1;
    const struct option_spec *option;
    for (size_t i = 0; (option = option_at(i)); i++) {
        size_t distance = edit_distance(key, option->key);
        /* A unit left off, or the right name under the wrong section, is near as well. */
        if (*without_section(key) && strncasecmp(key, option->key, strlen(key)) == 0)
            distance = smaller(distance, 2);
        if (strcasecmp(without_section(key), without_section(option->key)) == 0)
            distance = smaller(distance, 3);
        if (distance < best_distance) {
            best_distance = distance;
            best = option->key;
        }
    }
    return best;
}
