#include "common/memory.h"

#include <malloc.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static _Thread_local struct memory_guard *latest_guard;

struct memory_guard *memory_guard_enter(struct memory_guard *guard)
{
    guard->outer = latest_guard;
    return latest_guard = guard;
}

void memory_guard_leave(struct memory_guard *guard)
{
    latest_guard = guard->outer;
}

void *allocated(void *memory)
{
    if (memory)
        return memory;
    if (latest_guard)
        longjmp(latest_guard->resume, 1);
    fputs("out of memory\n", stderr);
    _exit(EXIT_FAILURE);
}

void *allocate(size_t count, size_t size)
{
    return allocated(calloc(count ? count : 1, size));
}

void *reallocate(void *items, size_t old_count, size_t count, size_t size)
{
    char *grown = allocated(reallocarray(items, count ? count : 1, size));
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
    return allocated(pages == MAP_FAILED ? NULL : pages);
}

void *allocate_dense_pages(size_t size)
{
    void *pages = allocate_pages(size);
    madvise(pages, size, MADV_HUGEPAGE);
    return pages;
}

void memory_keep_spare(void)
{
#ifdef __GLIBC__
    const int spare_bytes = 16 << 20;
    mallopt(M_MMAP_THRESHOLD, spare_bytes);
    mallopt(M_TRIM_THRESHOLD, spare_bytes);
#endif
}

void free_pages(void *pages, size_t size)
{
    munmap(pages, size);
}
