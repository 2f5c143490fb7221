#include "common/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/values.h"

bool make_directories(const char *path)
{
    char partial[PATH_SIZE];
    size_t length = strlen(path);
    for (size_t end = 1; end < length; end++) {
        if (path[end] == '/') {
            snprintf(partial, sizeof partial, "%.*s", (int)end, path);
            mkdir(partial, 0777);
        }
    }
    return mkdir(path, 0777) == 0 || errno == EEXIST;
}

bool rename_without_replacing(const char *from, const char *to)
{
    if (renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE) == 0)
        return true;
    /* NFS has no such rename, but it has links. */
    return (errno == EINVAL || errno == ENOSYS) && link(from, to) == 0 && unlink(from) == 0;
}

bool rename_aside(const char *path, char *aside, size_t aside_size)
{
    for (unsigned number = 1;; number++) {
        snprintf(aside, aside_size, "%s.aside-%u", path, number);
        if (rename_without_replacing(path, aside))
            return true;
        if (errno != EEXIST)
            return false;
    }
}

void sync_directory(const char *path)
{
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd >= 0) {
        fsync(fd);
        close(fd);
    }
}

bool is_same_file(const char *path, const char *other)
{
    struct stat one, two;
    return stat(path, &one) == 0 && stat(other, &two) == 0 && one.st_dev == two.st_dev &&
           one.st_ino == two.st_ino;
}
