/* Every binary format, a recording's tags and an SPC file's .set, from a file or a pipe. */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/memory.h"
#include "tests/fuzz/fuzz.h"

static void read_piped(struct file_config *file, const uint8_t *data, size_t size)
{
    int ends[2];
    REQUIRE(pipe2(ends, O_NONBLOCK) == 0 && write(ends[1], data, size) >= 0);
    close(ends[1]);
    REQUIRE(dup2(ends[0], STDIN_FILENO) == STDIN_FILENO);
    if (ends[0] != STDIN_FILENO)
        close(ends[0]);
    snprintf(file->path, sizeof file->path, "-");
    fuzz_read(file);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const choices[] = {
        "",
        "source.bin_ps=3 source.period_ns=12.5 source.sync_divider=2",
        "source.format=spc",
        "source.format=picoharp-t2",
        "source.format=swabian-tags source.sync_channel=1",
    };
    static const char set_follows[] = "<set>";
    if (size == 0)
        return 0;
    struct file_config *file = &fuzz_settings(choices[data[0] % LENGTH(choices)])->source.file;
    if (data[0] & 0x80) {
        read_piped(file, data + 1, size - 1);
        return 0;
    }
    const uint8_t *end = data + size;
    const uint8_t *mark = memmem(data + 1, size - 1, set_follows, strlen(set_follows));
    const uint8_t *set = mark ? mark + strlen(set_follows) : end;
    fuzz_file("sample.set", set, (size_t)(end - set));
    snprintf(file->path, sizeof file->path, "%s",
             fuzz_file("sample", data + 1, (size_t)((mark ? mark : end) - data - 1)));
    fuzz_read(file);
    return 0;
}
