/* Values to bytes and back. One walk over the fields serves both directions, so that they cannot
 * disagree, and the order of the walk is the format. Whole numbers are LEB128, doubles their 8
 * bytes, lowest first, and a text is its length and its bytes. */
#pragma once

#include <stdbool.h>

#include "common/decay.h"

enum {
    /* What is written. A changed walk needs a new one, and a branch that reads the old. */
    STATE_VERSION = 2
};

/* The caller frees `data`. */
struct bytes {
    unsigned char *data;
    size_t size;
    unsigned version;
};

struct codec {
    struct bytes bytes;
    bool reading;
    size_t left; /* bytes to read, or room to write */
    bool failed; /* a value was missing or out of range, and all since have read as 0 */
};

static inline struct codec codec_writer(void)
{
    return (struct codec){.bytes.version = STATE_VERSION};
}

static inline struct codec codec_reader(const struct bytes *content)
{
    return (struct codec){*content, true, content->size, false};
}

/* Writes `value` and returns it, or returns what was read. */
uint64_t codec_bounded(struct codec *codec, uint64_t value, uint64_t max);
/* Likewise a number of items, each of a byte or more. */
size_t codec_count(struct codec *codec, size_t count, size_t max);
void codec_whole(struct codec *codec, uint64_t *value);
void codec_wholes(struct codec *codec, uint64_t *values, size_t count);
void codec_flag(struct codec *codec, bool *value);
/* Finite and not negative. */
void codec_real(struct codec *codec, double *value);
void codec_text(struct codec *codec, char *text, size_t size);
/* Each item's key, and then what `walk` makes of the item. */
void codec_table(struct codec *codec, struct decay_table *table, size_t item_size,
                 void (*walk)(struct codec *codec, void *item));
