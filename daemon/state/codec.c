#include "daemon/state/codec.h"

#include <endian.h>
#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "common/values.h"

static void raw(struct codec *codec, void *data, size_t size)
{
    struct bytes *bytes = &codec->bytes;
    if (codec->reading && (codec->failed |= size > codec->left)) {
        memset(data, 0, size);
        return;
    }
    if (!codec->reading && size >= codec->left) {
        codec->left = bytes->size + 2 * size + 1;
        bytes->data = reallocate(bytes->data, bytes->size, bytes->size + codec->left, 1);
    }
    if (codec->reading)
        memcpy(data, bytes->data + bytes->size - codec->left, size);
    else
        memcpy(bytes->data + bytes->size, data, size);
    bytes->size += codec->reading ? 0 : size;
    codec->left -= size;
}

uint64_t codec_bounded(struct codec *codec, uint64_t value, uint64_t max)
{
    uint64_t read = 0;
    unsigned char byte = 0x80;
    for (unsigned shift = 0; byte & 0x80 && shift < 64; shift += 7, value >>= 7) {
        byte = (unsigned char)(value < 0x80 ? value : value | 0x80);
        raw(codec, &byte, 1);
        read |= (uint64_t)(byte & 0x7F) << shift;
    }
    codec->failed |= codec->reading && (byte & 0x80 || read > max);
    return codec->failed ? 0 : read;
}

size_t codec_count(struct codec *codec, size_t count, size_t max)
{
    return codec_bounded(codec, count, codec->left < max ? codec->left : max);
}

void codec_whole(struct codec *codec, uint64_t *value)
{
    *value = codec_bounded(codec, *value, UINT64_MAX);
}

void codec_wholes(struct codec *codec, uint64_t *values, size_t count)
{
    for (size_t i = 0; i < count; i++)
        codec_whole(codec, &values[i]);
}

void codec_flag(struct codec *codec, bool *value)
{
    *value = codec_bounded(codec, *value, 1);
}

void codec_real(struct codec *codec, double *value)
{
    uint64_t bits;
    memcpy(&bits, value, sizeof bits);
    bits = htole64(bits);
    raw(codec, &bits, sizeof bits);
    bits = le64toh(bits);
    memcpy(value, &bits, sizeof bits);
    if (codec->reading && (codec->failed |= !isfinite(*value) || *value < 0))
        *value = 0;
}

void codec_text(struct codec *codec, char *text, size_t size)
{
    size_t length = codec_bounded(codec, strlen(text), size - 1);
    raw(codec, text, length);
    text[length] = '\0';
}

void codec_table(struct codec *codec, struct decay_table *table, size_t item_size,
                 void (*walk)(struct codec *codec, void *item))
{
    size_t count = codec_count(codec, table->count, SIZE_MAX);
    for (size_t i = 0; i < count && !codec->failed; i++) {
        struct decay_key key = codec->reading ? whole_decay(0) : *table->items[i];
        key.channel = (unsigned)codec_bounded(codec, key.channel, CHANNELS_MAX - 1);
        key.part = codec_bounded(codec, key.part, DECAY_PIXEL);
        codec_whole(codec, &key.index);
        walk(codec, decay_obtain(table, key, item_size));
    }
}
