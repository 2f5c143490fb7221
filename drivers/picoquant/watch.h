/* Passes on what a measuring device says of itself, and notices a change of the laser's rate. */
#pragma once

#include "drivers/picoquant/setup.h"

struct pq_watch {
    double rates_s; /* when they were last read */
    struct pq_rates rates;
    int device_warnings;
    int other_sync_hz; /* the last reading, if it was not the rate at the start; else 0 */
    int flags;
    double overrun_until_s, dropped_until_s; /* how long their warnings still show */
};

/* Reads the flags into `watch`, and now and then the rates and warnings. False, with
 * `device->error`, if the device has to be opened anew. */
bool pq_watch(struct pq_watch *watch, struct pq_device *device,
              const struct picoquant_config *config, const struct pq_setup *setup,
              struct notices *warnings);
