/* Values to bytes and back. Whole numbers are LEB128, doubles their 8 bytes, lowest first, and a
 * text is its length and its bytes. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Empty when zeroed; the caller frees `data`. */
struct bytes {
    unsigned char *data;
    size_t size, room;
};

void put_raw(struct bytes *bytes, const void *data, size_t size);
void put_whole(struct bytes *bytes, uint64_t value);
void put_real(struct bytes *bytes, double value);
void put_text(struct bytes *bytes, const char *text);

/* After a value that is missing or out of range, `failed` is set and all values read as 0. */
struct cursor {
    const unsigned char *data;
    size_t left;
    bool failed;
};

uint64_t take_whole(struct cursor *cursor, uint64_t max);
/* Finite and not negative. */
double take_real(struct cursor *cursor);
void take_text(struct cursor *cursor, char *text, size_t size);
