#include "daemon/settings/reference.h"

#include <string.h>

#include "daemon/settings/option.h"

static const char introduction[] =
    "# Settings\n\n"
    "This page is the output of `tcspcd --print-settings`.\n\n"
    "Settings come from an INI file (`-c FILE`; `/usr/share/tcspcd/config` has examples), and\n"
    "`--set section.key=value` wins over it.\n"
    "`tcspcd --check-config` checks them without starting. Keys and words may be in\n"
    "any letter case. A comment starts with `;` or `#`, also after a space at the end of a line;\n"
    "put a value that holds one in quotes. Relative paths start at the working directory.\n\n"
    "*Changes* says when a new value from `set` or from a reload takes effect. Paths change only\n"
    "through the file, so that a client cannot make the daemon read or write where it likes.\n";

static const char *when_changed(const struct option_spec *option)
{
    bool later = option->effect == EFFECT_NEXT_RUN;
    if (option->effect == EFFECT_RESTART)
        return "at restart";
    if (option->type == OPTION_PATH)
        return later ? "by reload, next run" : "by reload";
    return later ? "next run" : "at once";
}

static bool same_section(const struct option_spec *one, const struct option_spec *other)
{
    return strncmp(one->key, other->key, strcspn(one->key, ".") + 1) == 0;
}

static void print_section(FILE *out, const struct option_spec *first)
{
    fprintf(out, "\n## [%.*s]\n\n", (int)strcspn(first->key, "."), first->key);
    fputs("| Key | Default | Values | Changes | Meaning |\n|---|---|---|---|---|\n", out);
    const struct option_spec *option;
    for (size_t i = 0; (option = option_at(i)); i++) {
        if (!same_section(option, first))
            continue;
        char allowed[OPTION_TEXT_SIZE] = "text";
        if (option->type != OPTION_TEXT && option->type != OPTION_PATH)
            option_describe(option, allowed);
        const char *quote = *option->fallback ? "`" : "";
        fprintf(out, "| `%s` | %s%s%s | %s | %s | %s |\n", option->key, quote, option->fallback,
                quote, allowed, when_changed(option), option->help);
    }
}

void settings_print_reference(FILE *out)
{
    fputs(introduction, out);
    const struct option_spec *option;
    for (size_t i = 0; (option = option_at(i)); i++) {
        size_t first = 0;
        while (!same_section(option_at(first), option))
            first++;
        if (first == i)
            print_section(out, option);
    }
}
