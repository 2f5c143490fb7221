#include "drivers/formats/tags.h"

#include <math.h>

#include "common/memory.h"
#include "common/utf8.h"
#include "drivers/formats/bytes.h"

enum {
    TAGS_MAX = 1000000,
    HEADER_MIB_MAX = 256,
};

bool tag_is(const struct tag *tag, const char *name)
{
    return strcmp(tag->name, name) == 0;
}

static bool read_payload(struct reader *reader, const struct tag *tag, uint32_t type, uint64_t size,
                         char *text)
{
    const uint64_t limit = (uint64_t)HEADER_MIB_MAX << 20;
    if (size > limit || reader->input.position + size > limit)
        return reader_refuse(reader, "too-large",
                             "the tag %s takes the header beyond the limit of %d MiB", tag->name,
                             HEADER_MIB_MAX);
    uint64_t kept = type != TAG_TEXT ? 0 : size < TAG_TEXT_MAX ? size : TAG_TEXT_MAX;
    text[kept] = '\0';
    return reader_header(reader, text, kept) && reader_header(reader, NULL, size - kept);
}

static bool read_tag(struct reader *reader, struct tag *tag, char *text)
{
    unsigned char bytes[TAG_BYTES];
    if (!reader_header(reader, bytes, sizeof bytes))
        return false;
    *tag = (struct tag){
        .index = (int32_t)load_u32(bytes + TAG_NAME_BYTES), .number = NAN, .text = text};
    memcpy(tag->name, bytes, TAG_NAME_BYTES);
    text[0] = '\0';
    uint32_t type = load_u32(bytes + TAG_NAME_BYTES + 4);
    if (type == TAG_INTEGER || type == TAG_BOOLEAN) {
        tag->integer = (int64_t)load_u64(bytes + TAG_VALUE_AT);
        tag->number = (double)tag->integer;
    } else if (type == TAG_REAL) {
        tag->number = load_double(bytes + TAG_VALUE_AT);
    }
    /* A type's low half is the size of its value, or all ones if a payload follows. */
    if ((type & 0xFFFF) == 0xFFFF)
        return read_payload(reader, tag, type, load_u64(bytes + TAG_VALUE_AT), text);
    return (type & 0xFFFF) == 8 || tag_is(tag, "Header_End") ||
           reader_refuse(reader, "bad-header",
                         "the header is damaged: the tag \"%s\" has the unknown type 0x%08X",
                         tag->name, type);
}

bool tags_read(struct reader *reader, void (*take)(void *context, const struct tag *tag),
               void *context)
{
    char *text = allocate(TAG_TEXT_MAX + 1, 1);
    struct tag tag = {0};
    bool good = reader_header(reader, NULL, TAG_PREAMBLE_BYTES);
    for (int count = 0; good && !tag_is(&tag, "Header_End"); count++) {
        good = count < TAGS_MAX
                   ? read_tag(reader, &tag, text)
                   : reader_refuse(reader, "too-large",
                                   "the header has more than the limit of %d tags", TAGS_MAX);
        if (!good)
            break;
        char *device = reader->info.device;
        if (tag_is(&tag, "HW_Type") || (tag_is(&tag, "HistResDscr_HWType") && !device[0])) {
            snprintf(device, NAME_SIZE, "%.*s", NAME_SIZE - 1, text);
            utf8_make_printable(device);
        }
        take(context, &tag);
    }
    free(text);
    return good;
}
