#include "common/decay.h"

#include <string.h>

#include "common/memory.h"

static int compare(struct decay_key one, struct decay_key other)
{
    if (one.channel != other.channel)
        return one.channel < other.channel ? -1 : 1;
    if (one.part != other.part)
        return one.part < other.part ? -1 : 1;
    return (one.index > other.index) - (one.index < other.index);
}

/* How many items do not come after `key`. */
static size_t rank(const struct decay_table *table, struct decay_key key)
{
    size_t low = 0;
    for (size_t high = table->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (compare(*table->items[middle], key) <= 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void *decay_find(const struct decay_table *table, struct decay_key key)
{
    size_t at = rank(table, key);
    return at > 0 && compare(*table->items[at - 1], key) == 0 ? table->items[at - 1] : NULL;
}

void *decay_obtain(struct decay_table *table, struct decay_key key, size_t item_size)
{
    struct decay_key *item = decay_find(table, key);
    if (item)
        return item;
    size_t at = rank(table, key), count = table->count;
    if ((count & (count - 1)) == 0) /* The room doubles at each power of two. */
        table->items = reallocate(table->items, count, count ? 2 * count : 1, sizeof(void *));
    item = allocate(1, item_size);
    *item = key;
    memmove(table->items + at + 1, table->items + at, (table->count++ - at) * sizeof(void *));
    return table->items[at] = item;
}

void *decay_next(const struct decay_table *table, const void *item)
{
    size_t at = item ? rank(table, *(const struct decay_key *)item) : 0;
    return at < table->count ? table->items[at] : NULL;
}

struct decay_table decay_table_duplicate(const struct decay_table *table, size_t item_size)
{
    struct decay_table copy = {0};
    for (size_t i = 0; i < table->count; i++)
        memcpy(decay_obtain(&copy, *table->items[i], item_size), table->items[i], item_size);
    return copy;
}

void decay_table_free(struct decay_table *table)
{
    for (size_t i = 0; i < table->count; i++)
        free(table->items[i]);
    free(table->items);
    *table = (struct decay_table){0};
}
