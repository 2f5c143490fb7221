/* Tables, lists of arrival times, settings, key files and phase tables. */
#include <stdio.h>

#include "common/keys.h"
#include "common/memory.h"
#include "drivers/cqt/phase_table.h"
#include "tests/fuzz/fuzz.h"

static void read_as_sample(const char *path, struct settings *settings)
{
    snprintf(settings->source.file.path, PATH_SIZE, "%s", path);
    fuzz_read(&settings->source.file);
}

static void read_as_irf(const char *path, struct settings *settings)
{
    snprintf(settings->irf_file.path, PATH_SIZE, "%s", path);
    fuzz_read(&settings->irf_file);
}

static void read_as_settings(const char *path, struct settings *settings)
{
    struct notice error;
    if (settings_load(settings, &(struct settings_origin){.path = path}, &error))
        settings_check(settings, &error);
}

static void read_as_keys_and_phases(const char *path, struct settings *settings)
{
    (void)settings;
    static struct key_list keys;
    struct phase_table table;
    struct notice error;
    key_file_read(path, &keys, &error);
    phase_table_read(&table, path, &error);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct {
        void (*read)(const char *path, struct settings *settings);
        const char *settings;
    } choices[] = {
        {read_as_sample, ""},
        {read_as_sample, "source.format=text source.column=2 source.bin_ps=25"},
        {read_as_sample, "source.column=decay"},
        {read_as_irf, "irf.column=2:3"},
        {read_as_sample, "source.format=arrivals"},
        {read_as_sample, "source.format=arrivals source.bin_ps=1000"},
        {read_as_settings, ""},
        {read_as_keys_and_phases, ""},
    };
    if (size > 0) {
        size_t choice = data[0] % LENGTH(choices);
        choices[choice].read(fuzz_file("text", data + 1, size - 1),
                             fuzz_settings(choices[choice].settings));
    }
    return 0;
}
