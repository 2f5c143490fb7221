#include "daemon/settings/ini_file.h"

#include <ini.h>
#include <stdio.h>
#include <string.h>

#include "common/memory.h"
#include "common/text.h"

enum {
    FILE_LIMIT_BYTES = 1 << 20
};

struct parse {
    struct settings *settings;
    char *rest; /* the lines not yet read */
    char *line;
    int line_number;
    int refused_line; /* 0 while all is well */
    struct notice *error;
};

/* Trimmed, as inih takes an indented line for the continuation of a value. */
static char *next_line(char *buffer, int size, void *context)
{
    struct parse *parse = context;
    if (!parse->rest || parse->refused_line)
        return NULL;
    parse->line = text_trim(strsep(&parse->rest, "\n"));
    parse->line_number++;
    snprintf(buffer, (size_t)size, "%.*s\n", size - 3, parse->line);
    return buffer;
}

/* From our own copy of the line: inih cuts long ones, and knows no quotes. */
static char *value_of(char *line)
{
    char *value = text_trim(line + strcspn(line, "=:") + 1);
    char *closing = *value == '"' || *value == '\'' ? strchr(value + 1, *value) : NULL;
    if (closing && strchr(";#", closing[1 + strspn(closing + 1, " \t")])) {
        *closing = '\0';
        return value + 1;
    }
    for (char *at = value; *at; at++) {
        if ((*at == ';' || *at == '#') && (at == value || at[-1] == ' ' || at[-1] == '\t')) {
            *at = '\0';
            break;
        }
    }
    return text_trim(value);
}

static int apply_entry(void *context, const char *section, const char *name, const char *cut_value)
{
    struct parse *parse = context;
    if (!name || !cut_value)
        return 1;
    char section_copy[NAME_SIZE], name_copy[NAME_SIZE], key[2 * NAME_SIZE];
    snprintf(section_copy, sizeof section_copy, "%s", section);
    snprintf(name_copy, sizeof name_copy, "%s", name);
    const char *prefix = text_trim(section_copy);
    snprintf(key, sizeof key, "%s%s%s", prefix, *prefix ? "." : "", text_trim(name_copy));
    if (settings_set(parse->settings, key, value_of(parse->line), parse->error))
        return 1;
    parse->refused_line = parse->line_number;
    return 0;
}

bool ini_file_apply(struct settings *settings, const char *path, struct notice *error)
{
    char *text = text_read_file(path, FILE_LIMIT_BYTES, error);
    if (!text)
        return false;
    struct parse parse = {.settings = settings, .rest = text, .error = error};
    int wrong_line = ini_parse_stream(next_line, &parse, apply_entry, &parse);
    free(text);
    if (wrong_line == 0)
        return true;
    return fail(error, "bad-value", "%s:%d: %s", path, wrong_line,
                wrong_line == parse.refused_line
                    ? error->text
                    : "expected '[section]', 'key = value', or a comment after ';' or '#'");
}
