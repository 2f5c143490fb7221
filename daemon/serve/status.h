/* The `status` message. The caller holds the station's lock. */
#pragma once

#include <jansson.h>

#include "daemon/run/station.h"

struct status_meter;

/* Remembers the counts of the last second. Release it with free. */
struct status_meter *status_meter_create(const struct feeder *feeder);
/* Call about four times a second. */
void status_sample(struct status_meter *meter, struct run *run);
json_t *status_to_json(struct status_meter *meter, struct run *run);
