#include "common/memory.h"

#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static void *checked(void *memory, size_t count, size_t size)
{
    if (!memory) {
        fprintf(stderr, "out of memory: %zu items of %zu bytes\n", count, size);
        _exit(EXIT_FAILURE);
    }
    return memory;
}

void *allocate(size_t count, size_t size)
{
    return checked(calloc(count ? count : 1, size), count, size);
}

void *reallocate(void *items, size_t old_count, size_t count, size_t size)
{
    char *grown = checked(reallocarray(items, count ? count : 1, size), count, size);
    if (count > old_count)
        memset(grown + old_count * size, 0, (count - old_count) * size);
    return grown;
}

void *duplicate(const void *items, size_t count, size_t size)
{
    void *copy = allocate(count, size);
    return count ? memcpy(copy, items, count * size) : copy;
}

void *allocate_pages(size_t size)
{
    void *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return checked(pages == MAP_FAILED ? NULL : pages, 1, size);
}

void free_pages(void *pages, size_t size)
{
    munmap(pages, size);
}
