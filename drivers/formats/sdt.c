/* Becker & Hickl's SDT file: a header, descriptions of measurements, and a chain of data blocks. */
#include <inttypes.h>
#include <math.h>

#include "common/memory.h"
#include "drivers/formats/bytes.h"
#include "drivers/formats/curves.h"
#include "drivers/formats/sdt_measurement.h"
#include "drivers/formats/unpack.h"

enum {
    HEADER_BYTES = 42,
    HEADER_TEXT_AT = 2,
    HEADER_FIRST_BLOCK_AT = 14,
    HEADER_BLOCKS_AT = 18,
    HEADER_MEASUREMENTS_AT = 24,
    HEADER_MEASUREMENT_COUNT_AT = 28,
    HEADER_MEASUREMENT_BYTES_AT = 30,
    HEADER_VALID_AT = 32,
    HEADER_VALID = 0x5555,
    /* From this revision on, a block's first two bytes lengthen its offsets to 40 bits. */
    REVISION_OF_LONG_OFFSETS = 15,

    BLOCK_BYTES = 22,
    BLOCK_DATA_AT = 2,
    BLOCK_NEXT_AT = 6,
    BLOCK_TYPE_AT = 10,
    BLOCK_MEASUREMENT_AT = 12,
    BLOCK_SIZE_AT = 18,
};

/* The fields of a block's type. */
enum {
    FROM_FIFO = 0x8,
    CONTENT = 0xF0,
    CONTENT_DECAY = 0x00,
    CONTENT_PAGE = 0x10,
    CONTENT_IMAGE = 0x60,
    CONTENT_WIDE_FIELD = 0xB0,
    VALUES = 0xF00,
    VALUES_16_BITS = 0x000,
    VALUES_32_BITS = 0x100,
    VALUES_REAL = 0x200,
    ZIPPED = 0x1000,
    LZ4_PACKED = 0x4000,
};

/* Bounds the time that a small file of packed zeros can take. */
static const uint64_t UNPACKED_BYTES_MAX = UINT64_C(32) << 30;

/* Values other than 0 in the images of one file: 512 MiB. */
static const size_t PIXEL_COUNTS_MAX = (size_t)1 << 27;

struct sdt {
    size_t pixel_room;
    struct reader *reader;
    bool long_offsets;
    uint64_t next_block, unpacked_bytes;
    size_t measurement_count;
    struct sdt_measurement *measurements;
};

/* A block holds a plane for each detector, a plane a decay for each pixel, row by row. */
struct planes {
    struct reader *reader;
    struct curve *curves; /* the sum of each plane */
    size_t count, bins, value_bytes;
    uint64_t pixels;
    uint64_t position; /* in values */
    size_t *pixel_room;
};

bool sdt_recognises(const unsigned char *bytes, size_t size)
{
    static const char title[] = "*IDENTIFICATION";
    if (size < HEADER_BYTES)
        return false;
    size_t at = load_u32(bytes + HEADER_TEXT_AT);
    return at == HEADER_BYTES
               ? load_u16(bytes + HEADER_VALID_AT) == HEADER_VALID ||
                     memmem(bytes, size, title, strlen(title))
               : at < size && memmem(bytes, size, title, strlen(title)) == bytes + at;
}

static bool add_values(double *counts, const unsigned char *bytes, size_t count, size_t value_bytes)
{
    bool sound = true;
    for (size_t i = 0; value_bytes == 2 && i < count; i++)
        counts[i] += load_u16(bytes + 2 * i);
    for (size_t i = 0; value_bytes == 4 && i < count; i++)
        counts[i] += load_u32(bytes + 4 * i);
    for (size_t i = 0; value_bytes == 8 && i < count; i++)
        sound &= fabs(counts[i] += load_double(bytes + 8 * i)) <= BIN_COUNTS_MAX;
    return sound;
}

static void add_to_image(struct planes *planes, struct pixel_counts *image,
                         const unsigned char *bytes, size_t count)
{
    uint64_t first = planes->position % (planes->pixels * planes->bins);
    size_t size = planes->value_bytes;
    for (size_t i = 0; image->width > 0 && i < count; i++, bytes += size) {
        double value = size == 2   ? load_u16(bytes)
                       : size == 4 ? load_u32(bytes)
                                   : load_double(bytes);
        if (!(value >= 0.5) ||
            pixel_counts_add(image, first + i, (uint64_t)(value + 0.5), planes->pixel_room))
            continue;
        free(image->items);
        *image = (struct pixel_counts){0};
        reader_warn(planes->reader, "no-image",
                    "The images hold too many values to keep, so some channels have only their "
                    "whole decay. Save them one to a file.");
    }
}

