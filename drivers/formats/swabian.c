#include "drivers/formats/swabian.h"

#include <inttypes.h>
#include <math.h>

#include "common/memory.h"
#include "common/text.h"

enum tag_type {
    TAG_EVENT,
    TAG_ERROR,
    TAG_OVERFLOW_BEGINS,
    TAG_OVERFLOW_ENDS,
    TAG_MISSED,
};

enum {
    TAG_WORDS = 4,
    /* As many are read at a time, and looked at to tell the kind of sync. */
    BUFFER_TAGS = 16384,
    SYNCS_ENOUGH = 256,
    SYNCS_MIN = 16,
    T2_TIME_BITS = 25,
    DEFAULT_BINS_MAX = 4096,
    /* What an input's events are, beside a channel. */
    ROLE_SYNC = CHANNELS_MAX,
    ROLE_UNSEEN,
    ROLE_IGNORED,
    ROLE_UNDEFINED,
};

/* A special record of no defined kind, which the pipeline counts and reports. */
#define GENERIC_UNDEFINED 0xC0000000U

/* The wait for syncs at the start, in the stream's time. */
static const int64_t PATIENCE_PS = 10000000000000;
/* How far out of order the tags of different inputs may come. Beyond it the clock has restarted. */
static const int64_t DISORDER_PS = 1000000;

struct tag {
    unsigned type, missed;
    int32_t input; /* negative for a falling edge */
    int64_t time_ps;
};

struct tagger {
    int32_t sync_input;
    uint8_t roles[2 * CHANNELS_MAX + 1]; /* by input, from -CHANNELS_MAX */
    bool filtered, started, overflowing, gap_due;
    uint64_t lost_records; /* in the gap that is due */
    int64_t wraps;         /* T2 overflows put out */
    size_t at, words;      /* in `buffer`, which may end in part of a tag */
    uint32_t buffer[BUFFER_TAGS * TAG_WORDS];
    struct sync_filter filter;
};

static struct tag tag_at(const uint32_t *words)
{
    return (struct tag){words[0] & 0xFF, words[0] >> 16, (int32_t)words[1],
                        (int64_t)((uint64_t)words[3] << 32 | words[2])};
}

bool swabian_recognises(const unsigned char *bytes, size_t size)
{
    uint32_t words[TAG_WORDS];
    size_t events = 0, count = size / sizeof words;
    for (size_t i = 0; i < count; i++) {
        memcpy(words, bytes + i * sizeof words, sizeof words);
        struct tag tag = tag_at(words);
        if (tag.type > TAG_MISSED)
            return false;
        events += tag.type == TAG_EVENT && tag.input != 0 && labs(tag.input) <= CHANNELS_MAX;
    }
    return events >= SYNCS_MIN && 2 * events > count;
}

/* The first edge that is seen of an input is its photon. The other would count that twice. */
static unsigned first_role(struct reader *reader, struct tagger *tagger, int32_t input)
{
    uint8_t *roles = tagger->roles + CHANNELS_MAX;
    if (roles[-input] == ROLE_UNSEEN)
        return roles[input] = (uint8_t)(labs(input) - 1);
    reader_warn(reader, "edges-ignored",
                "The tags hold both edges of input %ld. Only one was used; register just that.",
                labs(input));
    return roles[input] = ROLE_IGNORED;
}

static inline unsigned role_of(struct reader *reader, struct tagger *tagger, int32_t input)
{
    if (input < -CHANNELS_MAX || input > CHANNELS_MAX)
        return input == tagger->sync_input ? ROLE_SYNC : ROLE_UNDEFINED;
    unsigned role = tagger->roles[input + CHANNELS_MAX];
    return role == ROLE_UNSEEN ? first_role(reader, tagger, input) : role;
}

/* False where a gap has to come first. */
static inline bool put_t2(struct tagger *tagger, int64_t time_ps, unsigned role,
                          struct block *block)
{
    const int64_t wrap_ps = INT64_C(1) << T2_TIME_BITS;
    int64_t wraps = time_ps >> T2_TIME_BITS, ticks = time_ps & (wrap_ps - 1);
    if (wraps != tagger->wraps || !tagger->started) {
        tagger->wraps = tagger->started ? tagger->wraps : wraps;
        tagger->started = true;
        if (wraps < tagger->wraps - 1 || (wraps < tagger->wraps && ticks < wrap_ps - DISORDER_PS))
            return false;
        ticks = wraps < tagger->wraps ? 0 : ticks;
        for (int64_t step; (step = wraps - tagger->wraps) > 0; tagger->wraps += step) {
            step = step < wrap_ps ? step : wrap_ps - 1;
            block->words[block->count++] = 0xFE000000U | (uint32_t)step;
        }
    }
    /* The sync's role is the special bit, as it lies just above the channels. */
    block->words[block->count++] = role << T2_TIME_BITS | (uint32_t)ticks;
    return true;
}

