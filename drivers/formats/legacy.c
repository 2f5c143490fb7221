/* PicoQuant's time-tag files from before PTU: PT3 (PicoHarp 300) and HT3 (HydraHarp). */
#include "drivers/formats/bytes.h"
#include "drivers/formats/reader.h"

enum {
    VERSION_AT = 16,
    VERSION_BYTES = 6,
    RECORD_BITS_AT = 332,

    PICOHARP_BOARDS_AT = 340,
    PICOHARP_MODE_AT = 348,
    PICOHARP_BIN_NS_AT = 584,
    PICOHARP_SYNC_RATE_AT = 704,
    PICOHARP_RECORDS_AT = 720,
    PICOHARP_IMAGE_WORDS_AT = 724,
    PICOHARP_BYTES = 728,

    HYDRAHARP_MODE_AT = 340,
    HYDRAHARP_BIN_PS_AT = 352,
    HYDRAHARP_INPUTS_AT = 664,
    HYDRAHARP_BYTES = 696,
    HYDRAHARP_INPUT_BYTES = 20,
    /* In the part after the inputs. */
    HYDRAHARP_SYNC_RATE_AT = 0,
    HYDRAHARP_IMAGE_WORDS_AT = 12,
    HYDRAHARP_RECORDS_AT = 16,
    HYDRAHARP_TAIL_BYTES = 24,

    IMAGE_WORDS_MAX = 1 << 24,
};

struct legacy_header {
    enum record_type type;
    double bin_ps;
    uint32_t sync_rate_hz, image_words;
    int64_t records;
};

static bool has_version(const unsigned char *bytes, const char *version)
{
    return memcmp(bytes + VERSION_AT, version, strlen(version)) == 0;
}

static bool check_kind(struct reader *reader, const unsigned char *bytes, bool known_version,
                       uint32_t mode)
{
    if (!known_version)
        return reader_refuse(reader, "unknown-format",
                             "version \"%.*s\" of this format cannot be read; convert it to PTU",
                             VERSION_BYTES, (const char *)bytes + VERSION_AT);
    if (mode != 3 || load_u32(bytes + RECORD_BITS_AT) != 32)
        return reader_refuse(reader, "unknown-format",
                             "of the files from before PTU only T3 is read, and this has mode %u; "
                             "convert it to PTU or PHU, or export it as text",
                             mode);
    return true;
}

static bool expect_records(struct reader *reader, const struct legacy_header *header,
                           const char *device)
{
    struct stream_info *info = &reader->info;
    snprintf(info->device, sizeof info->device, "%s", device);
    if (header->image_words > IMAGE_WORDS_MAX)
        return reader_refuse(reader, "too-large",
                             "an image header of %u words is beyond the limit of %d",
                             header->image_words, IMAGE_WORDS_MAX);
    if (!reader_header(reader, NULL, (uint64_t)header->image_words * 4))
        return false;
    double sync_ns = (int32_t)header->sync_rate_hz > 0 ? 1e9 / header->sync_rate_hz : 0;
    reader_describe_records(reader, record_format_by_type(header->type), sync_ns, header->bin_ps);
    return reader_expect_records(reader, header->records);
}

bool pt3_open(struct reader *reader)
{
    unsigned char bytes[PICOHARP_BYTES];
    if (!reader_header(reader, bytes, sizeof bytes))
        return false;
    uint32_t mode = load_u32(bytes + PICOHARP_MODE_AT);
    if (!check_kind(reader, bytes, has_version(bytes, "2.0"), mode))
        return false;
    if (load_u32(bytes + PICOHARP_BOARDS_AT) > 1)
        return reader_refuse(reader, "bad-header", "a file from several boards cannot be read");
    struct legacy_header header = {
        .type = RECORD_PICOHARP_T3,
        .bin_ps = round_to_digits(load_float(bytes + PICOHARP_BIN_NS_AT) * 1e3, 7),
        .sync_rate_hz = load_u32(bytes + PICOHARP_SYNC_RATE_AT),
        .image_words = load_u32(bytes + PICOHARP_IMAGE_WORDS_AT),
        .records = (int32_t)load_u32(bytes + PICOHARP_RECORDS_AT),
    };
    return expect_records(reader, &header, "PicoHarp 300");
}

bool ht3_open(struct reader *reader)
{
    unsigned char bytes[HYDRAHARP_BYTES], tail[HYDRAHARP_TAIL_BYTES];
    if (!reader_header(reader, bytes, sizeof bytes))
        return false;
    uint32_t mode = load_u32(bytes + HYDRAHARP_MODE_AT);
    uint32_t inputs = load_u32(bytes + HYDRAHARP_INPUTS_AT);
    bool first = has_version(bytes, "1.0");
    if (!check_kind(reader, bytes, first || has_version(bytes, "2.0"), mode))
        return false;
    if (inputs > CHANNELS_MAX)
        return reader_refuse(reader, "too-large", "%u inputs are beyond the limit of %d", inputs,
                             CHANNELS_MAX);
    if (!reader_header(reader, NULL, (uint64_t)inputs * HYDRAHARP_INPUT_BYTES) ||
        !reader_header(reader, tail, sizeof tail))
        return false;
    struct legacy_header header = {
        .type = first ? RECORD_HYDRAHARP1_T3 : RECORD_HYDRAHARP2_T3,
        .bin_ps = load_double(bytes + HYDRAHARP_BIN_PS_AT),
        .sync_rate_hz = load_u32(tail + HYDRAHARP_SYNC_RATE_AT),
        .image_words = load_u32(tail + HYDRAHARP_IMAGE_WORDS_AT),
        .records = (int64_t)load_u64(tail + HYDRAHARP_RECORDS_AT),
    };
    return expect_records(reader, &header, "HydraHarp");
}
