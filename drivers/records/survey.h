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

typedef struct survey survey_fn(const struct record_format *format, const uint32_t *words,
                                size_t count);

/* The implementations that this processor can run, fastest first; NULL past the portable one. */
survey_fn *survey_implementation(unsigned index);
