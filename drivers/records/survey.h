/* What a run of records holds, found in one vectorised pass. */
#pragma once

#include <stddef.h>

#include "drivers/records/layout.h"

enum {
    SURVEY_WORDS_MAX = 2048
};

struct survey {
    uint64_t overflows; /* how many the overflow records stand for */
    uint32_t photons, markers, undefined;
    uint32_t photon_bits; /* all photon words ORed, which bounds their channels and bins */
};

/* At most SURVEY_WORDS_MAX. */
struct survey survey_records(const struct record_format *format, const uint32_t *words,
                             size_t count);
