/* The records that follow a header, or stand bare. */
#include <inttypes.h>
#include <math.h>

#include "drivers/formats/reader.h"

enum {
    WORD_BYTES = 4,
    PTU_FIRST_WORD = 0x54545150, /* "PQTT" */
};

void reader_describe_records(struct reader *reader, const struct record_format *format,
                             double tick_ns, double bin_ps)
{
    struct stream_info *info = &reader->info;
    bool t2 = record_is_t2(format);
    info->records = format;
    info->tick_ns = tick_ns;
    info->bin_ps = t2 ? 0 : bin_ps;
    info->period_ns = t2 ? 0 : tick_ns;
    info->counts_pulses = true;
    info->sync_divider = 1;
    /* The PicoHarp 300 has one converter behind its router. */
    info->shared_dead_time =
        format->layout == LAYOUT_PICOHARP_T3 || format->layout == LAYOUT_PICOHARP_T2;
}

bool reader_settle_t2(struct reader *reader)
{
    const struct file_config *config = reader->config;
    struct stream_info *info = &reader->info;
    if (!is_plausible_time(info->tick_ns))
        info->tick_ns = config->tick_ps / 1e3;
    if (!is_plausible_time(info->tick_ns))
        return reader_refuse(reader, "no-time-step",
                             "the time step of these T2 records is unknown; set source.tick_ps");
    if (config->sync_divider >= 1) {
        if (info->sync_divider > 1 && info->sync_divider != config->sync_divider)
            reader_warn(reader, "sync-divider-overridden",
                        "source.sync_divider is %g, but the file states %u. The setting is used; "
                        "remove it to go by the file.",
                        config->sync_divider, info->sync_divider);
        info->sync_divider = (unsigned)config->sync_divider;
    }
    if (config->bin_ps > 0)
        info->bin_ps = config->bin_ps;
    else if (!is_plausible_time(info->bin_ps))
        info->bin_ps = 0;
    reader_settle_period(reader, &info->period_ns);
    return true;
}

static bool settle_t3(struct reader *reader)
{
    struct stream_info *info = &reader->info;
    if (!reader_settle_bin(reader, &info->bin_ps, "the records come without one"))
        return false;
    reader_settle_period(reader, &info->period_ns);
    if (!is_plausible_time(info->tick_ns))
        info->tick_ns = info->period_ns;
    if (info->tick_ns == 0)
        return reader_refuse(reader, "no-period",
                             "the sync period of these T3 records is unknown; set "
                             "source.period_ns");
    /* A laser that fires at another rate than the sync is not what the records count. */
    if (reader->config->period_ns > 0 && fabs(info->period_ns / info->tick_ns - 1) > SAME_RATE)
        info->counts_pulses = false;
    return true;
}

bool reader_expect_records(struct reader *reader, int64_t stated_records)
{
    reader_count_records(reader, stated_records);
    return record_is_t2(reader->info.records) ? reader_settle_t2(reader) : settle_t3(reader);
}

void reader_count_records(struct reader *reader, int64_t stated_records)
{
    struct input *input = &reader->input;
    reader->stated_records = stated_records > 0 ? (uint64_t)stated_records : 0;
    if (!input->is_file)
        return;
    /* A power cut or a copy can leave zeros at the end, and each would read as a photon. */
    if (reader->stated_records < input_left(input) / WORD_BYTES) {
        uint64_t dropped =
            input_drop_zero_tail(input, input->position + reader->stated_records * WORD_BYTES);
        if (dropped > 0)
            reader_warn(reader, "file-padded",
                        "The file ends in %" PRIu64 " zero bytes, which were not read as records.",
                        dropped);
    }
    reader->info.total_records = input_left(input) / WORD_BYTES;
}

bool bare_open(struct reader *reader)
{
    const struct record_format *format = record_format_by_name(reader->config->format);
    snprintf(reader->info.format, sizeof reader->info.format, "%s", format->name);
    /* Only the PicoHarp 300's T2 step is part of its layout. */
    reader_describe_records(reader, format, format->layout == LAYOUT_PICOHARP_T2 ? 0.004 : 0, 0);
    return reader_expect_records(reader, 0);
}

static void warn_of_odd_end(struct reader *reader)
{
    uint64_t stray_bytes = input_left(&reader->input) + reader->stray_bytes;
    if (reader->records < reader->stated_records)
        reader_warn(reader, "file-truncated",
                    "The header announces %" PRIu64 " records, but the data end %safter %" PRIu64
                    ". Those were used; check that the file was copied whole.",
                    reader->stated_records, stray_bytes ? "in mid-record " : "", reader->records);
    else if (stray_bytes > 0)
        reader_warn(reader, "file-truncated",
                    "The data end in mid-record. The %" PRIu64 " whole records were used; check "
                    "that the file was copied whole.",
                    reader->records);
    if (reader->stated_records > 0 && reader->records > reader->stated_records)
        reader_warn(reader, "record-count",
                    "The header announces only %" PRIu64 " records, as when a recording was "
                    "interrupted. All %" PRIu64 " in the file were used.",
                    reader->stated_records, reader->records);
}

static const struct recorded_gap *gap_due(const struct reader *reader, uint64_t within_records)
{
    if (reader->next_gap == reader->gap_count)
        return NULL;
    const struct recorded_gap *gap = &reader->gaps[reader->next_gap];
    return gap->before_record - reader->records <= within_records ? gap : NULL;
}

/* A block ends at each gap, and where the header says that the records do. */
static bool copy_records(struct reader *reader, struct block *block)
{
    const struct recorded_gap *gap = gap_due(reader, 0);
    if (gap) {
        block->after_gap = true;
        block->lost_records = gap->lost_records;
        reader->next_gap++;
    }
    gap = gap_due(reader, BLOCK_WORDS);
    uint64_t most = gap ? gap->before_record - reader->records : BLOCK_WORDS;
    uint64_t announced = reader->stated_records - reader->records;
    if (reader->stated_records > reader->records && announced < most)
        most = announced;
    block->count = input_words(&reader->input, block->words, most);
    if (announced == 0 && block->count > 0 && block->words[0] == PTU_FIRST_WORD) {
        block->count = 0;
        return reader_refuse(reader, "bad-records",
                             "another PTU header follows the %" PRIu64
                             " records; read one PTU file at a time",
                             reader->records);
    }
    reader->records += block->count;
    return true;
}

enum read_status reader_read(struct reader *reader, struct block *block,
                             struct driver_report *report)
{
    if (!reader->info.records)
        return READ_END;
    reader->input.report = report;
    if (reader->translate && reader->translate(reader, block))
        return READ_OK;
    if ((!reader->translate && !copy_records(reader, block)) || reader->input.failed)
        return READ_FAILED;
    if (input_left(&reader->input) >= WORD_BYTES || gap_due(reader, 0))
        return READ_OK;
    warn_of_odd_end(reader);
    return READ_END;
}
