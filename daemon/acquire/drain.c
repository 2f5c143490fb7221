#include "daemon/acquire/drain.h"

#include "common/memory.h"

bool drain_source(const struct driver *driver, void *source, const struct stream_info *info,
                  struct ingest *ingest, struct driver_report *report, progress_fn *progress,
                  void *context)
{
    ingest_begin_stream(ingest, info);
    uint32_t *words = allocate(BLOCK_WORDS, sizeof *words);
    enum read_status status = info->records ? READ_OK : READ_END;
    for (uint64_t records = 0; status == READ_OK;) {
        struct block block = {.words = words};
        status = driver->read(source, &block, report);
        ingest_block(ingest, &block);
        records += block.count + (uint64_t)block.extra_records;
        if (progress)
            progress(context, records, info->total_records);
    }
    ingest_end_stream(ingest);
    free(words);
    return status == READ_END;
}
