/* What a decay is called, and tables with an item for each decay. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* The numbers are stored. */
enum decay_part {
    DECAY_WHOLE, /* all photons of the channel */
    DECAY_GATE,
    DECAY_SLICE,
    DECAY_PIXEL,
};

struct decay_key {
    unsigned channel;
    enum decay_part part;
    uint64_t index; /* which gate, slice or pixel */
};

static inline struct decay_key whole_decay(unsigned channel)
{
    return (struct decay_key){.channel = channel};
}

/* In the order of the keys, and empty when zeroed. An item begins with its key and never moves. */
struct decay_table {
    size_t count;
    struct decay_key **items;
};

/* NULL if there is none. */
void *decay_find(const struct decay_table *table, struct decay_key key);
/* Adds a zeroed item if there is none. */
void *decay_obtain(struct decay_table *table, struct decay_key key, size_t item_size);
/* The item after `item`, or after NULL the first; NULL past the last. */
void *decay_next(const struct decay_table *table, const void *item);
/* For items that own no memory. */
struct decay_table decay_table_duplicate(const struct decay_table *table, size_t item_size);
void decay_table_free(struct decay_table *table);

/* NOLINTNEXTLINE(bugprone-macro-parentheses): a type cannot have them */
#define FOR_DECAYS(type, item, table) for (type *item = NULL; (item = decay_next(table, item));)
