#include "drivers/cqt/records.h"

#include <endian.h>
#include <stdlib.h>
#include <string.h>

enum {
    TIME_BITS = 49,
    WRAP_BITS = 25, /* of a Generic T2 time */
    /* The slow counter is latched late, so it lags while the fast one is below this. */
    LATE_LATCH = 17,
    /* Stale events that the card's buffers can hold at the start. */
    STALE_EVENTS_MAX = 1024,
    DOUBT_PER_BAD_RECORD = 4,
    DOUBT_MAX = 2000,
};

static const uint64_t TIME_MASK = (UINT64_C(1) << TIME_BITS) - 1;
static const double TICKS_PER_S = CQT_TICKS_PER_NS * 1e9;
static const int64_t DISORDER_TICKS = INT64_C(1000) * CQT_TICKS_PER_NS;
/* A step up to this is believed by itself. */
static const int64_t PLAUSIBLE_TICKS = INT64_C(2000000000) * CQT_TICKS_PER_NS;

struct cqt_event cqt_decode(const struct phase_table *table, const uint8_t *record)
{
    uint64_t word;
    memcpy(&word, record, sizeof word);
    word = le64toh(word);
    uint64_t fast = word >> 9 & 31, slow = (word >> 24) + (fast < LATE_LATCH);
    bool known = table->phases[word % PHASE_PATTERNS] != PHASE_UNKNOWN;
    uint64_t phase = known ? (uint64_t)table->phases[word % PHASE_PATTERNS] : 0;
    return (struct cqt_event){
        .ticks = (512 * slow + 16 * fast + phase) & TIME_MASK,
        .mask = (unsigned)((word >> 16 & 3) | (word >> 14 & 3) << 2),
        .known_phase = known,
    };
}

/* The shorter way round the counter, which has no wrap flag. */
static int64_t step(uint64_t from, uint64_t to)
{
    uint64_t half = UINT64_C(1) << (TIME_BITS - 1);
    return (int64_t)((to - from + half) & TIME_MASK) - (int64_t)half;
}

/* The share of an input's intervals that equal the one before. */
static double steadiness(const struct phase_table *table, const uint8_t *records, size_t count,
                         int input)
{
    const size_t intervals_min = 12;
    size_t seen = 0, repeated = 0;
    uint64_t previous = 0;
    int64_t interval = 0;
    for (size_t i = 0; i < count; i++) {
        struct cqt_event event = cqt_decode(table, records + i * CQT_RECORD_BYTES);
        if (!(event.mask >> input & 1))
            continue;
        int64_t next = step(previous, event.ticks);
        int64_t jitter = CQT_TICKS_PER_NS + interval / 2000;
        repeated += ++seen > 2 && next > 0 && llabs(next - interval) <= jitter;
        interval = next;
        previous = event.ticks;
    }
    return seen > intervals_min ? (double)repeated / (double)(seen - 2) : 0;
}

int cqt_find_sync(const struct phase_table *table, const uint8_t *records, size_t count)
{
    int best = CQT_NO_SYNC;
    double best_steadiness = 0.4; /* still reached with a third of the syncs hidden by photons */
    for (int input = 0; input < CQT_INPUTS; input++) {
        double value = steadiness(table, records, count, input);
        if (value > best_steadiness) {
            best = input;
            best_steadiness = value;
        }
    }
    return best;
}

static void put(struct block *block, enum event_kind kind, uint32_t channel, uint64_t ticks)
{
    static const struct record_format t2 = {.layout = LAYOUT_GENERIC_T2, .counted = true};
    struct event event = {kind, channel, 0, (uint32_t)(ticks % (1 << WRAP_BITS))};
    block->words[block->count++] = record_encode(&t2, event);
    block->extra_records--;
}

static void reject(struct cqt_translator *translator, struct block *block)
{
    block->extra_records++;
    translator->corrupt++;
    translator->doubt += DOUBT_PER_BAD_RECORD;
}

