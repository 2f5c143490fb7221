#include "daemon/acquire/ring.h"

#include <semaphore.h>
#include <stdatomic.h>
#include <sys/mman.h>

#include "common/clock.h"
#include "common/memory.h"

/* Spare buffers that keep their memory; the rest give it back once a backlog is over. */
enum {
    WARM_BLOCKS = 20
};

/* Lets one side sleep until the other has counted far enough. Ringing it never blocks. */
struct bell {
    _Atomic uint64_t wanted; /* 0: nobody is asleep */
    sem_t semaphore;
};

struct ring {
    size_t blocks;
    struct slot *slots;
    uint32_t *memory;
    /* The producer reuses the buffer that came back last, which is still in the cache. */
    uint32_t **spare;
    size_t spare_count;
    size_t cold_count; /* at the bottom of `spare`: those that take no memory */
    uint64_t reclaimed;
    _Atomic uint64_t committed, released;
    struct bell on_commit, on_release;
};

struct ring *ring_create(size_t blocks)
{
    struct ring *ring = allocate(1, sizeof *ring);
    ring->blocks = blocks;
    ring->slots = allocate(blocks, sizeof *ring->slots);
    ring->memory = allocate_pages(blocks * BLOCK_WORDS * sizeof *ring->memory);
    ring->spare = allocate(blocks, sizeof *ring->spare);
    for (; ring->spare_count < blocks; ring->spare_count++)
        ring->spare[ring->spare_count] = ring->memory + ring->spare_count * BLOCK_WORDS;
    ring->cold_count = blocks;
    sem_init(&ring->on_commit.semaphore, 0, 0);
    sem_init(&ring->on_release.semaphore, 0, 0);
    return ring;
}

void ring_destroy(struct ring *ring)
{
    sem_destroy(&ring->on_commit.semaphore);
    sem_destroy(&ring->on_release.semaphore);
    free(ring->spare);
    free_pages(ring->memory, ring->blocks * BLOCK_WORDS * sizeof *ring->memory);
    free(ring->slots);
    free(ring);
}

double ring_fill(const struct ring *ring)
{
    uint64_t released = ring->released;
    return fmin(1, (double)(ring->committed - released) / (double)ring->blocks);
}

static void count_up(_Atomic uint64_t *counter, struct bell *bell)
{
    uint64_t count = ++*counter;
    uint64_t wanted = bell->wanted;
    if (wanted && count >= wanted && atomic_exchange(&bell->wanted, 0))
        sem_post(&bell->semaphore);
}

static bool wait_for(const _Atomic uint64_t *counter, uint64_t wanted, struct bell *bell,
                     double timeout_s)
{
    if (*counter >= wanted)
        return true;
    struct timespec deadline = to_timespec(monotonic_s() + timeout_s);
    do
        bell->wanted = wanted;
    while (*counter < wanted && sem_clockwait(&bell->semaphore, CLOCK_MONOTONIC, &deadline) == 0);
    bell->wanted = 0;
    return *counter >= wanted;
}

static uint32_t *take_spare(struct ring *ring)
{
    if (ring->spare_count > ring->cold_count + WARM_BLOCKS)
        madvise(ring->spare[ring->cold_count++], BLOCK_WORDS * sizeof(uint32_t), MADV_DONTNEED);
    if (--ring->spare_count < ring->cold_count)
        ring->cold_count = ring->spare_count;
    return ring->spare[ring->spare_count];
}

struct slot *ring_reserve(struct ring *ring, size_t most)
{
    uint64_t committed = ring->committed;
    for (uint64_t released = ring->released; ring->reclaimed < released; ring->reclaimed++) {
        struct block *block = &ring->slots[ring->reclaimed % ring->blocks].block;
        ring->spare[ring->spare_count++] = block->words;
        block->words = NULL;
    }
    if (committed - ring->reclaimed >= (most < ring->blocks ? most : ring->blocks))
        return NULL;
    struct slot *slot = &ring->slots[committed % ring->blocks];
    uint32_t *words = slot->block.words ? slot->block.words : take_spare(ring);
    *slot = (struct slot){.block.words = words};
    return slot;
}

void ring_commit(struct ring *ring)
{
    count_up(&ring->committed, &ring->on_commit);
}

bool ring_wait_for_room(struct ring *ring, size_t queued, double timeout_s)
{
    if (queued >= ring->blocks)
        queued = ring->blocks - 1;
    uint64_t committed = ring->committed;
    return committed <= queued ||
           wait_for(&ring->released, committed - queued, &ring->on_release, timeout_s);
}

const struct slot *ring_peek(struct ring *ring, double timeout_s)
{
    uint64_t next = ring->released;
    if (!wait_for(&ring->committed, next + 1, &ring->on_commit, timeout_s))
        return NULL;
    return &ring->slots[next % ring->blocks];
}

void ring_release(struct ring *ring)
{
    count_up(&ring->released, &ring->on_release);
}
