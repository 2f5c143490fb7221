#include "daemon/run/setup.h"

#include <stdio.h>
#include <string.h>

#include "common/memory.h"
#include "common/text.h"
#include "daemon/pipeline/irf_file.h"
#include "drivers/driver.h"

enum {
    KEY_LIST_SIZE = 400
};

struct setup {
    struct journal *journal;
    struct settings loaded; /* from the file and the command line */
    struct settings wanted, in_force;
    struct irf_set file_irfs, captured_irfs;
    uint64_t captures;
};

static void take_irfs(struct setup *setup, struct setup_change *change)
{
    if (!change->has_irfs)
        return;
    irf_set_free(&setup->file_irfs);
    setup->file_irfs = change->irfs;
    change->irfs = (struct irf_set){0};
    *journal_warnings(setup->journal, OF_IRF_FILE) = change->irf_warnings;
}

struct setup *setup_create(struct setup_change *initial, struct journal *journal)
{
    struct setup *setup = allocate(1, sizeof *setup);
    setup->journal = journal;
    setup->loaded = setup->wanted = setup->in_force = initial->settings;
    take_irfs(setup, initial);
    return setup;
}

void setup_destroy(struct setup *setup)
{
    irf_set_free(&setup->file_irfs);
    irf_set_free(&setup->captured_irfs);
    free(setup);
}

const struct settings *setup_wanted(const struct setup *setup)
{
    return &setup->wanted;
}

const struct settings *setup_in_force(const struct setup *setup)
{
    return &setup->in_force;
}

/* Whether an option whose value lies in that part of the settings differs. */
static bool differ_in(const struct settings *one, const struct settings *other, size_t offset,
                      size_t size)
{
    const struct option_spec *option;
    for (size_t i = 0; (option = option_at(i)); i++)
        if (option->offset - offset < size && !option_equal(option, one, other))
            return true;
    return false;
}

#define DIFFER_IN(one, other, member)                                                              \
    differ_in(one, other, offsetof(struct settings, member), sizeof(one)->member)

bool setup_next_run(struct setup *setup)
{
    bool changed = differ_in(&setup->wanted, &setup->in_force, 0, sizeof setup->wanted);
    setup->in_force = setup->wanted;
    return changed;
}

bool setup_irf_differs(const struct settings *present, const struct settings *wanted)
{
    return DIFFER_IN(present, wanted, irf_file) || DIFFER_IN(present, wanted, irf_channel);
}

bool setup_apply(struct setup *setup, struct setup_change *change, struct setup_effects *effects,
                 struct notice *error)
{
    struct settings *wanted = &change->settings, in_force = setup->in_force;
    char keys[KEY_LIST_SIZE] = "", restart_keys[KEY_LIST_SIZE] = "";
    *effects = (struct setup_effects){
        .outdates = change->has_irfs || DIFFER_IN(wanted, &setup->wanted, estimate) ||
                    DIFFER_IN(wanted, &setup->wanted, image) ||
                    DIFFER_IN(wanted, &setup->wanted, estimator.window_s)};
    const struct option_spec *option;
    for (size_t i = 0; (option = option_at(i)); i++) {
        if (option_equal(option, wanted, &setup->wanted))
            continue;
        bool at_restart = option->effect == EFFECT_RESTART;
        text_append(at_restart ? restart_keys : keys, KEY_LIST_SIZE, ", ", "%s", option->key);
        if (at_restart)
            option_copy(option, wanted, &setup->wanted);
        else if (option->effect != EFFECT_NEXT_RUN)
            option_copy(option, &in_force, wanted);
        effects->reopens |=
            option->effect == EFFECT_REOPEN && option_in_section(option, in_force.source.driver);
    }
    if (!settings_check(wanted, error) || !settings_check(&in_force, error))
        return false;

    setup->wanted = *wanted;
    setup->in_force = in_force;
    take_irfs(setup, change);
    struct notices *warnings = journal_warnings(setup->journal, OF_DAEMON);
    if (change->from_file) {
        setup->loaded = *wanted;
        notices_remove(warnings, "restart-needed");
    }
    if (restart_keys[0])
        notices_add(warnings, "restart-needed", "These change only at a restart: %s.",
                    restart_keys);
    journal_event(setup->journal, "settings-changed", "Changed settings: %s.",
                  keys[0] ? keys : "none");
    return true;
}

