/* What the PTU writer is given, the file and stream drivers give back. */
#include <fcntl.h>
#include <gsl/gsl_rng.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/settings/settings.h"
#include "drivers/driver.h"
#include "drivers/formats/ptu_writer.h"
#include "tests/unit/unit.h"

enum {
    RECORDS_MAX = 200000,
    GAPS_MAX = 20000,
};

struct recording {
    struct stream_info info;
    size_t records, gap_count;
    uint32_t words[RECORDS_MAX + BLOCK_WORDS];
    struct {
        uint64_t before, lost;
    } gaps[GAPS_MAX];
};

static struct recording given, replayed;
static struct settings settings;
static struct driver_report report;
static struct notice error;

static struct ptu_writer *start_recording(gsl_rng *random)
{
    memset(&given, 0, sizeof given);
    given.info = (struct stream_info){
        .format = "ptu",
        .device = "Counter 1234567",
        .records = record_format_at((unsigned)gsl_rng_uniform_int(random, 12)),
        .tick_ns = 50 * gsl_rng_uniform_pos(random),
        .bin_ps = 64 * gsl_rng_uniform_pos(random),
        .period_ns = gsl_rng_get(random) % 2 ? 0 : 100 * gsl_rng_uniform_pos(random),
        .counts_pulses = gsl_rng_get(random) % 2,
        .shared_dead_time = gsl_rng_get(random) % 2,
        .sync_blind_ns = (double)gsl_rng_uniform_int(random, 3),
    };
    given.info.sync_divider = record_is_t2(given.info.records) ? 1 + gsl_rng_get(random) % 16 : 1;
    int fd = open("run.ptu", O_WRONLY | O_CREAT | O_TRUNC, 0600);
    struct ptu_writer *writer = ptu_writer_create(fd, &given.info, &error);
    assert_non_null(writer);
    return writer;
}

static void add_records(struct ptu_writer *writer, gsl_rng *random, size_t count)
{
    for (size_t i = 0; i < count; i++)
        given.words[given.records + i] = (uint32_t)gsl_rng_get(random);
    assert_true(ptu_writer_append(writer, given.words + given.records, count, &error));
    given.records += count;
}

static void add_gap(struct ptu_writer *writer, uint64_t lost)
{
    assert_true(ptu_writer_mark_gap(writer, lost, &error));
    given.gaps[given.gap_count].before = given.records;
    given.gaps[given.gap_count++].lost = lost;
}

static void *open_source(const char *driver, const char *path)
{
    settings_defaults(&settings);
    assert_true(settings_set(&settings, "source.path", path, &error));
    memset(&replayed, 0, sizeof replayed);
    report.warnings.count = 0;
    return driver_by_name(driver)->open(&settings.source, &replayed.info, &report);
}

static void replay(const char *name, const char *path)
{
    const struct driver *driver = driver_by_name(name);
    void *source = open_source(name, path);
    assert_non_null(source);
    for (enum read_status status = READ_OK; status != READ_END;) {
        struct block block = {.words = replayed.words + replayed.records};
        status = driver->read(source, &block, &report);
        assert_int_not_equal(status, READ_FAILED);
        if (block.after_gap) {
            replayed.gaps[replayed.gap_count].before = replayed.records;
            replayed.gaps[replayed.gap_count++].lost = block.lost_records;
        }
        replayed.records += block.count;
    }
    driver->close(source);
}

static void assert_replayed_whole(void)
{
    replayed.info.total_records = 0;
    assert_memory_equal(&replayed.info, &given.info, sizeof given.info);
    assert_int_equal(replayed.records, given.records);
    assert_int_equal(replayed.gap_count, given.gap_count);
    assert_memory_equal(replayed.words, given.words, given.records * sizeof *given.words);
    assert_memory_equal(replayed.gaps, given.gaps, given.gap_count * sizeof *given.gaps);
}

/* From another process, which opens the FIFO after the reader has and writes in odd pieces. */
static void replay_through_fifo(gsl_rng *random)
{
    assert_int_equal(mkfifo("fifo", 0600), 0);
    pid_t child = fork();
    if (child == 0) {
        char piece[9000];
        int from = open("run.ptu", O_RDONLY), to = open("fifo", O_WRONLY);
        for (ssize_t size = 1; size > 0;) {
            size_t most = gsl_rng_get(random) % 4 ? 7 : sizeof piece;
            size = read(from, piece, 1 + gsl_rng_uniform_int(random, most));
            size = size > 0 ? write(to, piece, (size_t)size) : 0;
            usleep(gsl_rng_get(random) % 8 ? 0 : 200);
        }
        _exit(0);
    }
    replay("stream", "fifo");
    waitpid(child, NULL, 0);
    unlink("fifo");
}

