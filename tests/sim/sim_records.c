/* sim-records GENERATION [KEY=VALUE]...: the simulator's raw records on standard output, and the
 * number of blocks on standard error. */
#include "common/memory.h"
#include "daemon/settings/settings.h"
#include "drivers/driver.h"

int main(int argc, char **argv)
{
    static struct settings settings;
    static struct driver_report report;
    static uint32_t words[BLOCK_WORDS];
    if (argc < 2)
        return EXIT_USAGE;
    const struct driver *driver = driver_by_name("sim");
    struct settings_origin origin = {NULL, (const char **)argv + 2, (size_t)argc - 2};
    void *source = NULL;
    if (settings_load(&settings, &origin, &report.error)) {
        settings.source.generation = strtoull(argv[1], NULL, 10);
        source = driver->open(&settings.source, &(struct stream_info){0}, &report);
    }
    if (!source) {
        fprintf(stderr, "%s\n", report.error.text);
        return EXIT_USAGE;
    }
    size_t blocks = 0;
    for (enum read_status status = READ_OK; status == READ_OK; blocks++) {
        struct block block = {.words = words};
        status = driver->read(source, &block, &report);
        fwrite(words, sizeof *words, block.count, stdout);
    }
    driver->close(source);
    fprintf(stderr, "%zu\n", blocks);
    return EXIT_DONE;
}
