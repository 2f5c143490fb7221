/* Reads a finite source to its end in the calling thread. */
#pragma once

#include "daemon/acquire/ingest.h"
#include "drivers/driver.h"

/* `total_records` is 0 if unknown. */
typedef void progress_fn(void *context, uint64_t records, uint64_t total_records);

/* `progress` may be NULL. False, with `report->error`, if the driver failed. */
bool drain_source(const struct driver *driver, void *source, const struct stream_info *info,
                  struct ingest *ingest, struct driver_report *report, progress_fn *progress,
                  void *context);
