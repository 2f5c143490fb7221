/* tcspcd: photon time tags in, lifetimes out. */
#include "common/memory.h"
#include "daemon/log.h"
#include "daemon/pipeline/irf_file.h"
#include "daemon/service.h"
#include "daemon/settings/command_line.h"
#include "daemon/settings/reference.h"
#include "drivers/driver.h"

static const char usage[] =
    "Usage: tcspcd [-c FILE] [--set section.key=value]... [--check-config]\n"
    "Estimates fluorescence lifetimes from a TCSPC instrument and publishes them over ZeroMQ.\n"
    "With no settings it runs the simulator.\n\n"
    "  -c, --config FILE     read settings from an INI file\n"
    "      --set KEY=VALUE   one setting, which wins over the file\n"
    "      --check-config    check the settings and exit\n"
    "      --list-devices    list the instruments that can be found and exit\n"
    "      --print-settings  describe every setting and exit\n"
    "  -h, --help            show this help\n"
    "  -V, --version         show the version\n";

enum action {
    ACTION_SERVE,
    ACTION_CHECK,
    ACTION_LIST_DEVICES,
    ACTION_PRINT_SETTINGS,
};

static void list_devices(const struct settings *settings)
{
    const struct driver *driver;
    for (size_t i = 0; (driver = driver_at(i)); i++)
        if (driver->list_devices)
            driver->list_devices(&settings->source, stdout);
}

static enum exit_status act(enum action action, const struct settings_origin *origin)
{
    static struct setup_change initial = {.has_irfs = true};
    static struct access access;
    memory_keep_spare();
    struct notice error;
    bool loaded = load_settings(origin, &initial.settings, &access, &error);
    if (!loaded ||
        ((action == ACTION_SERVE || action == ACTION_CHECK) &&
         !irf_file_load(&initial.irfs, &initial.settings, false, &initial.irf_warnings, &error))) {
        log_line(LOG_ERR, "%s", error.text);
        return loaded && action == ACTION_SERVE ? EXIT_FAILED : EXIT_USAGE;
    }
    if (action == ACTION_SERVE)
        return service_run(origin, &initial, &access);
    if (action == ACTION_LIST_DEVICES)
        list_devices(&initial.settings);
    else if (action == ACTION_PRINT_SETTINGS)
        settings_print_reference(stdout);
    else
        puts("The settings are valid.");
    return fflush(stdout) == 0 ? EXIT_DONE : EXIT_FAILED;
}

int main(int argc, char **argv)
{
    static const struct option flags[] = {
        COMMON_LONG_FLAGS,
        {"check-config", no_argument, NULL, ACTION_CHECK},
        {"list-devices", no_argument, NULL, ACTION_LIST_DEVICES},
        {"print-settings", no_argument, NULL, ACTION_PRINT_SETTINGS},
        {0},
    };
    struct settings_origin origin = {0};
    enum action action = ACTION_SERVE;
    for (int flag; (flag = getopt_long(argc, argv, COMMON_SHORT_FLAGS, flags, NULL)) != -1;) {
        if (flag <= ACTION_PRINT_SETTINGS)
            action = flag;
        else
            command_line_flag(flag, "tcspcd", usage, &origin);
    }
    enum exit_status status = EXIT_USAGE;
    if (optind < argc)
        log_line(LOG_ERR, "unexpected argument '%s'; a settings file goes after -c", argv[optind]);
    else
        status = act(action, &origin);
    command_line_free(&origin);
    return (int)status;
}
