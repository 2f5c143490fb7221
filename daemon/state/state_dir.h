/* Files in state.dir: a magic, a version, the content and a CRC-32, replaced atomically. */
#pragma once

#include "common/notice.h"
#include "common/values.h"
#include "daemon/state/codec.h"

struct state_dir {
    char path[PATH_SIZE];
    int fd;
};

/* Creates the directory if need be, and locks it against another daemon. */
bool state_dir_open(struct state_dir *dir, const char *path, struct notice *error);
void state_dir_close(struct state_dir *dir);

enum state_read {
    STATE_ABSENT,
    STATE_READ,
    STATE_UNUSABLE, /* `error` says why */
};

/* The caller frees `content->data` in every case. */
enum state_read state_read(const struct state_dir *dir, const char *name, struct bytes *content,
                           struct notice *error);
bool state_write(const struct state_dir *dir, const char *name, const struct bytes *content,
                 struct notice *error);
/* Renames the file to one that is never touched again, and says so with `why` in `outcome`. */
bool state_set_aside(const struct state_dir *dir, const char *name, const char *why,
                     struct notice *outcome);
