#include "daemon/run/reconfigure.h"

#include <stdio.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/run/events.h"
#include "daemon/settings/option.h"

enum {
    KEY_LIST_SIZE = 400
};

struct change {
    struct settings in_force;
    char keys[KEY_LIST_SIZE], restart_keys[KEY_LIST_SIZE];
    bool reopen, estimate, irf_file;
    struct irf_set irfs;
    struct notices irf_warnings;
};

static void list_key(char list[KEY_LIST_SIZE], const char *key)
{
    size_t used = strlen(list);
    snprintf(list + used, KEY_LIST_SIZE - used, "%s%s", used ? ", " : "", key);
}

static bool lies_in(const struct option_spec *option, size_t offset, size_t size)
{
    return option->offset >= offset && option->offset < offset + size;
}

#define LIES_IN(option, member)                                                                    \
    lies_in(option, offsetof(struct settings, member), sizeof((struct settings *)0)->member)

static void compare(const struct run *run, struct settings *wanted, struct change *change)
{
    change->in_force = run->in_force;
    const struct option_spec *option;
    for (size_t i = 0; (option = option_at(i)); i++) {
        if (option_equal(option, wanted, &run->settings))
            continue;
        if (option->effect == EFFECT_RESTART) {
            list_key(change->restart_keys, option->key);
            option_copy(option, wanted, &run->settings);
            continue;
        }
        list_key(change->keys, option->key);
        if (option->effect != EFFECT_NEXT_RUN)
            option_copy(option, &change->in_force, wanted);
        change->reopen |= option->effect == EFFECT_REOPEN &&
                          option_in_section(option, run->in_force.source.driver);
        change->irf_file |= LIES_IN(option, irf_file) || LIES_IN(option, irf_channel);
        change->estimate |= LIES_IN(option, estimate) || LIES_IN(option, estimator.window_s);
    }
}

static void apply(struct run *run, const struct settings *wanted, struct change *change)
{
    run->settings = *wanted;
    run->in_force = change->in_force;
    if (change->irf_file) {
        irf_set_free(&run->file_irfs);
        run->file_irfs = change->irfs;
        run->file_irf_warnings = change->irf_warnings;
    }
    ingest_set_window(run->ingest, wanted->estimator.window_s);
    run->source_version += change->reopen;
    run->estimate_version += change->estimate || change->irf_file;
    run->checkpoint_version++;
    if (change->restart_keys[0])
        notices_add(&run->settings_warnings, "restart-needed",
                    "These change only at a restart: %s.", change->restart_keys);
    run_event(run, "settings-changed", "Changed settings: %s.",
              change->keys[0] ? change->keys : "none");
}

bool run_reconfigure(struct run *run, struct settings *wanted, bool reread, struct notice *error)
{
    struct change *change = allocate(1, sizeof *change);
    run_lock(run);
    compare(run, wanted, change);
    run_unlock(run);
    change->irf_file |= reread;
    bool valid =
        settings_check(wanted, error) && settings_check(&change->in_force, error) &&
        (!change->irf_file || irf_set_load(&change->irfs, wanted, &change->irf_warnings, error));
    if (valid) {
        run_lock(run);
        if (reread)
            notices_remove(&run->settings_warnings, "restart-needed");
        apply(run, wanted, change);
        run_unlock(run);
    }
    free(change);
    return valid;
}
