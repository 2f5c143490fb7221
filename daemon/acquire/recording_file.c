#include "daemon/acquire/recording_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "common/files.h"
#include "common/utf8.h"

bool recording_name_check(const char *name, struct notice *error)
{
    char printable[NAME_SIZE];
    snprintf(printable, sizeof printable, "%s", name);
    utf8_make_printable(printable);
    if (name[0] && name[0] != '.' && !strpbrk(name, "/\\") && strcmp(name, printable) == 0)
        return true;
    return fail(error, "bad-argument",
                "a recording's name is 1 to %d printable bytes with no slash and no leading dot",
                NAME_SIZE - 1);
}

static size_t without_ending(const char *name)
{
    size_t length = strlen(name);
    while (length > 4 && strncasecmp(name + length - 4, ".ptu", 4) == 0)
        length -= 4;
    return length;
}

void recording_name_from(const char *text, char name[NAME_SIZE])
{
    /* Short enough to be numbered. A shell takes a leading dash for an option. */
    text += strspn(text, ". -");
    snprintf(name, NAME_SIZE - 16, "%s", text);
    utf8_make_printable(name);
    for (char *at = name; (at = strpbrk(at, "/\\:*?\"<>|"));)
        *at = '_';
}

bool recording_file_init(struct recording_file *file, const char *dir, const char *name,
                         struct notice *error)
{
    snprintf(file->name, sizeof file->name, "%.*s", (int)without_ending(name), name);
    /* In full, as clients do not know the daemon's working directory. */
    return (make_directories(dir) && realpath(dir, file->dir)) ||
           fail(error, "record-failed", "cannot use record.dir %s: %s", dir, strerror(errno));
}

bool recording_file_close(struct recording_file *file, struct notice *error)
{
    struct ptu_writer *writer = file->writer;
    file->writer = NULL;
    return !writer || ptu_writer_close(writer, error);
}

static bool take_name(struct recording_file *file, const char *draft, enum part_choice choice,
                      struct notice *error)
{
    size_t length = strlen(file->name);
    for (unsigned copy = 1;; copy++) {
        if (choice == PART_UNIQUE && copy > 1)
            snprintf(file->name + length, sizeof file->name - length, "-%u", copy);
        else
            file->part += choice != PART_AGAIN;
        if (file->part == 1)
            snprintf(file->path, sizeof file->path, "%s/%s.ptu", file->dir, file->name);
        else
            snprintf(file->path, sizeof file->path, "%s/%s.%03u.ptu", file->dir, file->name,
                     file->part);
        if (choice == PART_AGAIN ? rename(draft, file->path) == 0
                                 : rename_without_replacing(draft, file->path))
            return true;
        if (errno != EEXIST || choice == PART_AGAIN)
            return fail(error, "record-failed", "cannot create %s: %s", file->path,
                        strerror(errno));
        if (choice == PART_FIRST)
            return fail(error, "record-failed", "%s exists; choose another name", file->path);
    }
}

bool recording_file_open(struct recording_file *file, const struct stream_info *info,
                         enum part_choice choice, struct notice *error)
{
    if (!recording_file_close(file, error))
        return false;
    /* The header is written under a hidden name, so that no recording is ever without one. */
    char draft[PATH_SIZE + 32];
    snprintf(draft, sizeof draft, "%s/.draft-%d", file->dir, gettid());
    unlink(draft);
    int fd = open(draft, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (fd < 0)
        return fail(error, "record-failed", "cannot write in record.dir %s: %s", file->dir,
                    strerror(errno));
    file->writer = ptu_writer_create(fd, info, error);
    if (file->writer && take_name(file, draft, choice, error))
        return true;
    struct notice unused;
    recording_file_close(file, &unused);
    unlink(draft);
    return false;
}
