/* CURVE key files: one key of 40 Z85 characters a line; lines that start with "# " are comments. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "common/notice.h"

enum {
    KEYS_MAX = 1024,
    KEY_LENGTH = 40,
};

struct key_list {
    size_t count;
    char z85[KEYS_MAX][KEY_LENGTH + 1];
};

/* The file may hold none. No error repeats a line, as it may be secret. */
bool key_file_read(const char *path, struct key_list *keys, struct notice *error);
/* Fails unless the file holds exactly one key. */
bool key_file_read_one(const char *path, char z85[KEY_LENGTH + 1], struct notice *error);

/* Never replaces a file. Only its owner can read a secret key. */
bool key_file_write(const char *path, const char *z85, bool secret, struct notice *error);
