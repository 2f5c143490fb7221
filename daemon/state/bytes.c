#include "daemon/state/bytes.h"

#include <endian.h>
#include <math.h>
#include <string.h>

#include "common/memory.h"

static unsigned char *extend(struct bytes *bytes, size_t size)
{
    if (bytes->size + size >= bytes->room) {
        bytes->room = 2 * (bytes->size + size) + 1;
        bytes->data = reallocate(bytes->data, bytes->size, bytes->room, 1);
    }
    bytes->size += size;
    return bytes->data + bytes->size - size;
}

void put_raw(struct bytes *bytes, const void *data, size_t size)
{
    memcpy(extend(bytes, size), data, size);
}

void put_whole(struct bytes *bytes, uint64_t value)
{
    for (; value >= 0x80; value >>= 7)
        *extend(bytes, 1) = (unsigned char)(value | 0x80);
    *extend(bytes, 1) = (unsigned char)value;
}

void put_real(struct bytes *bytes, double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits = htole64(bits);
    put_raw(bytes, &bits, sizeof bits);
}

void put_text(struct bytes *bytes, const char *text)
{
    put_whole(bytes, strlen(text));
    put_raw(bytes, text, strlen(text));
}

static void take_raw(struct cursor *cursor, void *data, size_t size)
{
    cursor->failed |= size > cursor->left;
    if (cursor->failed) {
        memset(data, 0, size);
        return;
    }
    memcpy(data, cursor->data, size);
    cursor->data += size;
    cursor->left -= size;
}

uint64_t take_whole(struct cursor *cursor, uint64_t max)
{
    uint64_t value = 0;
    unsigned char byte = 0x80;
    for (unsigned shift = 0; byte & 0x80 && shift < 64; shift += 7) {
        take_raw(cursor, &byte, 1);
        value |= (uint64_t)(byte & 0x7F) << shift;
    }
    cursor->failed |= byte & 0x80 || value > max;
    return cursor->failed ? 0 : value;
}

double take_real(struct cursor *cursor)
{
    uint64_t bits;
    take_raw(cursor, &bits, sizeof bits);
    bits = le64toh(bits);
    double value;
    memcpy(&value, &bits, sizeof value);
    cursor->failed |= !isfinite(value) || value < 0;
    return cursor->failed ? 0 : value;
}

void take_text(struct cursor *cursor, char *text, size_t size)
{
    size_t length = take_whole(cursor, size - 1);
    take_raw(cursor, text, length);
    text[length] = '\0';
}
