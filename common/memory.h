/* Allocation that never returns NULL: it unwinds to the thread's latest ON_OUT_OF_MEMORY, which a
 * library's entry point must have. A program that has none ends with a message. */
#pragma once

#include <setjmp.h>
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
/* For memory that will all be used: it comes in large pages, with far fewer faults. */
void *allocate_dense_pages(size_t size) __attribute__((returns_nonnull));
void free_pages(void *pages, size_t size);
/* Takes what another library's allocator returned, and treats NULL alike. */
void *allocated(void *memory) __attribute__((returns_nonnull));

/* For a program's start. The heap then keeps some freed memory, which would be faulted in again. */
void memory_keep_spare(void);

struct memory_guard {
    jmp_buf resume;
    struct memory_guard *outer;
};

struct memory_guard *memory_guard_enter(struct memory_guard *guard);
void memory_guard_leave(struct memory_guard *guard);

/* The statement after this runs if memory fails in the rest of the block. What the functions that
 * were left held in their own variables is lost. */
#define ON_OUT_OF_MEMORY                                                                           \
    __attribute__((cleanup(memory_guard_leave))) struct memory_guard memory_guard;                 \
    if (setjmp(memory_guard_enter(&memory_guard)->resume))