static void admit(struct cqt_translator *translator, struct block *block)
{
    struct cqt_event event = translator->held;
    int64_t wraps = step(translator->wraps << WRAP_BITS, event.ticks);
    if (wraps < 0) { /* out of order across an overflow, which T2 cannot express */
        reject(translator, block);
        return;
    }
    if (wraps >>= WRAP_BITS)
        put(block, EVENT_OVERFLOW, 0, (uint64_t)wraps);
    translator->wraps = event.ticks >> WRAP_BITS;
    translator->latest = event.ticks;
    translator->latest_s = translator->held_s;
    translator->events++;
    block->extra_records++;
    translator->unknown_phases += !event.known_phase;
    translator->doubt -= translator->doubt > 0;

    unsigned sync = translator->sync_input == CQT_NO_SYNC ? 0 : 1U << translator->sync_input;
    if (event.mask == sync)
        put(block, EVENT_SYNC, 0, event.ticks);
    else if (!(event.mask & sync)) /* else one time stands for both, and is right for neither */
        for (uint32_t input = 0; input < CQT_INPUTS; input++)
            if (event.mask >> input & 1)
                put(block, EVENT_PHOTON, input, event.ticks);
}

static bool follows(uint64_t earlier, uint64_t later)
{
    return step(earlier, later) >= -DISORDER_TICKS && step(earlier, later) <= PLAUSIBLE_TICKS;
}

/* Starts the time line anew at the held record. False if that has to wait for a new block. */
static bool restart(struct cqt_translator *translator, struct block *block, uint64_t delivered)
{
    if (translator->started && !delivered && translator->events <= STALE_EVENTS_MAX) {
        block->extra_records += (int64_t)block->count;
        block->count = 0;
    } else if (translator->started) {
        if (block->count)
            return false;
        block->after_gap = true;
    }
    translator->doubt += DOUBT_PER_BAD_RECORD;
    translator->started = true;
    translator->wraps = translator->held.ticks >> WRAP_BITS;
    return true;
}

/* Deals with the held record, given the time of the next. False as for `restart`. */
static bool judge(struct cqt_translator *translator, uint64_t next, double now_s,
                  struct block *block, uint64_t delivered)
{
    uint64_t latest = translator->latest, held = translator->held.ticks;
    bool next_fits = translator->started && follows(latest, next);
    bool good = translator->started && follows(latest, held);
    if (good) {
        good = !next_fits || follows(held, next);
    } else if (!next_fits && follows(held, next) && held != next) {
        /* Two agree on a new time: a long silence if the host saw one too, or else a jump. */
        double silence_s = (double)(step(latest, held) - PLAUSIBLE_TICKS) / TICKS_PER_S;
        bool silence =
            translator->started && silence_s > 0 && silence_s < now_s - translator->latest_s;
        if (!silence && !restart(translator, block, delivered))
            return false;
        good = true;
    }
    if (good)
        admit(translator, block);
    else
        reject(translator, block);
    return true;
}

size_t cqt_translate(struct cqt_translator *translator, const uint8_t *records, size_t count,
                     double now_s, struct block *block)
{
    uint64_t delivered = translator->events;
    for (size_t i = 0; i < count; i++) {
        struct cqt_event event = cqt_decode(&translator->table, records + i * CQT_RECORD_BYTES);
        /* A record of zeros is padding, and one of no input says nothing. */
        if (!event.mask)
            continue;
        if (translator->held.mask && !judge(translator, event.ticks, now_s, block, delivered))
            return i;
        translator->held = event;
        translator->held_s = now_s;
    }
    return count;
}

void cqt_translate_held(struct cqt_translator *translator, struct block *block)
{
    if (!translator->held.mask || !translator->started ||
        !follows(translator->latest, translator->held.ticks))
        return;
    admit(translator, block);
    translator->held.mask = 0;
}

bool cqt_is_garbled(const struct cqt_translator *translator)
{
    return translator->doubt > DOUBT_MAX;
}