static void random_recordings_replay_exactly(void **state)
{
    gsl_rng *random = *state;
    for (int round = 0; round < 24; round++) {
        struct ptu_writer *writer = start_recording(random);
        /* Gaps come first, last, in pairs, and in files without records. */
        for (int step = 0; step < round; step++) {
            if (gsl_rng_get(random) % 2)
                add_gap(writer, gsl_rng_get(random) % 2 * (uint64_t)gsl_rng_get(random) << 20);
            else
                add_records(writer, random,
                            step == 9 ? BLOCK_WORDS + 3 : gsl_rng_get(random) % 999);
        }
        struct stat status;
        assert_int_equal(stat("run.ptu", &status), 0);
        assert_int_equal(status.st_size, ptu_writer_size_bytes(writer));
        /* As it stands if the writer is killed now. */
        replay("file", "run.ptu");
        assert_int_equal(replayed.info.total_records, given.records);
        assert_replayed_whole();
        assert_true(ptu_writer_close(writer, &error));
        replay_through_fifo(random);
        assert_replayed_whole();
        assert_int_equal(report.warnings.count, 0);
    }
}

static void a_full_table_of_gaps_says_so(void **state)
{
    struct ptu_writer *writer = start_recording(*state);
    while (ptu_writer_has_room_for_gap(writer)) {
        add_gap(writer, UINT64_MAX);
        add_records(writer, *state, 2);
    }
    assert_true(given.gap_count >= 1500);
    assert_false(ptu_writer_mark_gap(writer, 1, &error));
    assert_true(ptu_writer_close(writer, &error));
    replay("file", "run.ptu");
    assert_replayed_whole();
}

/* Overwrites what lies `distance` bytes after the first `text` in the recording. */
static void patch(const char *text, size_t distance, const void *bytes, size_t size)
{
    static char content[100000];
    int fd = open("run.ptu", O_RDWR);
    ssize_t length = read(fd, content, sizeof content);
    const char *found = memmem(content, (size_t)length, text, strlen(text));
    assert_non_null(found);
    assert_int_equal(pwrite(fd, bytes, size, found - content + (off_t)distance), size);
    close(fd);
}

static void a_writer_killed_within_a_call_loses_nothing(void **state)
{
    struct ptu_writer *writer = start_recording(*state);
    add_records(writer, *state, 500);
    add_gap(writer, 77);
    add_records(writer, *state, 500);
    assert_true(ptu_writer_close(writer, &error));
    patch("TTResult_NumberOfRecords", 40, &(uint64_t){500}, 8);
    patch("500:77;", 7, "1000:1", 6);
    replay("file", "run.ptu");
    assert_replayed_whole();
    assert_non_null(notices_find(&report.warnings, "record-count"));

    patch("500:77;", 7, "499:1;", 6);
    assert_null(open_source("file", "run.ptu"));
    assert_non_null(strstr(report.error.text, "gaps"));
    patch("TCSPCD_Version", 40, &(uint64_t){2}, 8);
    assert_null(open_source("file", "run.ptu"));
    assert_non_null(strstr(report.error.text, "newer"));
}

static void a_full_disk_is_reported(void **state)
{
    (void)state;
    struct stream_info info = {.records = record_format_at(0), .tick_ns = 25, .bin_ps = 4};
    assert_null(ptu_writer_create(open("/dev/full", O_WRONLY), &info, &error));
    assert_non_null(strstr(error.text, "No space"));
}

static bool after_three_looks(void *looks)
{
    return ++*(int *)looks > 3;
}

static void a_silent_pipe_never_blocks(void **state)
{
    int looks = 0;
    report = (struct driver_report){.cancelled = after_three_looks, .context = &looks};
    assert_int_equal(mkfifo("fifo", 0600), 0);
    assert_null(open_source("stream", "fifo"));
    assert_string_equal(report.error.code, "cancelled");
    report.cancelled = NULL;

    assert_true(ptu_writer_close(start_recording(*state), &error));
    static char header[200000];
    int from = open("run.ptu", O_RDONLY), to = open("fifo", O_RDWR);
    fcntl(to, F_SETPIPE_SZ, sizeof header);
    size_t size = (size_t)read(from, header, sizeof header) + 2; /* and half a record */
    assert_int_equal(write(to, header, size), size);
    const struct driver *driver = driver_by_name("stream");
    void *source = open_source("stream", "fifo");
    struct block block = {.words = replayed.words};
    assert_int_equal(driver->read(source, &block, &report), READ_OK);
    assert_int_equal(block.count, 0);
    assert_int_equal(write(to, "\1\2", 2), 2);
    assert_int_equal(driver->read(source, &block, &report), READ_OK);
    assert_int_equal(block.count, 1);
    assert_int_equal(block.words[0], 0x02010000);
    driver->close(source);
    close(from);
    close(to);
    unlink("fifo");
}

static void every_record_layout_is_a_format(void **state)
{
    (void)state;
    for (unsigned i = 0; record_format_at(i); i++)
        assert_true(settings_set(&settings, "source.format", record_format_at(i)->name, &error));
}

static int create_random(void **state)
{
    *state = gsl_rng_alloc(gsl_rng_mt19937);
    return 0;
}

static int destroy_random(void **state)
{
    gsl_rng_free(*state);
    return unlink("run.ptu");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_recordings_replay_exactly),
        cmocka_unit_test(a_full_table_of_gaps_says_so),
        cmocka_unit_test(a_writer_killed_within_a_call_loses_nothing),
        cmocka_unit_test(a_full_disk_is_reported),
        cmocka_unit_test(a_silent_pipe_never_blocks),
        cmocka_unit_test(every_record_layout_is_a_format),
    };
    return cmocka_run_group_tests(tests, create_random, destroy_random);
}
