/* The table of options, which yields defaults, validation, `get`, `set` and docs/settings.md. */
#pragma once

#include <stddef.h>

#include "daemon/settings/settings.h"

enum option_type {
    OPTION_FLAG,    /* bool */
    OPTION_INTEGER, /* int64_t */
    OPTION_WHOLE,   /* double that holds a whole number, so that a keyword can be NAN */
    OPTION_REAL,    /* double */
    OPTION_LIST,    /* struct number_list */
    OPTION_CHOICE,  /* an enum, numbered as `choices` */
    OPTION_WORD,    /* char[NAME_SIZE], one of those that `word_at` gives */
    OPTION_TEXT,    /* char[NAME_SIZE] */
    OPTION_PATH,    /* char[PATH_SIZE]; never changed by `set` */
};

/* When a changed value takes effect. */
enum option_effect {
    EFFECT_NOW,
    EFFECT_REOPEN,   /* at once, by reopening the source; the counts are kept */
    EFFECT_NEXT_RUN, /* at the next `start` */
    EFFECT_RESTART,  /* only when the daemon starts */
};

struct option_spec {
    const char *key;
    const char *fallback; /* the default, as it would be typed */
    enum option_type type;
    size_t offset;
    double min, max;
    const char *const *choices;           /* ends with NULL; for a list, words in its place */
    const char *(*word_at)(size_t index); /* NULL past the last */
    const char *keyword;                  /* for numbers: a word such as "auto", stored as NAN */
    bool whole;                           /* no fractions */
    enum option_effect effect;
    const char *help;
};

#define OPTION_AT(kind, member) .type = (kind), .offset = offsetof(struct settings, member)
#define FLAG(member) OPTION_AT(OPTION_FLAG, member)
#define RANGE(low, high) .min = (low), .max = (high)
#define INTEGER(member, low, high)                                                                 \
    OPTION_AT(OPTION_INTEGER, member), RANGE(low, high), .whole = true
#define WHOLE(member, low, high) OPTION_AT(OPTION_WHOLE, member), RANGE(low, high), .whole = true
#define REAL(member, low, high) OPTION_AT(OPTION_REAL, member), RANGE(low, high)
#define LIST(member, low, high) OPTION_AT(OPTION_LIST, member), RANGE(low, high)
#define WHOLE_LIST(member, low, high) LIST(member, low, high), .whole = true
#define CHOICE(member, names) OPTION_AT(OPTION_CHOICE, member), .choices = (names)
#define WORD(member, names) OPTION_AT(OPTION_WORD, member), .word_at = (names)
#define TEXT(member) OPTION_AT(OPTION_TEXT, member)
#define PATH(member) OPTION_AT(OPTION_PATH, member)

/* The table's parts, each ending with a NULL key. */
extern const struct option_spec daemon_options[], file_options[], pileup_options[],
    estimate_options[], density_options[], slice_options[], image_options[], sim_options[],
    device_options[];

/* NULL past the last; NULL if there is no such key. */
const struct option_spec *option_at(size_t index);
const struct option_spec *option_by_key(const char *key);
bool option_in_section(const struct option_spec *option, const char *section);
/* The key that `key` is probably a slip for, or NULL. */
const char *option_suggestion(const char *key);

enum {
    OPTION_TEXT_SIZE = PATH_SIZE
};

/* False, with `settings` untouched, if `text` is not an allowed value. */
bool option_parse(const struct option_spec *option, const char *text, struct settings *settings);
/* The value as it would be typed. */
void option_format(const struct option_spec *option, const struct settings *settings,
                   char text[OPTION_TEXT_SIZE]);
/* The allowed values in words. */
void option_describe(const struct option_spec *option, char text[OPTION_TEXT_SIZE]);
/* "", or why `text` was refused where the allowed values do not show it, ending in "; ". */
const char *option_advice(const struct option_spec *option, const char *text);
bool option_equal(const struct option_spec *option, const struct settings *one,
                  const struct settings *other);
void option_copy(const struct option_spec *option, struct settings *to,
                 const struct settings *from);

static inline const void *option_value(const struct option_spec *option,
                                       const struct settings *settings)
{
    return (const char *)settings + option->offset;
}
