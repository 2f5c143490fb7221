/* Becker & Hickl's FIFO records of 4 bytes, translated to Generic T3. */

#include "common/memory.h"
#include "drivers/formats/bytes.h"
#include "drivers/formats/reader.h"
#include "drivers/formats/spc_set.h"

#define SPC_INVALID 0x80000000U
#define SPC_OVERFLOW 0x40000000U
#define SPC_GAP 0x20000000U
#define SPC_MARK 0x10000000U
/* A special record of no defined kind, which the pipeline counts and reports. */
#define GENERIC_UNDEFINED 0xC0000000U

enum {
    SPC_WRAP_TICKS = 4096,
    SPC_LAST_BIN = 4095,
    RAW_WORDS = BLOCK_WORDS / 4,
};

struct spc {
    uint64_t base_ticks;  /* of the macro clock's last overflow */
    uint64_t wraps_given; /* Generic T3 overflows delivered */
    bool entered;         /* the next record's overflow and gap have been taken into account */
    size_t at, count;
    uint32_t raw[RAW_WORDS];
};

static uint32_t clock_period(uint32_t header)
{
    return header & 0xFFFFFF; /* in 0.1 ns */
}

static bool is_overflow_count(uint32_t word)
{
    return (word & (SPC_INVALID | SPC_MARK | SPC_OVERFLOW)) == (SPC_INVALID | SPC_OVERFLOW);
}

static bool is_photon(uint32_t word)
{
    return !(word & (SPC_INVALID | SPC_MARK));
}

/* The file has no magic. But only in this layout do the photons' macro times rise from overflow
 * to overflow: the SPC-600, SPC-630 and SPC-QC lay theirs out otherwise. */
bool spc_recognises(const unsigned char *bytes, size_t size)
{
    uint32_t header = size >= 4 ? load_u32(bytes) : 0;
    if (!(header & SPC_INVALID) || clock_period(header) == 0 || clock_period(header) >> 16)
        return false;
    size_t overflows = 0, misfits = 0;
    uint32_t previous = 0;
    for (size_t at = 4; at + 4 <= size; at += 4) {
        uint32_t word = load_u32(bytes + at), ticks = word % SPC_WRAP_TICKS;
        overflows += !!(word & SPC_OVERFLOW);
        if (word & (SPC_OVERFLOW | SPC_GAP))
            previous = 0;
        misfits += (word & (SPC_INVALID | SPC_MARK)) == SPC_MARK;
        if (is_photon(word)) {
            misfits += ticks < previous;
            previous = ticks;
        }
    }
    return misfits <= size / 1024 && (overflows > 0 || size < INPUT_PEEK_MAX);
}

static void put_event(struct block *block, const struct record_format *format, uint32_t word,
                      uint32_t ticks)
{
    uint32_t routing = word >> 12 & 15, converted = word >> 16 & SPC_LAST_BIN;
    /* The photon starts the converter and the laser stops it. */
    struct event event = {is_photon(word) ? EVENT_PHOTON : EVENT_MARKER, routing,
                          SPC_LAST_BIN - converted, ticks};
    if (is_photon(word) || ((word & SPC_INVALID) && (word & SPC_MARK) && routing))
        block->words[block->count++] = record_encode(format, event);
    else if (word & SPC_MARK)
        block->words[block->count++] = GENERIC_UNDEFINED;
}

/* False if the record must go on in the next block. */
static bool translate_record(struct spc *spc, const struct record_format *format, uint32_t word,
                             struct block *block)
{
    bool gap = (word & SPC_GAP) && !spc->entered;
    if (gap && (block->count > 0 || block->after_gap))
        return false;
    if (!spc->entered && (word & SPC_OVERFLOW))
        spc->base_ticks +=
            (uint64_t)SPC_WRAP_TICKS * (is_overflow_count(word) ? word & 0xFFFFFFF : 1);
    spc->entered = true;
    uint64_t ticks = spc->base_ticks + (is_overflow_count(word) ? 0 : word % SPC_WRAP_TICKS);
    uint64_t wraps = ticks / format->wrap_ticks;
    if (gap) {
        block->after_gap = true;
        spc->wraps_given = wraps;
    }
    while (spc->wraps_given < wraps && block->count < BLOCK_WORDS) {
        uint64_t due = wraps - spc->wraps_given, most = record_overflows_max(format);
        struct event overflow = {EVENT_OVERFLOW, 0, 0, (uint32_t)(due < most ? due : most)};
        block->words[block->count++] = record_encode(format, overflow);
        spc->wraps_given += overflow.ticks;
    }
    if (block->count == BLOCK_WORDS)
        return false;
    /* A marker can be stamped a little before the record that precedes it. */
    put_event(block, format, word, wraps < spc->wraps_given ? 0 : ticks % format->wrap_ticks);
    spc->entered = false;
    return true;
}

static bool translate(struct reader *reader, struct block *block)
{
    struct spc *spc = reader->scratch;
    if (spc->at == spc->count) {
        spc->at = 0;
        spc->count = input_words(&reader->input, spc->raw, RAW_WORDS);
    }
    size_t first = spc->at;
    while (spc->at < spc->count &&
           translate_record(spc, reader->info.records, spc->raw[spc->at], block))
        spc->at++;
    reader->records += spc->at - first;
    block->extra_records = (int64_t)(spc->at - first) - (int64_t)block->count;
    return spc->at < spc->count;
}

bool spc_open(struct reader *reader)
{
    unsigned char bytes[4];
    if (!reader_header(reader, bytes, sizeof bytes))
        return false;
    uint32_t header = load_u32(bytes);
    if (!(header & SPC_INVALID) || clock_period(header) == 0)
        return reader_refuse(reader, "bad-header",
                             "0x%08X is not the header word of a Becker & Hickl FIFO file", header);
    struct stream_info *info = &reader->info;
    if (!spc_set_read(reader) ||
        !reader_settle_bin(reader, &info->bin_ps,
                           "no .set file of the same name beside it states one"))
        return false;
    info->records = record_format_by_type(RECORD_GENERIC_T3);
    info->tick_ns = clock_period(header) / 10.0;
    info->shared_dead_time = true;
    info->sync_divider = 1;
    reader_settle_period(reader, &info->period_ns);
    reader->translate = translate;
    reader->scratch = allocate(1, sizeof(struct spc));
    reader_count_records(reader, 0);
    return true;
}
