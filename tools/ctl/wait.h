#pragma once

#include "tools/client/client.h"

/* Waits for `run` (NAN: the present one) to end. Returns the reply to `result` for `channel`
 * (NULL: the lowest) with `run` and `end_reason` added, and never a result of another run.
 * If the run's recording failed, `error` is set beside the reply. */
json_t *wait_for_result(struct client *client, double run, json_t *channel, struct notice *error);
