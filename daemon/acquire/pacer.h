/* Hands out a file's or simulator's records when their time has come. */
#pragma once

#include "drivers/driver.h"

struct pacer;

struct pacer *pacer_create(const struct stream_info *info);
void pacer_destroy(struct pacer *pacer);
/* A multiple of real time from now on; NAN holds nothing back. */
void pacer_set_speed(struct pacer *pacer, double speed);
/* After READ_END, goes on with a source that was opened again. */
void pacer_rewind(struct pacer *pacer);

/* As the driver's own `read`. */
enum read_status pacer_read(struct pacer *pacer, const struct driver *driver, void *source,
                            struct block *block, struct driver_report *report);