static void open_gap(struct tagger *tagger, uint64_t lost_records, struct block *block)
{
    filter_break(&tagger->filter, block);
    tagger->lost_records += lost_records;
    tagger->gap_due = true;
    tagger->started = false;
}

static void take_trouble(struct tagger *tagger, struct tag tag, struct block *block)
{
    if (tag.type > TAG_MISSED) {
        block->words[block->count++] = GENERIC_UNDEFINED;
        return;
    }
    if (tag.type == TAG_OVERFLOW_BEGINS || tag.type == TAG_OVERFLOW_ENDS)
        tagger->overflowing = tag.type == TAG_OVERFLOW_BEGINS;
    /* An event within an overflow has no exposure to go with it. */
    block->extra_records -= tag.type == TAG_EVENT;
    open_gap(tagger, tag.type == TAG_MISSED ? tag.missed : tag.type == TAG_EVENT, block);
}

/* A gap can only come at the front of a block. */
static bool close_gap(struct tagger *tagger, struct block *block)
{
    if (block->count > 0 || block->after_gap)
        return false;
    block->after_gap = true;
    block->lost_records = tagger->lost_records;
    tagger->lost_records = 0;
    tagger->gap_due = false;
    return true;
}

/* False if the tag has to go in the next block. */
static inline bool take_tag(struct reader *reader, struct tagger *tagger, struct tag tag,
                            struct block *block)
{
    if (tag.type != TAG_EVENT || tagger->overflowing) {
        take_trouble(tagger, tag, block);
        return true;
    }
    unsigned role = role_of(reader, tagger, tag.input);
    if (role > ROLE_SYNC) {
        if (role == ROLE_UNDEFINED)
            block->words[block->count++] = GENERIC_UNDEFINED;
        return true;
    }
    /* While the laser is off, its photons all belong to one gap. */
    bool ends_gap = !tagger->filtered || role == ROLE_SYNC;
    if (tagger->gap_due && ends_gap && !close_gap(tagger, block))
        return false;
    if (!tagger->filtered   ? put_t2(tagger, tag.time_ps, role, block)
        : role == ROLE_SYNC ? filter_add_sync(&tagger->filter, tag.time_ps, block)
                            : filter_add_photon(&tagger->filter, tag.time_ps, role))
        return true;
    open_gap(tagger, 0, block);
    return false;
}

static void fill_buffer(struct reader *reader, struct tagger *tagger)
{
    tagger->words -= tagger->at;
    memmove(tagger->buffer, tagger->buffer + tagger->at, tagger->words * sizeof *tagger->buffer);
    tagger->at = 0;
    tagger->words += input_words(&reader->input, tagger->buffer + tagger->words,
                                 LENGTH(tagger->buffer) - tagger->words);
}

/* T3 has no record for a photon without a sync, so it is reported as lost. */
static void count_unplaced(struct reader *reader, struct tagger *tagger, struct block *block)
{
    struct sync_filter *filter = &tagger->filter;
    if (filter->unplaced == 0)
        return;
    reader_warn(
        reader, "sync-interrupted",
        "Some photons had no laser pulse near them, and are counted as lost. Check the laser, "
        "and that the filter has every photon's input as a trigger.");
    tagger->lost_records += filter->unplaced;
    block->extra_records -= (int64_t)filter->unplaced;
    tagger->gap_due = true;
    filter->unplaced = 0;
}

static bool translate(struct reader *reader, struct block *block)
{
    struct tagger *tagger = reader->scratch;
    if (tagger->words - tagger->at < TAG_WORDS)
        fill_buffer(reader, tagger);
    size_t at = tagger->at, end = tagger->words;
    while (at + TAG_WORDS <= end && block->count < BLOCK_WORDS - TAG_WORDS_MAX) {
        if (take_tag(reader, tagger, tag_at(tagger->buffer + at), block))
            at += TAG_WORDS;
        else if (block->count > 0 || block->after_gap)
            break;
    }
    size_t taken = (at - tagger->at) / TAG_WORDS;
    tagger->at = at;
    reader->records += taken;
    bool more = at + TAG_WORDS <= end,
         ended = !more && input_left(&reader->input) < sizeof(uint32_t);
    if (ended && block->count < BLOCK_WORDS - TAG_WORDS_MAX)
        filter_break(&tagger->filter, block);
    count_unplaced(reader, tagger, block);
    block->extra_records += (int64_t)taken - (int64_t)block->count;
    if (ended)
        more = tagger->filter.pending > 0 || (tagger->gap_due && !close_gap(tagger, block));
    reader->stray_bytes = (end - at) % TAG_WORDS * sizeof(uint32_t);
    if (!filter_is_lost(&tagger->filter))
        return more;
    reader_refuse(reader, "period-changed",
                  "the syncs no longer come at whole periods of %.6g ns; start anew at the laser's "
                  "present rate",
                  reader->info.period_ns);
    reader->input.failed = true;
    return false;
}

