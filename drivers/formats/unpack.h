/* A stretch of the input that may be compressed, read forwards in constant memory. */
#pragma once

#include "drivers/formats/reader.h"

enum packing {
    PACKING_NONE,
    PACKING_ZIP, /* the first member of an archive, whatever its name */
    PACKING_LZ4, /* a frame */
};

/* Each piece but the last has all `UNPACK_PIECE_BYTES`. */
typedef bool unpacked_fn(void *context, const unsigned char *bytes, size_t size);

enum {
    UNPACK_PIECE_BYTES = 1 << 16
};

/* Hands the `size` bytes that the stretch is said to hold to `take`, which may refuse them. Refuses
 * a damaged stretch, and a longer one as soon as that shows. Sets `*cut` if the input ends first.
 */
bool unpack(struct reader *reader, enum packing packing, uint64_t size, unpacked_fn *take,
            void *context, bool *cut);