/* Each round has a stretch of one pixel's decay. */
static bool take_piece(void *context, const unsigned char *bytes, size_t size)
{
    struct planes *planes = context;
    for (size_t left = size / planes->value_bytes, count; left > 0; left -= count) {
        size_t bin = planes->position % planes->bins;
        uint64_t plane = planes->position / planes->bins / planes->pixels;
        count = left < planes->bins - bin ? left : planes->bins - bin;
        if (plane < planes->count &&
            !add_values(planes->curves[plane].counts + bin, bytes, count, planes->value_bytes))
            return reader_refuse(planes->reader, "bad-block",
                                 "a value is no number, or beyond the limit of %g", BIN_COUNTS_MAX);
        if (plane < planes->count)
            add_to_image(planes, &planes->curves[plane].image, bytes, count);
        planes->position += count;
        bytes += count * planes->value_bytes;
    }
    return true;
}

static bool is_from_tags(unsigned type)
{
    return (type & CONTENT) == CONTENT_IMAGE || (type & CONTENT) == CONTENT_WIDE_FIELD;
}

static uint64_t power_of_two_from(uint64_t number)
{
    return number > 1 ? (uint64_t)2 << (63 - __builtin_clzll(number - 1)) : 1;
}

/* None, unless the measurement's size explains the pixels. */
static struct pixel_counts image_of(const struct sdt_measurement *measurement, unsigned type,
                                    uint64_t pixels)
{
    const struct sdt_scan *scan = is_from_tags(type) ? &measurement->image : &measurement->scan;
    bool padded = (uint64_t)scan->width * scan->height != pixels;
    uint64_t stride = padded ? power_of_two_from(scan->width) : scan->width;
    bool explained =
        pixels > 1 && scan->width > 0 && scan->height > 0 && pixels % stride == 0 &&
        (pixels / stride == scan->height || pixels / stride == power_of_two_from(scan->height));
    return explained ? (struct pixel_counts){scan->width, scan->height, (uint32_t)stride,
                                             .bins = (uint32_t)measurement->bins}
                     : (struct pixel_counts){0};
}

/* How many of a block's `decays` belong together. */
static uint64_t pixels_of(const struct sdt_measurement *measurement, unsigned type, uint64_t decays)
{
    bool from_tags = is_from_tags(type);
    const struct sdt_scan *scan = from_tags ? &measurement->image : &measurement->scan;
    double pixels = (double)scan->width * scan->height;
    if (pixels > 1 && pixels * scan->detectors == (double)decays)
        return (uint64_t)pixels;
    /* An image may be padded to powers of two. */
    bool is_image = from_tags || (pixels > 1 && pixels <= (double)decays) || decays > CHANNELS_MAX;
    return is_image ? decays : 1;
}

static bool read_decays(struct sdt *sdt, const struct sdt_measurement *measurement, unsigned type,
                        uint64_t size)
{
    struct reader *reader = sdt->reader;
    size_t first = reader->info.curve_count;
    unsigned values = type & VALUES;
    struct planes planes = {
        .reader = reader,
        .curves = reader->curves + first,
        .pixel_room = &sdt->pixel_room,
        .bins = measurement->bins,
        .value_bytes = values == VALUES_16_BITS   ? 2
                       : values == VALUES_32_BITS ? 4
                                                  : 8,
    };
    uint64_t decays = size / planes.value_bytes / planes.bins;
    /* Early versions put a correlation curve after the decay. */
    if ((type & FROM_FIFO) && (type & CONTENT) == CONTENT_DECAY && decays > 0)
        decays = 1;
    else if (size != decays * planes.bins * planes.value_bytes)
        decays = 0;
    if (decays == 0 || values > VALUES_REAL)
        return reader_refuse(reader, "bad-header",
                             "the block of curve %zu holds no whole decays of %zu bins", first,
                             planes.bins);
    if ((sdt->unpacked_bytes += size) > UNPACKED_BYTES_MAX)
        return reader_refuse(reader, "too-large", "the blocks are beyond the limit of %d GiB",
                             (int)(UNPACKED_BYTES_MAX >> 30));
    planes.pixels = pixels_of(measurement, type, decays);
    planes.count = curves_allowed(reader, decays / planes.pixels);
    enum packing packing = type & LZ4_PACKED ? PACKING_LZ4
                           : type & ZIPPED   ? PACKING_ZIP
                                             : PACKING_NONE;
    for (size_t plane = 0; plane < planes.count && !reader_is_irf(reader); plane++)
        planes.curves[plane].image = image_of(measurement, type, planes.pixels);
    bool cut = false;
    if (!curves_add(reader, planes.count, (int64_t)planes.bins) ||
        !unpack(reader, packing, size, take_piece, &planes, &cut))
        return false;
    if (cut)
        curves_warn_cut(reader, first);
    for (size_t plane = 0; plane < planes.count; plane++) {
        uint64_t start = plane * planes.pixels * planes.bins;
        if (planes.position < start + planes.bins)
            planes.curves[plane].bins = planes.position > start ? planes.position - start : 0;
    }
    return sdt_describe(reader, measurement, planes.curves, planes.count);
}

