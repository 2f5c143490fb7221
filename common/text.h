/* Text as people's programs save it: UTF-8 (with or without a mark), UTF-16 or Latin-1, with any
 * line ends. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

#include "common/notice.h"

enum {
    TEXT_LINE_MAX = 1 << 20
};

struct text_reader;

/* Fills `bytes` as far as the source goes. Returns the count, or -1 with `error` set. */
typedef ssize_t text_source_fn(void *source, void *bytes, size_t size, struct notice *error);

/* `name` is for messages and outlives the reader. */
struct text_reader *text_reader_create(text_source_fn *fill, void *source, const char *name);
void text_reader_destroy(struct text_reader *reader);
/* The next line as UTF-8 without its end, valid until the next call; `*line` is NULL past the
 * last. False if the source fails, is no text, or has a line above TEXT_LINE_MAX bytes. */
bool text_reader_line(struct text_reader *reader, char **line, struct notice *error);
/* All lines left, each ending in '\n', allocated. NULL also if they exceed `limit_bytes`. */
char *text_reader_rest(struct text_reader *reader, size_t limit_bytes, struct notice *error);

/* Whether a file that starts with these bytes is text. */
bool text_is_likely(const unsigned char *bytes, size_t size);

/* A whole file, as text_reader_rest gives it. */
char *text_read_file(const char *path, size_t limit_bytes, struct notice *error);

/* Reads the finite decimal number that `text` starts with, whose decimal mark is one of `marks`.
 * Returns its length in bytes, or 0 if there is none. */
size_t text_scan_number(const char *text, const char *marks, double *value);

/* A finite number that fills all of `text`, with a decimal point or a decimal comma. The likes of
 * "1,000" are refused, as that comma may as well mark thousands. */
bool text_to_number(const char *text, double *value);

/* Adds to the text in a buffer of `size` bytes, after `separator` unless the text is empty. False
 * if not all of it had room; the text then fills the buffer and ends in "...". */
bool text_append(char *text, size_t size, const char *separator, const char *format, ...)
    __attribute__((format(printf, 4, 5)));

/* Cuts white space, no-break spaces included, from both ends in place. */
char *text_trim(char *text);
/* Bytes in the white-space character that `text` starts with; 0 if it starts with none. */
size_t text_space_size(const char *text);
