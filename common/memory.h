/* Allocation that cannot fail: it ends the program with a message. Bound sizes from input first. */
#pragma once

#include <stddef.h>
#include <stdlib.h>

#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))

/* Zeroed. */
void *allocate(size_t count, size_t size) __attribute__((malloc, returns_nonnull));
/* Keeps the first `old_count` items and zeroes the rest. */
void *reallocate(void *items, size_t old_count, size_t count, size_t size)
    __attribute__((returns_nonnull));
void *duplicate(const void *items, size_t count, size_t size) __attribute__((returns_nonnull));

/* Zeroed and page-aligned; a page takes memory only once it is written to. */
void *allocate_pages(size_t size) __attribute__((returns_nonnull));
void free_pages(void *pages, size_t size);
