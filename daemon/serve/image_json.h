/* Images as the JSON of docs/images.md. Each function returns a new reference. */
#pragma once

#include <jansson.h>

#include "daemon/pipeline/pipeline.h"

/* null if there is no image. */
json_t *image_facts_to_json(const struct image_facts *facts);
/* What goes with the picture's values. */
json_t *picture_to_json(const struct picture *picture);
/* The region of `reading->decays[index]`, once analysed; null if none is set. */
json_t *region_to_json(const struct analysis *analysis, const struct reading *reading,
                       size_t index);
