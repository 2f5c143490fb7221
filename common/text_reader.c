/* Encodings and line ends. */
#include "common/text.h"

#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "common/memory.h"
#include "common/utf8.h"

enum encoding {
    ENCODING_UNSEEN,
    ENCODING_BYTES, /* UTF-8, or Latin-1 in a line that is not valid UTF-8 */
    ENCODING_UTF16_LITTLE,
    ENCODING_UTF16_BIG,
};

enum {
    UNIT_END = -1,
    UNIT_FAILED = -2,
    DOS_END_OF_FILE = 0x1A,
    REPLACEMENT = 0xFFFD,
};

struct text_reader {
    text_source_fn *fill;
    void *source;
    const char *name;
    enum encoding encoding;
    bool after_return;
    size_t line_number;
    size_t at, size;
    unsigned char bytes[16384];
    char *line, *recoded;
    size_t line_room;
};

struct text_reader *text_reader_create(text_source_fn *fill, void *source, const char *name)
{
    struct text_reader *reader = allocate(1, sizeof *reader);
    reader->fill = fill;
    reader->source = source;
    reader->name = name;
    reader->line_room = 256;
    reader->line = allocate(reader->line_room, 1);
    return reader;
}

void text_reader_destroy(struct text_reader *reader)
{
    free(reader->line);
    free(reader->recoded);
    free(reader);
}

static enum encoding encoding_of(const unsigned char *bytes, size_t size, size_t *mark_size)
{
    *mark_size = size >= 3 && memcmp(bytes, "\xEF\xBB\xBF", 3) == 0 ? 3 : 0;
    if (size >= 2 && bytes[0] + bytes[1] == 0xFE + 0xFF) {
        *mark_size = 2;
        return bytes[0] == 0xFF ? ENCODING_UTF16_LITTLE : ENCODING_UTF16_BIG;
    }
    /* Without a mark, UTF-16 shows by the zero half of its Latin characters. */
    size_t zeros[2] = {0};
    for (size_t i = 0; i < size; i++)
        zeros[i % 2] += bytes[i] == 0;
    if (4 * zeros[0] > size)
        return ENCODING_UTF16_BIG;
    return 4 * zeros[1] > size ? ENCODING_UTF16_LITTLE : ENCODING_BYTES;
}

static int unit_at(const unsigned char *bytes, enum encoding encoding)
{
    if (encoding == ENCODING_BYTES)
        return bytes[0];
    return encoding == ENCODING_UTF16_BIG ? bytes[0] << 8 | bytes[1] : bytes[1] << 8 | bytes[0];
}

static size_t unit_size(enum encoding encoding)
{
    return encoding == ENCODING_BYTES ? 1 : 2;
}

bool text_is_likely(const unsigned char *bytes, size_t size)
{
    size_t at = 0, controls = 0;
    enum encoding encoding = encoding_of(bytes, size, &at);
    for (; at + unit_size(encoding) <= size; at += unit_size(encoding)) {
        int unit = unit_at(bytes + at, encoding);
        controls += unit < '\t' || (unit > '\r' && unit < DOS_END_OF_FILE);
    }
    return controls <= size / 256;
}

/* A byte or a UTF-16 code unit. */
static int next_unit(struct text_reader *reader, struct notice *error)
{
    while (reader->at == reader->size) {
        ssize_t size = reader->fill(reader->source, reader->bytes, sizeof reader->bytes, error);
        if (size <= 0)
            return size < 0 ? UNIT_FAILED : UNIT_END;
        reader->at = 0;
        reader->size = (size_t)size;
        if (reader->encoding == ENCODING_UNSEEN)
            reader->encoding = encoding_of(reader->bytes, reader->size, &reader->at);
    }
    size_t at = reader->at;
    if (at + unit_size(reader->encoding) > reader->size)
        return UNIT_END;
    reader->at += unit_size(reader->encoding);
    return unit_at(reader->bytes + at, reader->encoding);
}

static size_t put_utf8(char *out, uint32_t point)
{
    size_t size = point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
    for (size_t i = size - 1; i > 0; i--, point >>= 6)
        out[i] = (char)(0x80 | (point & 0x3F));
    out[0] = (char)(size == 1 ? point : 0xFF00U >> size | point);
    return size;
}