static uint64_t offset_in(const struct sdt *sdt, const unsigned char *block, size_t at, size_t high)
{
    return load_u32(block + at) | (sdt->long_offsets ? (uint64_t)block[high] << 32 : 0);
}

/* The input only goes forwards, so that a chain of blocks cannot loop. */
static bool goes_back(struct reader *reader, uint64_t offset)
{
    return offset < reader->input.position &&
           !reader_refuse(reader, "bad-header", "a block overlaps what comes before it");
}

static bool read_block(struct sdt *sdt)
{
    struct reader *reader = sdt->reader;
    struct input *input = &reader->input;
    unsigned char block[BLOCK_BYTES];
    if (goes_back(reader, sdt->next_block))
        return false;
    if (!input_skip(input, sdt->next_block - input->position) ||
        input_take(input, block, sizeof block) < sizeof block) {
        curves_warn_cut(reader, reader->info.curve_count);
        return true;
    }
    sdt->next_block = offset_in(sdt, block, BLOCK_NEXT_AT, 1);
    unsigned type = load_u16(block + BLOCK_TYPE_AT), content = type & CONTENT;
    /* Correlations and intensity traces keep their place among the channels. */
    if (content != CONTENT_DECAY && content != CONTENT_PAGE && content != CONTENT_IMAGE &&
        content != CONTENT_WIDE_FIELD)
        return curves_add(reader, 1, 0);
    size_t measurement = load_u16(block + BLOCK_MEASUREMENT_AT);
    uint64_t data = offset_in(sdt, block, BLOCK_DATA_AT, 0);
    if (measurement >= sdt->measurement_count)
        return reader_refuse(reader, "bad-header", "a block's measurement is not described");
    return !goes_back(reader, data) && reader_header(reader, NULL, data - input->position) &&
           read_decays(sdt, &sdt->measurements[measurement], type, load_u32(block + BLOCK_SIZE_AT));
}

static bool read_measurements(struct sdt *sdt, const unsigned char *header)
{
    struct reader *reader = sdt->reader;
    uint64_t offset = load_u32(header + HEADER_MEASUREMENTS_AT);
    if (goes_back(reader, offset) || !reader_header(reader, NULL, offset - reader->input.position))
        return false;
    for (size_t i = 0; i < sdt->measurement_count; i++)
        if (!sdt_measurement_read(reader, load_u16(header + HEADER_MEASUREMENT_BYTES_AT),
                                  &sdt->measurements[i]))
            return false;
    return true;
}

bool sdt_open(struct reader *reader)
{
    unsigned char header[HEADER_BYTES];
    if (!reader_header(reader, header, sizeof header))
        return false;
    size_t blocks = load_u16(header + HEADER_BLOCKS_AT);
    if (blocks == 0)
        return reader_refuse(reader, "unknown-format",
                             "this holds Becker & Hickl settings but no data; name the SPC or SDT "
                             "file that goes with it");
    struct sdt sdt = {
        .reader = reader,
        .pixel_room = PIXEL_COUNTS_MAX,
        .long_offsets = (header[0] & 15) >= REVISION_OF_LONG_OFFSETS,
        .next_block = load_u32(header + HEADER_FIRST_BLOCK_AT),
        .measurement_count = load_u16(header + HEADER_MEASUREMENT_COUNT_AT),
    };
    reader->scratch = sdt.measurements = allocate(sdt.measurement_count, sizeof *sdt.measurements);
    bool good = read_measurements(&sdt, header);
    for (; good && blocks > 0 && curves_allowed(reader, 1) > 0 &&
           !notices_find(&reader->input.report->warnings, "file-truncated");
         blocks--)
        good = read_block(&sdt);
    return good;
}
