/* Each channel's curves as CSV files and a plot, in one directory. */
#pragma once

#include <jansson.h>

#include "daemon/pipeline/offline.h"
#include "tools/analyze/light_series.h"

struct exporter {
    const char *directory;
    json_t *stems; /* in use, so that equal names from two directories both survive */
};

/* Makes the directory if need be. */
bool exporter_open(struct exporter *exporter, const char *directory, struct notice *error);
bool exporter_write(struct exporter *exporter, const char *path, const struct offline *offline,
                    struct notice *error);
/* An OME-TIFF and a PNG of each channel that has an image. `report` learns their names. */
bool exporter_write_images(struct exporter *exporter, const char *path,
                           const struct offline *offline, json_t *report, struct notice *error);
void exporter_close(struct exporter *exporter);

bool export_light_report(const char *path, const struct light_series *series, struct notice *error);
