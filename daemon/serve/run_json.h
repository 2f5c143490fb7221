/* What describes a run, as the JSON of docs/protocol.md. */
#pragma once

#include <jansson.h>

#include "daemon/pipeline/notes.h"
#include "daemon/settings/option.h"

/* Sets `name` and `labels`. */
void put_title(json_t *object, const struct run_title *title);
json_t *option_to_json(const struct option_spec *option, const struct settings *settings);
json_t *settings_to_json(const struct settings *settings);
