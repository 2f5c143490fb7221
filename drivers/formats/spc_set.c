#include "drivers/formats/spc_set.h"

#include <fcntl.h>
#include <unistd.h>

#include "common/memory.h"
#include "common/text.h"
#include "drivers/formats/bytes.h"

enum {
    SET_BYTES_READ = 2 << 16, /* the parameters end within two texts of at most 64 KiB each */
    SET_VALID_AT = 32,
    SET_VALID = 0x5555,
    CONVERTER_BINS = 4096,
};

static const struct card {
    const char *name;
    unsigned code;
    bool readable;
} cards[] = {
    {"SPC-130", 0x20, true}, {"SPC-600", 0x21, false}, {"SPC-630", 0x22, false},
    {"SPC-830", 0x25, true}, {"SPC-150", 0x28, true},  {"SPC-130EM", 0x2A, true},
    {"SPC-160", 0x2B, true}, {"SPC-150N", 0x2E, true}, {"SPC-180N", 0x84, true},
    {"SPC-QC", 0x8B, false}, {"SPC-QC", 0x8C, false},  {"SPC-QC", 0x8D, false},
    {"SPC-QC", 0x8E, false},
};

static size_t read_sibling(const char *path, char *bytes)
{
    static const char *const extensions[] = {"set", "SET", "Set"};
    const char *dot = strrchr(path, '.');
    int stem = (int)(dot && !strchr(dot, '/') ? (size_t)(dot - path) : strlen(path));
    for (size_t i = 0; i < LENGTH(extensions); i++) {
        char sibling[PATH_SIZE + 8];
        snprintf(sibling, sizeof sibling, "%.*s.%s", stem, path, extensions[i]);
        int fd = open(sibling, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
        if (fd < 0)
            continue;
        ssize_t size = pread(fd, bytes, SET_BYTES_READ, 0);
        close(fd);
        return size > 0 ? (size_t)size : 0;
    }
    return 0;
}

/* From "#SP [name,type,value]", amid text and binary; 0 if it is not there. */
static double parameter(const char *bytes, size_t size, const char *name)
{
    char key[32];
    size_t length = (size_t)snprintf(key, sizeof key, "[%s,", name);
    const char *entry = memmem(bytes, size, key, length);
    double value = 0;
    if (entry && entry[length] && entry[length + 1] == ',')
        text_scan_number(entry + length + 2, ".,", &value);
    return value;
}

static bool take_card(struct reader *reader, const unsigned char *bytes)
{
    unsigned code = load_u16(bytes) >> 4 & 0xFF;
    for (size_t i = 0; i < LENGTH(cards) && load_u16(bytes + SET_VALID_AT) == SET_VALID; i++) {
        if (cards[i].code != code)
            continue;
        snprintf(reader->info.device, sizeof reader->info.device, "%s", cards[i].name);
        if (!cards[i].readable)
            return reader_refuse(reader, "unread-format",
                                 "its .set file names the %s, whose records cannot be read; "
                                 "in SPCM, convert the FIFO file to SDT",
                                 cards[i].name);
    }
    return true;
}

bool spc_set_read(struct reader *reader)
{
    char *bytes = allocate(SET_BYTES_READ + 1, 1);
    size_t size = reader->input.is_file ? read_sibling(reader->config->path, bytes) : 0;
    double range = parameter(bytes, size, "SP_TAC_R"), gain = parameter(bytes, size, "SP_TAC_G");
    /* In seconds, or from some versions of the software in ns. */
    if (range > 0 && gain > 0)
        reader->info.bin_ps = range * (range > 1e-3 ? 1e3 : 1e12) / (gain * CONVERTER_BINS);
    bool readable = take_card(reader, (const unsigned char *)bytes);
    free(bytes);
    return readable;
}
