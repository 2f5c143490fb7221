/* PicoQuant's files from before PTU and PHU. A model's header is the same for time tags (legacy.c)
 * and for histograms (legacy_curves.c), and its mode says which follow. */
#pragma once

#include "drivers/formats/reader.h"

enum {
    LEGACY_VERSION_AT = 16,
    LEGACY_CURVES_AT = 328,
    LEGACY_BITS_AT = 332,
    PICOHARP_BOARDS_AT = 340,
    PICOHARP_MODE_AT = 348,
    HYDRAHARP_MODE_AT = 340,
    HYDRAHARP_INPUTS_AT = 664,
    HYDRAHARP_BYTES = 696, /* up to the inputs' settings */
};

enum legacy_mode {
    MODE_HISTOGRAM = 0,
    MODE_T2 = 2,
    MODE_T3 = 3,
};

/* Refuses a header whose version is none of the three-letter `versions`, such as "1.0 2.0", or
 * whose bins or records do not have 32 bits. */
bool legacy_check(struct reader *reader, const unsigned char *header, const char *versions,
                  size_t bits_at);
/* Passes over the settings of `count` boards or inputs. */
bool legacy_skip(struct reader *reader, uint32_t count, size_t bytes_each);

bool picoharp_tags_open(struct reader *reader);
bool hydraharp_tags_open(struct reader *reader);
bool phd_open(struct reader *reader);
bool hhd_open(struct reader *reader);
bool thd_open(struct reader *reader);
