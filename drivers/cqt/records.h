/* The card's 8-byte records, and their translation to Generic T2 words with the card's tick. */
#pragma once

#include "drivers/cqt/phase_table.h"
#include "drivers/stream_info.h"

enum {
    CQT_RECORD_BYTES = 8,
    CQT_INPUTS = 4,
    CQT_TICKS_PER_NS = 8,
    CQT_NO_SYNC = -1,
    /* The most that one record adds to a block: an overflow, and a photon on every input. */
    CQT_WORDS_PER_RECORD = 1 + CQT_INPUTS,
};

struct cqt_event {
    uint64_t ticks; /* 49 bits */
    unsigned mask;  /* bit k: input k fired */
    bool known_phase;
};

struct cqt_event cqt_decode(const struct phase_table *table, const uint8_t *record);

/* The input whose events in these records come at a steady rate, or CQT_NO_SYNC. */
int cqt_find_sync(const struct phase_table *table, const uint8_t *records, size_t count);

/* Set `table` and `sync_input`, and zero the rest. Records carry no checksum, so each is held until
 * the next shows that its time fits in. */
struct cqt_translator {
    struct phase_table table;
    int sync_input;
    uint64_t events, corrupt, unknown_phases;

    struct cqt_event held; /* none while its mask is 0 */
    bool started;
    uint64_t latest;         /* the time of the last good record */
    double latest_s, held_s; /* when each arrived, by the host's clock */
    uint64_t wraps;          /* of the output's time field, as put out so far */
    unsigned doubt;          /* rises with bad records and falls with good ones */
};

/* Appends to `block`, which has room for them all, and returns how many records it took. Fewer than
 * `count` means that the card's clock jumped: deliver the block and go on with a new one. */
size_t cqt_translate(struct cqt_translator *translator, const uint8_t *records, size_t count,
                     double now_s, struct block *block);
/* Puts out the held record, for when no other follows. */
void cqt_translate_held(struct cqt_translator *translator, struct block *block);
/* Whether so much is corrupt that the stream must have slipped off the records' boundaries. */
bool cqt_is_garbled(const struct cqt_translator *translator);
