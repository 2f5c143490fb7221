/* Bytes from a file, a FIFO or standard input, read forwards. */
#pragma once

#include <stdint.h>
#include <sys/types.h>

#include "drivers/driver.h"

enum {
    INPUT_PEEK_MAX = 16384
};

struct input {
    int fd;
    const char *name; /* for messages */
    bool is_file;
    /* A file's size when it was opened, or less; UINT64_MAX until a pipe has ended. */
    uint64_t end;
    uint64_t position; /* of the next byte to be taken */
    /* A read failed or was cancelled: the report's error says so, and the input has ended. */
    bool failed;
    struct driver_report *report;
    size_t at, size;
    unsigned char buffer[INPUT_PEEK_MAX];
};

/* "-" is standard input. Does not wait for the writer of a FIFO. */
bool input_open(struct input *input, const char *path, struct driver_report *report);
void input_close(struct input *input);

/* These three wait for a pipe until it ends or the report says to give up. */
/* Shows the next bytes without taking them; fewer than `wanted` only at the end. */
const unsigned char *input_peek(struct input *input, size_t wanted, size_t *size);
/* Returns fewer than `size` only at the end. */
size_t input_take(struct input *input, void *bytes, size_t size);
bool input_skip(struct input *input, uint64_t size);

/* Up to `most` little-endian words in host order; waits for a pipe 0.1 s at most. */
size_t input_words(struct input *input, uint32_t *words, size_t most);

static inline uint64_t input_left(const struct input *input)
{
    return input->end - input->position;
}

/* Ends a file before a tail of two or more zero words, but not before `earliest`. Returns the
 * bytes left out. */
uint64_t input_drop_zero_tail(struct input *input, uint64_t earliest);

/* A text_source_fn on a `struct input`. */
ssize_t input_fill_text(void *source, void *bytes, size_t size, struct notice *error);
