#include "daemon/settings/settings.h"

#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "common/memory.h"
#include "common/text.h"
#include "daemon/acquire/recording_file.h"
#include "daemon/settings/ini_file.h"
#include "daemon/settings/option.h"
#include "drivers/driver.h"

void settings_defaults(struct settings *settings)
{
    memset(settings, 0, sizeof *settings);
    settings->source.file.section = "source";
    settings->irf_file.section = "irf";
    const struct option_spec *option;
    for (size_t i = 0; (option = option_at(i)); i++)
        option_parse(option, option->fallback, settings);
}

bool settings_unknown_key(const char *key, struct notice *error)
{
    const char *suggestion = option_suggestion(key);
    if (suggestion)
        return fail(error, "unknown-key", "unknown setting '%.100s'; did you mean '%s'?", key,
                    suggestion);
    return fail(error, "unknown-key",
                "unknown setting '%.100s'; 'tcspcd --print-settings' lists them all", key);
}

static size_t place_of(const struct option_spec *option)
{
    size_t place = 0;
    while (option_at(place) != option)
        place++;
    assert(place < LENGTH(((struct settings *)0)->given));
    return place;
}

bool settings_were_given(const struct settings *settings, const struct option_spec *option)
{
    return settings->given[place_of(option)];
}

bool settings_set(struct settings *settings, const char *key, const char *value,
                  struct notice *error)
{
    const struct option_spec *option = option_by_key(key);
    if (!option)
        return settings_unknown_key(key, error);
    if (option_parse(option, value, settings))
        return (settings->given[place_of(option)] = true);
    char allowed[OPTION_TEXT_SIZE];
    option_describe(option, allowed);
    return fail(error, "bad-value", "%s cannot be '%.100s'; %sallowed: %s", option->key, value,
                option_advice(option, value), allowed);
}

bool settings_check(const struct settings *settings, struct notice *error)
{
    const struct driver *driver = driver_by_name(settings->source.driver);
    if (!driver)
        return fail(error, "bad-value", "there is no driver '%s'", settings->source.driver);
    if (driver->kind == SOURCE_FILE && !settings->source.file.path[0])
        return fail(error, "bad-value", "source.driver=%s needs source.path", driver->name);
    if (driver->check && !driver->check(&settings->source, error))
        return false;
    if (settings->record.name[0] && !recording_name_check(settings->record.name, error))
        return fail(error, "bad-value", "record.name: %s", error->text);
    return image_config_check(&settings->image, error) &&
           estimate_config_check(&settings->estimate, error);
}

static bool apply_override(struct settings *settings, const char *assignment, struct notice *error)
{
    const char *equals = strchr(assignment, '=');
    if (!equals)
        return fail(error, "bad-value", "--set %.100s: expected section.key=value", assignment);
    char key[NAME_SIZE];
    snprintf(key, sizeof key, "%.*s", (int)(equals - assignment), assignment);
    return settings_set(settings, text_trim(key), equals + 1, error) ||
           fail(error, "bad-value", "--set: %s", error->text);
}

bool settings_load(struct settings *settings, const struct settings_origin *origin,
                   struct notice *error)
{
    settings_defaults(settings);
    if (origin->path && !ini_file_apply(settings, origin->path, error))
        return false;
    for (size_t i = 0; i < origin->override_count; i++)
        if (!apply_override(settings, origin->overrides[i], error))
            return false;
    return true;
}
