#include "tools/analyze/workers.h"

#include "common/memory.h"
#include "common/threads.h"

struct workers {
    size_t count, ahead;
    void (*work)(void *context, size_t item);
    void *context;
    size_t thread_count;
    pthread_t *threads;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    size_t begun, awaited;
    bool *done;
};

/* With the lock, which it lets go meanwhile. */
static void work_on_next(struct workers *workers)
{
    size_t item = workers->begun++;
    pthread_mutex_unlock(&workers->lock);
    workers->work(workers->context, item);
    pthread_mutex_lock(&workers->lock);
    workers->done[item] = true;
    pthread_cond_broadcast(&workers->changed);
}

static void *keep_working(void *context)
{
    struct workers *workers = context;
    pthread_mutex_lock(&workers->lock);
    while (workers->begun < workers->count)
        if (workers->begun < workers->awaited + workers->ahead)
            work_on_next(workers);
        else
            pthread_cond_wait(&workers->changed, &workers->lock);
    pthread_mutex_unlock(&workers->lock);
    return NULL;
}

struct workers *workers_start(size_t count, size_t threads, size_t ahead,
                              void (*work)(void *context, size_t item), void *context)
{
    struct workers *workers = allocate(1, sizeof *workers);
    threads = threads < count ? threads : count;
    *workers = (struct workers){.count = count,
                                .ahead = ahead,
                                .work = work,
                                .context = context,
                                .thread_count = threads > 1 ? threads : 0,
                                .threads = allocate(threads, sizeof *workers->threads),
                                .done = allocate(count, sizeof *workers->done)};
    pthread_mutex_init(&workers->lock, NULL);
    condition_init(&workers->changed);
    for (size_t i = 0; i < workers->thread_count; i++)
        workers->threads[i] = thread_start("worker", keep_working, workers);
    return workers;
}

void workers_await(struct workers *workers, size_t item)
{
    pthread_mutex_lock(&workers->lock);
    workers->awaited = item;
    pthread_cond_broadcast(&workers->changed);
    if (workers->thread_count == 0)
        work_on_next(workers);
    while (!workers->done[item])
        pthread_cond_wait(&workers->changed, &workers->lock);
    pthread_mutex_unlock(&workers->lock);
}

size_t workers_stop(struct workers *workers)
{
    pthread_mutex_lock(&workers->lock);
    size_t begun = workers->count = workers->begun;
    pthread_cond_broadcast(&workers->changed);
    pthread_mutex_unlock(&workers->lock);
    for (size_t i = 0; i < workers->thread_count; i++)
        pthread_join(workers->threads[i], NULL);
    pthread_cond_destroy(&workers->changed);
    pthread_mutex_destroy(&workers->lock);
    free(workers->threads);
    free(workers->done);
    free(workers);
    return begun;
}
