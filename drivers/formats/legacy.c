/* PT3 and PT2 (PicoHarp 300), HT3 and HT2 (HydraHarp). */
#include "drivers/formats/legacy.h"

#include <math.h>

#include "drivers/formats/bytes.h"
#include "drivers/formats/scan_tags.h"

enum {
    PICOHARP_DIVIDER_AT = 564,
    PICOHARP_BIN_NS_AT = 584,
    PICOHARP_SYNC_RATE_AT = 704,
    PICOHARP_RECORDS_AT = 720,
    PICOHARP_IMAGE_WORDS_AT = 724,
    PICOHARP_BYTES = 728,

    HYDRAHARP_BIN_PS_AT = 352,
    HYDRAHARP_DIVIDER_AT = 680,
    HYDRAHARP_INPUT_BYTES = 20,
    /* In the part after the inputs. */
    HYDRAHARP_SYNC_RATE_AT = 0,
    HYDRAHARP_IMAGE_WORDS_AT = 12,
    HYDRAHARP_RECORDS_AT = 16,
    HYDRAHARP_TAIL_BYTES = 24,

    IMAGE_WORDS_MAX = 1 << 24,
    DIVIDER_MAX = 16,
};

/* The words of the image header that a laser-scanning microscope writes. */
enum {
    IMAGE_DIMENSIONS,
    IMAGE_SCANNER,
    IMAGE_FRAME,
    IMAGE_LINE_START,
    IMAGE_LINE_STOP,
    IMAGE_PATTERN,
    IMAGE_WIDTH,
    IMAGE_HEIGHT,
    LSM_WORDS,
    SCANNER_LSM = 3,
    /* A piezo stage's has no markers, and its size here. */
    STAGE_PATTERN = 4,
    STAGE_WIDTH = 8,
    STAGE_HEIGHT,
    IMAGE_WORDS,
};

struct legacy_header {
    uint32_t mode;
    enum record_type t3, t2;
    double bin_ps, t2_tick_ps;
    uint32_t sync_rate_hz, sync_divider, image_words;
    int64_t records;
};

bool legacy_check(struct reader *reader, const unsigned char *header, const char *versions,
                  size_t bits_at)
{
    const char *version = (const char *)header + LEGACY_VERSION_AT;
    if (version[1] != '.' || !memmem(versions, strlen(versions), version, strlen("1.0")))
        return reader_refuse(reader, "unread-format",
                             "version \"%.6s\" of this format cannot be read; save it again with "
                             "the vendor's present program",
                             version);
    return load_u32(header + bits_at) == 32 ||
           reader_refuse(reader, "bad-header", "values of %u bits cannot be read",
                         load_u32(header + bits_at));
}

bool legacy_skip(struct reader *reader, uint32_t count, size_t bytes_each)
{
    if (count > CHANNELS_MAX)
        return reader_refuse(reader, "too-large", "%u inputs are beyond the limit of %d", count,
                             CHANNELS_MAX);
    return reader_header(reader, NULL, (uint64_t)count * bytes_each);
}

static bool read_image_header(struct reader *reader, uint32_t words)
{
    unsigned char bytes[4 * IMAGE_WORDS] = {0};
    size_t taken = words < IMAGE_WORDS ? 4 * (size_t)words : sizeof bytes;
    if (!reader_header(reader, bytes, taken))
        return false;
    double word[IMAGE_WORDS];
    for (size_t i = 0; i < IMAGE_WORDS; i++)
        word[i] = (int32_t)load_u32(bytes + 4 * i);
    if (word[IMAGE_SCANNER] == SCANNER_LSM && words >= LSM_WORDS)
        reader->info.scan = stated_scan_settle(
            &(struct stated_scan){NAN, word[IMAGE_DIMENSIONS], word[IMAGE_LINE_START],
                                  word[IMAGE_LINE_STOP], word[IMAGE_FRAME], word[IMAGE_WIDTH],
                                  word[IMAGE_HEIGHT], .bidirectional = word[IMAGE_PATTERN] == 1});
    else if (words >= IMAGE_WORDS)
        reader->info.scan = stated_scan_settle(
            &(struct stated_scan){NAN, word[IMAGE_DIMENSIONS], NAN, NAN, NAN, word[STAGE_WIDTH],
                                  word[STAGE_HEIGHT], .bidirectional = word[STAGE_PATTERN] == 1});
    return reader_header(reader, NULL, (uint64_t)words * 4 - taken);
}