/* Reads ahead until the syncs show their kind, and returns how many intervals it found. */
static size_t look_ahead(struct reader *reader, struct tagger *tagger, double *intervals_ps)
{
    size_t count = 0, size = 0;
    double sync_ps = NAN;
    for (size_t at = 0; count < SYNCS_ENOUGH && at < LENGTH(tagger->buffer); at += TAG_WORDS) {
        while (tagger->words < at + TAG_WORDS &&
               input_peek(&reader->input, sizeof(uint32_t), &size) && size == sizeof(uint32_t))
            fill_buffer(reader, tagger);
        if (tagger->words < at + TAG_WORDS)
            break;
        struct tag tag = tag_at(tagger->buffer + at);
        if ((double)tag.time_ps - (double)tag_at(tagger->buffer).time_ps > (double)PATIENCE_PS)
            break;
        if (tag.type != TAG_EVENT) {
            sync_ps = NAN;
        } else if (tag.input == tagger->sync_input) {
            /* From the first tag, as a double holds picoseconds only for hours. */
            double time_ps =
                (double)(int64_t)((uint64_t)tag.time_ps - (uint64_t)tag_at(tagger->buffer).time_ps);
            if (time_ps > sync_ps)
                intervals_ps[count++] = time_ps - sync_ps;
            sync_ps = time_ps;
        }
    }
    return count;
}

static bool ask_for_sync(struct reader *reader, const struct tagger *tagger)
{
    char list[200] = "";
    for (int32_t input = -CHANNELS_MAX; input <= CHANNELS_MAX; input++) {
        size_t count = 0;
        for (size_t at = 0; at + TAG_WORDS <= tagger->words; at += TAG_WORDS)
            count += tag_at(tagger->buffer + at).type == TAG_EVENT &&
                     tag_at(tagger->buffer + at).input == input;
        if (count > 0)
            text_append(list, sizeof list, ", ", "%zu on input %d", count, input);
    }
    return reader_refuse(reader, "no-sync-channel",
                         "set source.sync_channel to the laser's input; the first tags are %s",
                         list[0] ? list : "on none");
}

static void use_filter(struct reader *reader, struct tagger *tagger, double period_ps)
{
    double wanted_ps = reader->config->bin_ps,
           bin_ps = wanted_ps > 0 ? fmax(round(wanted_ps), 1) : 1;
    const struct record_format *format = record_format_by_type(RECORD_GENERIC_T3);
    while (period_ps > bin_ps * (wanted_ps > 0 ? record_bins(format) : DEFAULT_BINS_MAX))
        bin_ps *= 2;
    reader_describe_records(reader, format, period_ps / 1e3, bin_ps);
    tagger->filtered = true;
    filter_start(&tagger->filter, period_ps, bin_ps);
}

bool swabian_open(struct reader *reader)
{
    const struct file_config *config = reader->config;
    struct tagger *tagger = reader->scratch = allocate(1, sizeof *tagger);
    int32_t sync = tagger->sync_input =
        isnan(config->sync_channel) ? 0 : (int32_t)config->sync_channel;
    memset(tagger->roles, ROLE_UNSEEN, sizeof tagger->roles);
    if (labs(sync) <= CHANNELS_MAX)
        tagger->roles[CHANNELS_MAX + sync] = ROLE_SYNC;
    tagger->roles[CHANNELS_MAX] = ROLE_UNDEFINED;
    uint64_t total =
        reader->input.is_file ? input_left(&reader->input) / (TAG_WORDS * sizeof(uint32_t)) : 0;
    double intervals_ps[SYNCS_ENOUGH];
    size_t count = look_ahead(reader, tagger, intervals_ps);
    if (sync == 0)
        return ask_for_sync(reader, tagger);
    double period_ps =
        count < SYNCS_MIN || config->sync_divider > 1
            ? 0
            : filter_find_period(intervals_ps, count,
                                 config->period_ns > 0 ? config->period_ns * 1e3 : 0);
    snprintf(reader->info.device, sizeof reader->info.device, "Time Tagger");
    reader->info.total_records = total;
    reader->translate = translate;
    if (period_ps > 0) {
        use_filter(reader, tagger, period_ps);
        return true;
    }
    reader_describe_records(reader, record_format_by_type(RECORD_GENERIC_T2), 1e-3, 0);
    return reader_settle_t2(reader);
}
