#include "daemon/state/state_dir.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "common/files.h"
#include "common/memory.h"

enum {
    SIZE_LIMIT_BYTES = 1 << 28,
};

struct header {
    char magic[8];
    uint32_t version;
};

static const char magic[8] = {'T', 'C', 'S', 'P', 'C', 'D', 'S', 'T'};

bool state_dir_open(struct state_dir *dir, const char *path, struct notice *error)
{
    snprintf(dir->path, sizeof dir->path, "%s", path);
    dir->fd = make_directories(path) && access(path, W_OK) == 0
                  ? open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)
                  : -1;
    if (dir->fd < 0)
        return fail(error, "state-failed", "cannot use state.dir %s: %s", path, strerror(errno));
    if (flock(dir->fd, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK)
        return true;
    close(dir->fd);
    return fail(error, "state-failed", "state.dir %s is in use by another daemon", path);
}

void state_dir_close(struct state_dir *dir)
{
    close(dir->fd);
}

static uint32_t checksum(const struct header *header, const struct bytes *content)
{
    uLong crc = crc32_z(0, (const Bytef *)header, sizeof *header);
    return htole32((uint32_t)crc32_z(crc, content->data, content->size));
}

static bool read_content(FILE *file, struct bytes *content, struct notice *error)
{
    struct header header;
    uint32_t stored;
    struct stat status;
    if (fstat(fileno(file), &status) != 0 || status.st_size > SIZE_LIMIT_BYTES ||
        (size_t)status.st_size < sizeof header + sizeof stored ||
        fread(&header, sizeof header, 1, file) != 1 ||
        memcmp(header.magic, magic, sizeof magic) != 0)
        return fail(error, "damaged", "it is damaged, or no state file");
    content->size = (size_t)status.st_size - sizeof header - sizeof stored;
    content->data = allocate(content->size, 1);
    if (fread(content->data, 1, content->size, file) != content->size ||
        fread(&stored, sizeof stored, 1, file) != 1 || stored != checksum(&header, content))
        return fail(error, "damaged", "it is damaged: its checksum is wrong");
    content->version = le32toh(header.version);
    return (content->version >= 1 && content->version <= STATE_VERSION) ||
           fail(error, "version", "it has format version %u, from a later release",
                content->version);
}

enum state_read state_read(const struct state_dir *dir, const char *name, struct bytes *content,
                           struct notice *error)
{
    *content = (struct bytes){0};
    int fd = openat(dir->fd, name, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0 && errno == ENOENT)
        return STATE_ABSENT;
    FILE *file = fd < 0 ? NULL : fdopen(fd, "rb");
    if (!file) {
        fail(error, "unreadable", "it cannot be read: %s", strerror(errno));
        return STATE_UNUSABLE;
    }
    bool read = read_content(file, content, error);
    fclose(file);
    return read ? STATE_READ : STATE_UNUSABLE;
}

bool state_write(const struct state_dir *dir, const char *name, const struct bytes *content,
                 struct notice *error)
{
    struct header header = {.version = htole32(content->version)};
    memcpy(header.magic, magic, sizeof magic);
    uint32_t crc = checksum(&header, content);
    char draft[NAME_SIZE];
    snprintf(draft, sizeof draft, ".%s.draft", name);
    int fd = openat(dir->fd, draft, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0666);
    FILE *file = fd < 0 ? NULL : fdopen(fd, "wb");
    bool written = file && fwrite(&header, sizeof header, 1, file) == 1 &&
                   fwrite(content->data, content->size, 1, file) == 1 &&
                   fwrite(&crc, sizeof crc, 1, file) == 1 && fflush(file) == 0 &&
                   fdatasync(fd) == 0 && renameat(dir->fd, draft, dir->fd, name) == 0;
    if (written) {
        fsync(dir->fd);
    } else {
        fail(error, "checkpoint-failed", "Cannot write %s/%s: %s. A crash would lose what is new.",
             dir->path, name, strerror(errno));
        unlinkat(dir->fd, draft, 0);
    }
    if (file)
        fclose(file);
    return written;
}

bool state_set_aside(const struct state_dir *dir, const char *name, const char *why,
                     struct notice *outcome)
{
    char from[PATH_SIZE + NAME_SIZE], to[sizeof from + ASIDE_ENDING_SIZE];
    snprintf(from, sizeof from, "%s/%s", dir->path, name);
    if (!rename_aside(from, to, sizeof to))
        return fail(outcome, "checkpoint-failed",
                    "The checkpoint %s is not used, as %s, and cannot be set aside: %s.", from, why,
                    strerror(errno));
    fail(outcome, "checkpoint-set-aside", "The checkpoint was set aside as %s, as %s.", to, why);
    return true;
}
