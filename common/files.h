/* File operations that the C library lacks. Each leaves errno set when it returns false. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

bool make_directories(const char *path);
/* Fails with EEXIST if anything, even a dangling link, has the new name. */
bool rename_without_replacing(const char *from, const char *to);
/* To PATH.aside-N with the first N that is free; `aside` needs this much more room than the path.
 */
#define ASIDE_ENDING_SIZE 24
bool rename_aside(const char *path, char *aside, size_t aside_size);
/* So that a new name survives a power cut, where the file system can promise that. */
void sync_directory(const char *path);
/* False also if one of them is not there. */
bool is_same_file(const char *path, const char *other);
