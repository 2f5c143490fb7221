#include "tests/fuzz/fuzz.h"

#include <dirent.h>
#include <fcntl.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "common/memory.h"
#include "drivers/driver.h"

enum {
    /* One Becker & Hickl record can stand for a million overflow records. */
    BLOCKS_MAX = 12,
    WIDE_WORDS_MAX = 2,
};

static char directory[] = "/tmp/tcspcd-fuzz-XXXXXX";

void fuzz_violated(const char *condition, int line)
{
    fprintf(stderr, "line %d: %s does not hold\n", line, condition);
    abort();
}

static void remove_directory(void)
{
    DIR *entries = opendir(directory);
    REQUIRE(entries);
    for (const struct dirent *entry; (entry = readdir(entries));)
        unlinkat(dirfd(entries), entry->d_name, 0);
    closedir(entries);
    rmdir(directory);
}

const char *fuzz_file(const char *name, const uint8_t *data, size_t size)
{
    static char path[sizeof directory + NAME_SIZE];
    if (!path[0])
        REQUIRE(mkdtemp(directory) && atexit(remove_directory) == 0);
    snprintf(path, sizeof path, "%s/%s", directory, name);
    /* Cut afterwards: some file systems wait for the disk when a file was emptied. */
    int fd = open(path, O_WRONLY | O_CREAT, 0600);
    REQUIRE(write(fd, data, size) == (ssize_t)size && ftruncate(fd, (off_t)size) == 0);
    close(fd);
    return path;
}

struct settings *fuzz_settings(const char *assignments)
{
    static struct settings defaults, settings;
    if (!defaults.source.driver[0])
        settings_defaults(&defaults);
    settings = defaults;
    char key[NAME_SIZE], value[NAME_SIZE];
    struct notice error;
    for (int used = 0; sscanf(assignments, " %127[^=]=%127s%n", key, value, &used) == 2;
         assignments += used)
        REQUIRE(settings_set(&settings, key, value, &error));
    return &settings;
}

void fuzz_narrow_photons(const struct record_format *format, uint32_t *words, size_t count)
{
    for (size_t i = 0; count > WIDE_WORDS_MAX && i < count; i++) {
        struct event event = record_decode(format, words[i]);
        event.channel %= 2;
        event.bin %= 4096;
        if (event.kind == EVENT_PHOTON)
            words[i] = record_encode(format, event);
    }
}

static void check_description(const struct stream_info *info)
{
    REQUIRE(!info->records != !info->curves);
    if (info->records) {
        REQUIRE(info->tick_ns > 0 && isfinite(info->tick_ns));
        REQUIRE(info->period_ns >= 0 && isfinite(info->period_ns));
        REQUIRE(isfinite(info->bin_ps) && (info->bin_ps > 0 || record_is_t2(info->records)));
    }
    for (size_t i = 0; info->curves && i < CHANNELS_MAX; i++) {
        const struct curve *curve = &info->curves[i];
        REQUIRE(curve->bins == 0 || (curve->bin_ps > 0 && isfinite(curve->bin_ps)));
        REQUIRE(curve->period_ns >= 0 && isfinite(curve->period_ns));
        for (size_t bin = 0; bin < curve->bins; bin++)
            REQUIRE(curve->counts[bin] >= 0 && isfinite(curve->counts[bin]));
    }
}

void fuzz_read(const struct file_config *file)
{
    static struct source_config config;
    static uint32_t words[BLOCK_WORDS];
    config.file = *file;
    const struct driver *driver = driver_by_name("file");
    struct driver_report report = {0};
    struct stream_info info = {0};
    void *source = driver->open(&config, &info, &report);
    if (!source) {
        REQUIRE(report.error.code[0] && report.error.text[0]);
        return;
    }
    check_description(&info);
    struct ingest *ingest = ingest_create();
    ingest_begin_stream(ingest, &info);
    enum read_status status = READ_OK;
    for (int blocks = 0; status == READ_OK && blocks < BLOCKS_MAX; blocks++) {
        struct block block = {.words = words};
        status = driver->read(source, &block, &report);
        REQUIRE(block.count <= BLOCK_WORDS);
        if (block.count < BLOCK_WORDS) {
            fuzz_narrow_photons(info.records, words, block.count);
            ingest_block(ingest, &block);
        }
    }
    driver->close(source);
    fuzz_check_counts(ingest);
}

void fuzz_check_counts(struct ingest *ingest)
{
    ingest_finish(ingest);
    const struct ledger *ledger = ingest_ledger(ingest);
    uint64_t photons = 0;
    FOR_COUNTED (decay, &ledger->tally) {
        struct snapshot snapshot;
        ledger_snapshot(ledger, &ledger->tally, decay->key, &snapshot);
        photons += snapshot.unplaced_photons;
        for (size_t bin = 0; bin < snapshot.bins; bin++)
            photons += snapshot.counts[bin];
        snapshot_free(&snapshot);
    }
    REQUIRE(photons == ledger->totals.photons);
    struct notices warnings = {0};
    ingest_warn(ingest, &warnings);
    ingest_destroy(ingest);
}
