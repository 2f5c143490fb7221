#include "daemon/run/finished.h"

#include <assert.h>

#include "common/memory.h"

struct finished_entry {
    struct finished_entry *next;
    unsigned consumers;
    struct finished_run run;
};

/* The link to the first entry that one of `consumers` wants, or the last link. */
static struct finished_entry **find(struct finished_entry **link, unsigned consumers)
{
    while (*link && !((*link)->consumers & consumers))
        link = &(*link)->next;
    return link;
}

void finished_add(struct finished_queue *queue, const struct finished_run *run, unsigned consumers)
{
    struct finished_entry *entry = *find(&queue->first, 0) = allocate(1, sizeof *entry);
    entry->consumers = consumers;
    entry->run = *run;
    queue->length++;
}

const struct finished_run *finished_next(const struct finished_queue *queue, enum consumer who)
{
    struct finished_entry *first = queue->first, *entry = *find(&first, who);
    return entry ? &entry->run : NULL;
}

void finished_release(struct finished_queue *queue, enum consumer who)
{
    struct finished_entry **link = find(&queue->first, who), *entry = *link;
    assert(entry);
    if ((entry->consumers &= ~(unsigned)who))
        return;
    *link = entry->next;
    queue->length--;
    irf_set_free(&entry->run.notes.irfs);
    if (entry->run.recorder)
        recorder_release(entry->run.recorder);
    slice_log_release(entry->run.slices);
    epoch_destroy(entry->run.epochs);
    reading_free(entry->run.reading);
    checkpoint_destroy(entry->run.checkpoint);
    free(entry);
}
