/* PicoQuant's tagged header, which PTU and PHU files share. */
#pragma once

#include "drivers/formats/reader.h"

enum {
    TAG_PREAMBLE_BYTES = 16, /* magic and version */
    TAG_NAME_BYTES = 32,
    TAG_BYTES = 48,
    TAG_VALUE_AT = 40,
    TAG_TEXT_MAX = 65536,
};

#define TAG_EMPTY 0xFFFF0008U
#define TAG_BOOLEAN 0x00000008U
#define TAG_INTEGER 0x10000008U
#define TAG_REAL 0x20000008U
#define TAG_DATE 0x21000008U
#define TAG_TEXT 0x4001FFFFU

struct tag {
    char name[TAG_NAME_BYTES + 1];
    int32_t index;    /* -1 for a scalar */
    int64_t integer;  /* 0 unless an integer or a boolean */
    double number;    /* the same, or a real; NAN for other types */
    const char *text; /* up to TAG_TEXT_MAX bytes of an 8-bit string; "" for other types */
};

/* Calls `take` for each tag in the file's order, and leaves the input just after the header. */
bool tags_read(struct reader *reader, void (*take)(void *context, const struct tag *tag),
               void *context);

bool tag_is(const struct tag *tag, const char *name);
