#include "drivers/formats/unpack.h"

#include <inttypes.h>
#include <lz4frame.h>
#define ZLIB_CONST
#include <zlib.h>

#include "drivers/formats/bytes.h"

enum {
    ZIP_FLAGS_AT = 6,
    ZIP_METHOD_AT = 8,
    ZIP_CRC_AT = 14,
    ZIP_SIZE_AT = 22,
    ZIP_NAME_BYTES_AT = 26,
    ZIP_EXTRA_BYTES_AT = 28,
    ZIP_HEADER_BYTES = 30,
    ZIP_ENCRYPTED = 1,
    ZIP_CRC_FOLLOWS = 8,
    ZIP_STORED = 0,
};

struct unpacker {
    struct input *input;
    enum packing packing; /* none, for a member that is only stored */
    uint64_t left;        /* of the bytes declared */
    bool ended, damaged, has_crc;
    uint32_t crc, stated_crc;
    z_stream zip;
    LZ4F_dctx *lz4;
};

static bool refuse_excess(struct reader *reader, uint64_t size)
{
    return reader_refuse(reader, "too-large",
                         "a block unpacks beyond the %" PRIu64 " bytes that it declares", size);
}

static bool open_zip(struct reader *reader, struct unpacker *unpacker)
{
    unsigned char header[ZIP_HEADER_BYTES];
    if (input_take(unpacker->input, header, sizeof header) < sizeof header)
        return true;
    unsigned flags = load_u16(header + ZIP_FLAGS_AT), method = load_u16(header + ZIP_METHOD_AT);
    if (memcmp(header, "PK\3\4", 4) != 0 || (flags & ZIP_ENCRYPTED) ||
        (method != ZIP_STORED && method != Z_DEFLATED))
        return reader_refuse(reader, "bad-block",
                             "a compressed block is damaged, or no plain zip archive; save the "
                             "file without compression");
    uint32_t size = load_u32(header + ZIP_SIZE_AT);
    if (size > unpacker->left && size != UINT32_MAX)
        return refuse_excess(reader, unpacker->left);
    unpacker->has_crc = !(flags & ZIP_CRC_FOLLOWS);
    unpacker->stated_crc = load_u32(header + ZIP_CRC_AT);
    uint64_t rest = load_u16(header + ZIP_NAME_BYTES_AT) + load_u16(header + ZIP_EXTRA_BYTES_AT);
    input_skip(unpacker->input,
               rest < input_left(unpacker->input) ? rest : input_left(unpacker->input));
    if (method == ZIP_STORED)
        unpacker->packing = PACKING_NONE;
    else
        unpacker->damaged = inflateInit2(&unpacker->zip, -MAX_WBITS) != Z_OK;
    return true;
}

/* Leaves in `*given` and `*room` how much of each it used. */
static void step(struct unpacker *unpacker, const unsigned char *from, size_t *given,
                 unsigned char *to, size_t *room)
{
    if (unpacker->packing == PACKING_LZ4) {
        size_t hint = LZ4F_decompress(unpacker->lz4, to, room, from, given, NULL);
        unpacker->ended = hint == 0;
        unpacker->damaged = LZ4F_isError(hint);
    } else if (unpacker->packing == PACKING_ZIP) {
        z_stream *zip = &unpacker->zip;
        zip->next_in = from;
        zip->avail_in = (uInt)*given;
        zip->next_out = to;
        zip->avail_out = (uInt)*room;
        int status = inflate(zip, Z_NO_FLUSH);
        *given -= zip->avail_in;
        *room -= zip->avail_out;
        unpacker->ended = status == Z_STREAM_END;
        unpacker->damaged = status < 0 && status != Z_BUF_ERROR;
    } else {
        *given = *room = *given < *room ? *given : *room;
        memcpy(to, from, *room);
    }
}

/* Returns less than `size` only at the end of the stretch or of the input. */
static size_t fill(struct unpacker *unpacker, unsigned char *bytes, size_t size)
{
    size_t filled = 0;
    for (bool moved = true; moved && filled < size && !unpacker->ended && !unpacker->damaged;) {
        size_t given = 0, room = size - filled;
        const unsigned char *from = input_peek(unpacker->input, INPUT_PEEK_MAX, &given);
        step(unpacker, from, &given, bytes + filled, &room);
        input_skip(unpacker->input, given);
        filled += room;
        moved = given > 0 || room > 0;
    }
    return filled;
}

static bool pour(struct reader *reader, struct unpacker *unpacker, unpacked_fn *take, void *context,
                 bool *cut)
{
    unsigned char piece[UNPACK_PIECE_BYTES];
    uint64_t size = unpacker->left;
    for (size_t filled = sizeof piece; filled == sizeof piece; unpacker->left -= filled) {
        filled =
            fill(unpacker, piece, unpacker->left < sizeof piece ? unpacker->left : sizeof piece);
        if (unpacker->has_crc)
            unpacker->crc = (uint32_t)crc32(unpacker->crc, piece, (uInt)filled);
        if (!take(context, piece, filled))
            return false;
    }
    if (unpacker->packing != PACKING_NONE && fill(unpacker, piece, 1) > 0)
        return refuse_excess(reader, size);
    *cut = unpacker->left > 0;
    bool wrong =
        *cut ? unpacker->ended : unpacker->has_crc && unpacker->crc != unpacker->stated_crc;
    return !(wrong || unpacker->damaged) ||
           reader_refuse(reader, "bad-block", "a compressed block is damaged; copy the file again");
}

bool unpack(struct reader *reader, enum packing packing, uint64_t size, unpacked_fn *take,
            void *context, bool *cut)
{
    struct unpacker unpacker = {.input = &reader->input, .packing = packing, .left = size};
    if (packing == PACKING_LZ4)
        unpacker.damaged =
            LZ4F_isError(LZ4F_createDecompressionContext(&unpacker.lz4, LZ4F_VERSION));
    bool good = (packing != PACKING_ZIP || open_zip(reader, &unpacker)) &&
                pour(reader, &unpacker, take, context, cut);
    inflateEnd(&unpacker.zip);
    LZ4F_freeDecompressionContext(unpacker.lz4);
    return good;
}
