/* The `file` and `stream` drivers. They read alike; the daemon paces one and not the other. */
#include "drivers/driver.h"
#include "drivers/formats/reader.h"

static void *file_open(const struct source_config *config, struct stream_info *info,
                       struct driver_report *report)
{
    struct reader *reader = reader_open(&config->file, report);
    if (reader)
        *info = reader->info;
    return reader;
}

static enum read_status file_read(void *source, struct block *block, struct driver_report *report)
{
    return reader_read(source, block, report);
}

static void file_close(void *source)
{
    reader_close(source);
}

static bool file_check(const struct source_config *config, struct notice *error)
{
    return config->file.path[0] ||
           fail(error, "bad-value",
                "source.path must name a file, a FIFO or `-` for standard input");
}

const struct driver file_driver = {"file",    SOURCE_FILE, file_open,
                                   file_read, file_close,  .check = file_check};
const struct driver stream_driver = {"stream",  SOURCE_PIPE, file_open,
                                     file_read, file_close,  .check = file_check};
