#include "drivers/formats/input.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    PATIENCE_MS = 100,
    PIPE_BYTES = 1 << 20,
};

static uint64_t smaller(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static size_t buffered(const struct input *input)
{
    return smaller(input->size - input->at, input_left(input));
}

static void end_here(struct input *input)
{
    input->end = input->position + buffered(input);
}

static bool give_up(struct input *input, const char *code, const char *cause)
{
    input->failed = true;
    end_here(input);
    return fail(&input->report->error, code, "cannot read %s: %s", input->name, cause);
}

bool input_open(struct input *input, const char *path, struct driver_report *report)
{
    bool standard = strcmp(path, "-") == 0;
    *input = (struct input){
        .name = standard ? "standard input" : path, .end = UINT64_MAX, .report = report};
    input->fd = standard ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                         : open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    struct stat status;
    if (input->fd < 0 || fstat(input->fd, &status) != 0)
        return give_up(input, "unreadable", strerror(errno));
    input->is_file = S_ISREG(status.st_mode) && lseek(input->fd, 0, SEEK_CUR) == 0;
    /* Both are hints that may be refused. */
    if (input->is_file) {
        input->end = (uint64_t)status.st_size;
        posix_fadvise(input->fd, 0, 0, POSIX_FADV_SEQUENTIAL);
    } else {
        fcntl(input->fd, F_SETPIPE_SZ, PIPE_BYTES);
    }
    return true;
}

void input_close(struct input *input)
{
    if (input->fd >= 0)
        close(input->fd);
}

/* One read of what follows the buffer. A FIFO that has had no writer yet reads as ended but does
 * not poll as ready, so the poll comes first. */
static size_t read_some(struct input *input, void *bytes, size_t size)
{
    uint64_t held = buffered(input);
    size = smaller(size, input_left(input) - held);
    struct pollfd ready = {input->fd, POLLIN, 0};
    if (size == 0 || (!input->is_file && poll(&ready, 1, PATIENCE_MS) <= 0))
        return 0;
    ssize_t count = input->is_file ? pread(input->fd, bytes, size, (off_t)(input->position + held))
                                   : read(input->fd, bytes, size);
    if (count == 0)
        end_here(input);
    else if (count < 0 && errno != EINTR && errno != EAGAIN)
        give_up(input, "unreadable", strerror(errno));
    return count > 0 ? (size_t)count : 0;
}

static void top_up(struct input *input)
{
    input->size = buffered(input);
    memmove(input->buffer, input->buffer + input->at, input->size);
    input->at = 0;
    input->size += read_some(input, input->buffer + input->size, INPUT_PEEK_MAX - input->size);
}

static void advance(struct input *input, size_t size)
{
    input->at += size;
    input->position += size;
}

const unsigned char *input_peek(struct input *input, size_t wanted, size_t *size)
{
    const struct driver_report *report = input->report;
    while (buffered(input) < smaller(wanted, input_left(input))) {
        if (report->cancelled && report->cancelled(report->context))
            give_up(input, "cancelled", "the wait for it was cancelled");
        else
            top_up(input);
    }
    *size = smaller(wanted, buffered(input));
    return input->buffer + input->at;
}

size_t input_take(struct input *input, void *bytes, size_t size)
{
    size_t taken = 0;
    while (taken < size && input_left(input) > 0) {
        size_t part = 0;
        const unsigned char *next = input_peek(input, smaller(size - taken, INPUT_PEEK_MAX), &part);
        memcpy((char *)bytes + taken, next, part);
        advance(input, part);
        taken += part;
    }
    return taken;
}

bool input_skip(struct input *input, uint64_t size)
{
    if (size > input_left(input))
        return false;
    if (input->is_file && size > buffered(input)) {
        input->at = input->size = 0;
        input->position += size;
        return true;
    }
    while (size > 0 && input_left(input) > 0) {
        size_t part = 0;
        input_peek(input, smaller(size, INPUT_PEEK_MAX), &part);
        advance(input, part);
        size -= part;
    }
    return size == 0;
}

size_t input_words(struct input *input, uint32_t *words, size_t most)
{
    unsigned char *bytes = (unsigned char *)words;
    size_t wanted = most * sizeof *words;
    size_t size = smaller(buffered(input), wanted);
    memcpy(bytes, input->buffer + input->at, size);
    if (size >= sizeof *words || most == 0) {
        advance(input, size - size % sizeof *words);
    } else {
        /* Straight into the caller's words; only the start of a split word goes to the buffer. */
        size += read_some(input, bytes + size, wanted - size);
        input->at = 0;
        input->size = size % sizeof *words;
        input->position += size - input->size;
        memcpy(input->buffer, bytes + size - input->size, input->size);
    }
    size_t count = size / sizeof *words;
    for (size_t i = 0; BYTE_ORDER != LITTLE_ENDIAN && i < count; i++)
        words[i] = le32toh(words[i]);
    return count;
}

uint64_t input_drop_zero_tail(struct input *input, uint64_t earliest)
{
    if (!input->is_file || earliest >= input->end)
        return 0;
    uint32_t words[4096];
    uint64_t kept = (input->end - earliest) / sizeof *words, all = kept;
    for (size_t left = 0; kept > 0 && left == 0;) {
        left = smaller(kept, sizeof words / sizeof *words);
        size_t size = left * sizeof *words;
        if (pread(input->fd, words, size, (off_t)(earliest + kept * sizeof *words - size)) !=
            (ssize_t)size)
            return 0;
        for (; left > 0 && words[left - 1] == 0; left--)
            kept--;
    }
    if (all - kept < 2)
        return 0;
    uint64_t dropped = input->end - (earliest + kept * sizeof *words);
    input->end -= dropped;
    return dropped;
}

ssize_t input_fill_text(void *source, void *bytes, size_t size, struct notice *error)
{
    struct input *input = source;
    size_t taken = input_take(input, bytes, size);
    if (!input->failed)
        return (ssize_t)taken;
    *error = input->report->error;
    return -1;
}
