/* An option's value to and from text. */
#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "common/memory.h"
#include "common/text.h"
#include "daemon/settings/option.h"

union value {
    bool flag;
    int choice;
    int64_t integer;
    double real;
    struct number_list list;
    char text[PATH_SIZE];
};

static size_t value_size(const struct option_spec *option)
{
    static const size_t sizes[] = {
        [OPTION_FLAG] = sizeof(bool),
        [OPTION_INTEGER] = sizeof(int64_t),
        [OPTION_WHOLE] = sizeof(double),
        [OPTION_REAL] = sizeof(double),
        [OPTION_LIST] = sizeof(struct number_list),
        [OPTION_CHOICE] = sizeof(int),
        [OPTION_WORD] = NAME_SIZE,
        [OPTION_TEXT] = NAME_SIZE,
        [OPTION_PATH] = PATH_SIZE,
    };
    return sizes[option->type];
}

static const char *word_at(const struct option_spec *option, size_t index)
{
    static const char *const flags[] = {"false", "true", "no", "yes", "off", "on", "0", "1", NULL};
    if (option->type == OPTION_FLAG)
        return flags[index];
    return option->word_at   ? option->word_at(index)
           : option->choices ? option->choices[index]
                             : NULL;
}

static int find_word(const struct option_spec *option, const char *text)
{
    for (size_t i = 0; word_at(option, i); i++)
        if (strcasecmp(word_at(option, i), text) == 0)
            return (int)i;
    return -1;
}

static bool parse_number(const struct option_spec *option, const char *text, double *number)
{
    if (!text_to_number(text, number) || *number < option->min || *number > option->max)
        return false;
    /* A comma in a whole number groups thousands, and "1,000" must not be read as 1. */
    return !option->whole || (*number == floor(*number) && !strchr(text, ','));
}

/* As in "2,54" or "0,7 3,3", but not in "1,2,3", "0.7,3" or "1, 2". */
static bool may_hold_decimal_commas(const char *text)
{
    bool spaced = strpbrk(text, " \t");
    if (strchr(text, '.') || (!spaced && strchr(text, ',') != strrchr(text, ',')))
        return false;
    for (const char *comma = strchr(text, ','); comma; comma = strchr(comma + 1, ','))
        if (isdigit((unsigned char)comma[1]))
            return true;
    return false;
}

static bool parse_list(const struct option_spec *option, char *text, struct number_list *list)
{
    if (!option->whole && may_hold_decimal_commas(text))
        return false;
    char *rest;
    for (char *item = strtok_r(text, ", \t", &rest); item; item = strtok_r(NULL, ", \t", &rest))
        if (list->count == NUMBER_LIST_MAX ||
            !parse_number(option, item, &list->values[list->count++]))
            return false;
    return list->count > 0 || !*option->fallback || option->keyword;
}

static bool parse_value(const struct option_spec *option, char *text, union value *value)
{
    bool is_keyword = option->keyword && strcasecmp(text, option->keyword) == 0;
    double number = NAN;
    int word = find_word(option, text);
    switch (option->type) {
    case OPTION_FLAG:
        value->flag = word % 2 == 1;
        return word >= 0;
    case OPTION_INTEGER:
        if (!parse_number(option, text, &number))
            return false;
        value->integer = (int64_t)number;
        return true;
    case OPTION_WHOLE:
    case OPTION_REAL:
        value->real = NAN;
        return is_keyword || parse_number(option, text, &value->real);
    case OPTION_LIST:
        value->list.word = word < 0 ? 0 : word;
        return is_keyword || word >= 0 || parse_list(option, text, &value->list);
    case OPTION_CHOICE:
        value->choice = word;
        return word >= 0;
    case OPTION_WORD:
        return word >= 0 &&
               snprintf(value->text, NAME_SIZE, "%s", word_at(option, (size_t)word)) > 0;
    default:
        return (size_t)snprintf(value->text, PATH_SIZE, "%s", text) < value_size(option);
    }
}