static char *recode_unless_utf8(struct text_reader *reader, size_t size)
{
    /* What Windows means by Latin-1 has these at 0x80 to 0x9F. */
    static const uint16_t windows[32] = {
        0x20AC, 0xFFFD, 0x201A, 0x0192, 0x201E, 0x2026, 0x2020, 0x2021, 0x02C6, 0x2030, 0x0160,
        0x2039, 0x0152, 0xFFFD, 0x017D, 0xFFFD, 0xFFFD, 0x2018, 0x2019, 0x201C, 0x201D, 0x2022,
        0x2013, 0x2014, 0x02DC, 0x2122, 0x0161, 0x203A, 0x0153, 0xFFFD, 0x017E, 0x0178};
    size_t valid = 0;
    for (size_t step; (step = utf8_character_size(reader->line + valid, size - valid)) > 0;)
        valid += step;
    if (valid == size)
        return reader->line;
    free(reader->recoded);
    char *out = reader->recoded = allocate(3 * size + 1, 1);
    for (size_t i = 0; i < size; i++) {
        unsigned char byte = (unsigned char)reader->line[i];
        out += put_utf8(out, byte >= 0x80 && byte < 0xA0 ? windows[byte - 0x80] : byte);
    }
    return reader->recoded;
}

/* The first half of a surrogate pair stands as a replacement character until the second comes. */
static size_t append_utf16(char *line, size_t size, uint32_t previous, uint32_t unit)
{
    if (previous >> 10 == 0xD800 >> 10 && unit >> 10 == 0xDC00 >> 10)
        return size - 3 +
               put_utf8(line + size - 3, 0x10000 + ((previous & 0x3FF) << 10 | (unit & 0x3FF)));
    return size + put_utf8(line + size, unit >> 11 == 0xD800 >> 11 ? REPLACEMENT : unit);
}

bool text_reader_line(struct text_reader *reader, char **line, struct notice *error)
{
    size_t size = 0;
    reader->line_number++;
    int unit = 0;
    for (int previous = 0; (unit = next_unit(reader, error)) >= 0; previous = unit) {
        bool ends_windows_line = unit == '\n' && reader->after_return;
        reader->after_return = unit == '\r';
        if (ends_windows_line || unit == DOS_END_OF_FILE)
            continue;
        if (unit == '\n' || unit == '\r')
            break;
        if (unit == 0)
            return fail(error, "not-text", "%s is not text: line %zu holds a zero byte",
                        reader->name, reader->line_number);
        if (reader->encoding == ENCODING_BYTES)
            reader->line[size++] = (char)unit;
        else
            size = append_utf16(reader->line, size, (uint32_t)previous, (uint32_t)unit);
        if (size > TEXT_LINE_MAX)
            return fail(error, "too-large", "%s: line %zu is longer than the limit of %d bytes",
                        reader->name, reader->line_number, TEXT_LINE_MAX);
        if (size + 8 > reader->line_room) {
            reader->line = reallocate(reader->line, size, 2 * reader->line_room, 1);
            reader->line_room *= 2;
        }
    }
    reader->line[size] = '\0';
    *line = unit == UNIT_END && size == 0 ? NULL : recode_unless_utf8(reader, size);
    return unit != UNIT_FAILED;
}

char *text_reader_rest(struct text_reader *reader, size_t limit_bytes, struct notice *error)
{
    size_t size = 0, room = 4096;
    char *text = allocate(room, 1);
    for (char *line = NULL; text_reader_line(reader, &line, error);) {
        if (!line)
            return text;
        size_t length = strlen(line);
        if (size + length > limit_bytes) {
            fail(error, "too-large", "%s holds more text than the limit of %zu bytes", reader->name,
                 limit_bytes);
            break;
        }
        if (size + length + 2 > room) {
            size_t larger = size + length + 2 + size / 4;
            text = reallocate(text, room, larger, 1);
            room = larger;
        }
        memcpy(text + size, line, length + 1);
        size += length;
        text[size++] = '\n';
    }
    free(text);
    return NULL;
}

struct named_file {
    FILE *file;
    const char *path;
};

static ssize_t fill_from_file(void *source, void *bytes, size_t size, struct notice *error)
{
    const struct named_file *named = source;
    size_t count = named->file ? fread(bytes, 1, size, named->file) : 0;
    if (named->file && !ferror(named->file))
        return (ssize_t)count;
    fail(error, "unreadable", "cannot read %s: %s", named->path, strerror(errno));
    return -1;
}

char *text_read_file(const char *path, size_t limit_bytes, struct notice *error)
{
    struct named_file named = {NULL, path};
    struct text_reader *reader = text_reader_create(fill_from_file, &named, path);
    named.file = fopen(path, "rbe");
    char *text = text_reader_rest(reader, limit_bytes, error);
    text_reader_destroy(reader);
    if (named.file)
        fclose(named.file);
    return text;
}
