/* Formats that are known and not read. Each is refused by its name, with a way that works. */
#include <strings.h>

#include "common/memory.h"
#include "drivers/formats/bytes.h"
#include "drivers/formats/reader.h"
#include "drivers/formats/spc_set.h"

#define MAGIC(at, text) at, text, sizeof(text) - 1

static const struct {
    size_t at;
    const char *magic;
    size_t size;
    const char *name, *way;
} formats[] = {
    {MAGIC(0, "\x89HDF\r\n"), "an HDF5 file, such as Photon-HDF5",
     "use the PTU or SPC file that it was made from, or save numpy.bincount(nanotimes) with "
     "numpy.savetxt and set source.bin_ps"},
    {MAGIC(0, "\x93NUMPY"), "a NumPy array",
     "save the decay with numpy.savetxt and set source.bin_ps"},
    {MAGIC(0, "PK\3\4"), "a zip archive, such as NumPy's NPZ or a spreadsheet",
     "unpack it, or save the decay as text or CSV"},
    {MAGIC(0, "\x1F\x8B\x08"), "packed with gzip", "pipe it in: zcat FILE | tcspc-analyze -"},
    {MAGIC(0, "MATLAB "), "a MATLAB file", "save the decay with writematrix"},
    {MAGIC(13, "<\0L\0M\0S\0"), "Leica's LIF", "export the raw FLIM data as PTU from LAS X"},
};

/* The first record of the SPC-600's and SPC-630's layout of 6 bytes. */
static bool starts_like_spc600(const unsigned char *bytes, size_t size)
{
    static const unsigned usual_clock = 500;
    return size >= 6 && bytes[1] >> 4 == 1 && load_u16(bytes + 2) == usual_clock &&
           load_u16(bytes + 4) == 0;
}

bool foreign_check(struct reader *reader)
{
    size_t size = 0;
    const unsigned char *bytes = input_peek(&reader->input, INPUT_PEEK_MAX, &size);
    for (size_t i = 0; i < LENGTH(formats); i++)
        if (size >= formats[i].at + formats[i].size &&
            memcmp(bytes + formats[i].at, formats[i].magic, formats[i].size) == 0)
            return reader_refuse(reader, "unread-format", "this is %s, which cannot be read; %s",
                                 formats[i].name, formats[i].way);
    return true;
}

bool foreign_refuse(struct reader *reader)
{
    size_t size = 0;
    const unsigned char *bytes = input_peek(&reader->input, INPUT_PEEK_MAX, &size);
    const char *extension = strrchr(reader->input.name, '.');
    if (starts_like_spc600(bytes, size) || (extension && strcasecmp(extension, ".spc") == 0))
        return spc_set_read(reader) &&
               reader_refuse(reader, "unread-format",
                             "these look like records of the SPC-600, SPC-630 or SPC-QC, which "
                             "cannot be read; in SPCM, convert the FIFO file to SDT");
    return reader_refuse(reader, "unknown-format",
                         "the format is unknown; export the decay as text, or name the layout of "
                         "bare records or tags in %s.format",
                         reader->config->section);
}
