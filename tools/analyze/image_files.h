/* A picture as files. Each function is false if the file could not be written whole. */
#pragma once

#include "daemon/estimate/image/picture.h"

/* OME-TIFF, with a named channel for each plane. */
bool write_ome_tiff(const char *path, const struct picture *picture);
/* PNG, with hue for the lifetime and brightness for the photons. */
bool write_preview(const char *path, const struct picture *picture);