bool option_parse(const struct option_spec *option, const char *text, struct settings *settings)
{
    union value value;
    memset(&value, 0, sizeof value);
    char *copy = duplicate(text, strlen(text) + 1, 1);
    bool valid = parse_value(option, option->type == OPTION_PATH ? copy : text_trim(copy), &value);
    free(copy);
    if (valid)
        memcpy((char *)settings + option->offset, &value, value_size(option));
    return valid;
}

void option_format(const struct option_spec *option, const struct settings *settings,
                   char text[OPTION_TEXT_SIZE])
{
    union value value;
    memcpy(&value, option_value(option, settings), value_size(option));
    text[0] = '\0';
    switch (option->type) {
    case OPTION_FLAG:
        snprintf(text, OPTION_TEXT_SIZE, "%s", value.flag ? "true" : "false");
        break;
    case OPTION_INTEGER:
        snprintf(text, OPTION_TEXT_SIZE, "%" PRId64, value.integer);
        break;
    case OPTION_WHOLE:
    case OPTION_REAL:
        if (!isnan(value.real))
            text_append(text, OPTION_TEXT_SIZE, ", ", "%.15g", value.real);
        break;
    case OPTION_LIST:
        if (option->choices && value.list.count == 0)
            snprintf(text, OPTION_TEXT_SIZE, "%s", option->choices[value.list.word]);
        for (size_t i = 0; i < value.list.count; i++)
            text_append(text, OPTION_TEXT_SIZE, ", ", "%.15g", value.list.values[i]);
        break;
    case OPTION_CHOICE:
        snprintf(text, OPTION_TEXT_SIZE, "%s", option->choices[value.choice]);
        break;
    default:
        snprintf(text, OPTION_TEXT_SIZE, "%s", value.text);
    }
    if (!text[0] && option->keyword)
        snprintf(text, OPTION_TEXT_SIZE, "%s", option->keyword);
}

void option_describe(const struct option_spec *option, char text[OPTION_TEXT_SIZE])
{
    text[0] = '\0';
    if (option->type == OPTION_FLAG) {
        snprintf(text, OPTION_TEXT_SIZE, "true, false");
        return;
    }
    for (size_t i = 0; word_at(option, i); i++)
        text_append(text, OPTION_TEXT_SIZE, ", ", "%s", word_at(option, i));
    if (option->keyword)
        text_append(text, OPTION_TEXT_SIZE, ", ", "%s", option->keyword);
    if (option->type == OPTION_TEXT || option->type == OPTION_PATH) {
        snprintf(text, OPTION_TEXT_SIZE, "text of up to %zu bytes", value_size(option) - 1);
    } else if (option->type != OPTION_CHOICE && option->type != OPTION_WORD) {
        static const char *const kinds[2][2] = {
            {"a number", "a whole number"},
            {"a list like '1.5, 2' of numbers", "a list of whole numbers"},
        };
        const char *what = kinds[option->type == OPTION_LIST][option->whole];
        text_append(text, OPTION_TEXT_SIZE, ", or ", "%s from %.9g to %.9g", what, option->min,
                    option->max);
    }
}

const char *option_advice(const struct option_spec *option, const char *text)
{
    if (option->type != OPTION_LIST || option->whole || !may_hold_decimal_commas(text))
        return "";
    return "a comma between digits may be a decimal mark, so write a list with a space, as in '4 "
           "1' "
           "or '4, 1', and one number as '4.1'; ";
}

bool option_equal(const struct option_spec *option, const struct settings *one,
                  const struct settings *other)
{
    char texts[2][OPTION_TEXT_SIZE];
    option_format(option, one, texts[0]);
    option_format(option, other, texts[1]);
    return strcmp(texts[0], texts[1]) == 0;
}

void option_copy(const struct option_spec *option, struct settings *to, const struct settings *from)
{
    memmove((char *)to + option->offset, option_value(option, from), value_size(option));
}