void setup_capture(struct setup *setup, unsigned channel, const struct irf_curve *curve)
{
    irf_set_put(&setup->captured_irfs, channel, curve);
    setup->captures++;
}

const struct irf_set *setup_captured(const struct setup *setup, uint64_t *captures)
{
    *captures = setup->captures;
    return &setup->captured_irfs;
}

const char *setup_irf_origin(const struct setup *setup, unsigned channel)
{
    if (irf_set_find(&setup->captured_irfs, channel))
        return "captured";
    return irf_set_find(&setup->file_irfs, channel) ? "file" : NULL;
}

struct irf_set setup_irfs(const struct setup *setup)
{
    struct irf_set irfs = {0};
    irf_set_overlay(&irfs, &setup->file_irfs);
    irf_set_overlay(&irfs, &setup->captured_irfs);
    return irfs;
}

/* Only what differs from its default is named, so that new options leave an identity valid. */
void setup_identity(const struct settings *settings, bool of_run, char identity[IDENTITY_SIZE])
{
    const char *driver = settings->source.driver;
    snprintf(identity, IDENTITY_SIZE, "%s\n%s\n", settings->instrument, driver);
    struct settings defaults;
    settings_defaults(&defaults);
    const struct option_spec *option;
    for (size_t i = 0; of_run && (option = option_at(i)); i++) {
        bool matters = (option_in_section(option, driver) || option_in_section(option, "source")) &&
                       option->effect != EFFECT_NOW && strcmp(option->key, "sim.seed") != 0;
        if (!matters || option_equal(option, settings, &defaults))
            continue;
        char value[OPTION_TEXT_SIZE];
        option_format(option, settings, value);
        text_append(identity, IDENTITY_SIZE, "", "%s=%s\n", option->key, value);
    }
}

void setup_save(const struct setup *setup, struct checkpoint *checkpoint)
{
    setup_identity(&setup->in_force, true, checkpoint->identity);
    const struct option_spec *option;
    for (size_t i = 0; (option = option_at(i)); i++) {
        if (option_equal(option, &setup->loaded, &setup->wanted) &&
            option_equal(option, &setup->loaded, &setup->in_force))
            continue;
        struct changed_setting *changed = checkpoint_add_setting(checkpoint);
        snprintf(changed->key, sizeof changed->key, "%s", option->key);
        option_format(option, &setup->loaded, changed->loaded);
        option_format(option, &setup->wanted, changed->wanted);
        option_format(option, &setup->in_force, changed->in_force);
    }
}

bool setup_restore(struct setup *setup, const struct checkpoint *checkpoint, struct notice *why)
{
    struct setup_change change = {.settings = setup->loaded};
    struct settings in_force = setup->loaded;
    for (size_t i = 0; i < checkpoint->setting_count; i++) {
        const struct changed_setting *changed = &checkpoint->settings[i];
        const struct option_spec *option = option_by_key(changed->key);
        char loaded[OPTION_TEXT_SIZE];
        if (!option || option->effect == EFFECT_RESTART)
            continue;
        /* An edit of the file since is the later word, and wins. */
        option_format(option, &setup->loaded, loaded);
        if (strcmp(loaded, changed->loaded) == 0) {
            option_parse(option, changed->wanted, &change.settings);
            option_parse(option, changed->in_force, &in_force);
        }
    }
    char identity[IDENTITY_SIZE];
    setup_identity(&in_force, true, identity);
    if (strcmp(identity, checkpoint->identity) != 0)
        return fail(why, "", "it belongs to another instrument, source or source settings");
    change.has_irfs = setup_irf_differs(&setup->loaded, &change.settings);
    if (!settings_check(&change.settings, why) || !settings_check(&in_force, why) ||
        (change.has_irfs &&
         !irf_file_load(&change.irfs, &change.settings, true, &change.irf_warnings, why))) {
        irf_set_free(&change.irfs);
        return fail(why, "", "the settings that its run had no longer work (%s)", why->text);
    }
    setup->wanted = change.settings;
    setup->in_force = in_force;
    take_irfs(setup, &change);
    return true;
}