static bool expect_records(struct reader *reader, const struct legacy_header *header,
                           const char *device)
{
    struct stream_info *info = &reader->info;
    snprintf(info->device, sizeof info->device, "%s", device);
    if (header->mode != MODE_T2 && header->mode != MODE_T3)
        return reader_refuse(reader, "unread-format",
                             "a measurement in mode %u cannot be read; export it as text",
                             header->mode);
    if (header->image_words > IMAGE_WORDS_MAX)
        return reader_refuse(reader, "too-large",
                             "an image header of %u words is beyond the limit of %d",
                             header->image_words, IMAGE_WORDS_MAX);
    if (!read_image_header(reader, header->image_words))
        return false;
    double sync_ns = (int32_t)header->sync_rate_hz > 0 ? 1e9 / header->sync_rate_hz : 0;
    bool t2 = header->mode == MODE_T2;
    reader_describe_records(reader, record_format_by_type(t2 ? header->t2 : header->t3),
                            t2 ? header->t2_tick_ps / 1e3 : sync_ns, header->bin_ps);
    if (t2 && header->sync_divider > 1 && header->sync_divider <= DIVIDER_MAX)
        info->sync_divider = header->sync_divider;
    return reader_expect_records(reader, header->records);
}

bool picoharp_tags_open(struct reader *reader)
{
    unsigned char bytes[PICOHARP_BYTES];
    if (!reader_header(reader, bytes, sizeof bytes) ||
        !legacy_check(reader, bytes, "2.0", LEGACY_BITS_AT))
        return false;
    if (load_u32(bytes + PICOHARP_BOARDS_AT) > 1)
        return reader_refuse(reader, "bad-header", "a file from several boards cannot be read");
    struct legacy_header header = {
        .mode = load_u32(bytes + PICOHARP_MODE_AT),
        .t3 = RECORD_PICOHARP_T3,
        .t2 = RECORD_PICOHARP_T2,
        .t2_tick_ps = 4,
        .sync_divider = load_u32(bytes + PICOHARP_DIVIDER_AT),
        .bin_ps = round_to_digits(load_float(bytes + PICOHARP_BIN_NS_AT) * 1e3, 7),
        .sync_rate_hz = load_u32(bytes + PICOHARP_SYNC_RATE_AT),
        .image_words = load_u32(bytes + PICOHARP_IMAGE_WORDS_AT),
        .records = (int32_t)load_u32(bytes + PICOHARP_RECORDS_AT),
    };
    return expect_records(reader, &header, "PicoHarp 300");
}

bool hydraharp_tags_open(struct reader *reader)
{
    unsigned char bytes[HYDRAHARP_BYTES], tail[HYDRAHARP_TAIL_BYTES];
    if (!reader_header(reader, bytes, sizeof bytes) ||
        !legacy_check(reader, bytes, "1.0 2.0", LEGACY_BITS_AT) ||
        !legacy_skip(reader, load_u32(bytes + HYDRAHARP_INPUTS_AT), HYDRAHARP_INPUT_BYTES) ||
        !reader_header(reader, tail, sizeof tail))
        return false;
    bool first = bytes[LEGACY_VERSION_AT] == '1';
    struct legacy_header header = {
        .mode = load_u32(bytes + HYDRAHARP_MODE_AT),
        .t3 = first ? RECORD_HYDRAHARP1_T3 : RECORD_HYDRAHARP2_T3,
        .t2 = first ? RECORD_HYDRAHARP1_T2 : RECORD_HYDRAHARP2_T2,
        .t2_tick_ps = first ? 0.5 : 1,
        .sync_divider = load_u32(bytes + HYDRAHARP_DIVIDER_AT),
        .bin_ps = load_double(bytes + HYDRAHARP_BIN_PS_AT),
        .sync_rate_hz = load_u32(tail + HYDRAHARP_SYNC_RATE_AT),
        .image_words = load_u32(tail + HYDRAHARP_IMAGE_WORDS_AT),
        .records = (int64_t)load_u64(tail + HYDRAHARP_RECORDS_AT),
    };
    return expect_records(reader, &header, "HydraHarp");
}
