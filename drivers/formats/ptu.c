/* PicoQuant's unified time-tag file. */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "drivers/formats/ptu_tags.h"
#include "drivers/formats/scan_tags.h"

struct ptu_header {
    int64_t record_type, record_bits, records, sync_divider;
    double global_resolution_s, resolution_s, sync_rate_hz;
    struct stated_scan scan;
    /* Of a recording. */
    int64_t version;
    struct stream_info recorded;
    char *gaps, *notes;
    size_t notes_length;
};

static void take_recording_tag(struct ptu_header *header, const struct tag *tag)
{
    if (tag_is(tag, RECORDING_TAG_VERSION))
        header->version = tag->integer;
    if (tag_is(tag, RECORDING_TAG_TICK))
        header->recorded.tick_ns = tag->number;
    if (tag_is(tag, RECORDING_TAG_BIN))
        header->recorded.bin_ps = tag->number;
    if (tag_is(tag, RECORDING_TAG_PERIOD))
        header->recorded.period_ns = tag->number;
    if (tag_is(tag, RECORDING_TAG_COUNTS_PULSES))
        header->recorded.counts_pulses = tag->integer;
    if (tag_is(tag, RECORDING_TAG_SHARED_DEAD_TIME))
        header->recorded.shared_dead_time = tag->integer;
    if (tag_is(tag, RECORDING_TAG_SYNC_BLIND) && is_plausible_time(tag->number))
        header->recorded.sync_blind_ns = tag->number;
    if (tag_is(tag, RECORDING_TAG_QUIET_END) && tag->integer > 0)
        header->recorded.quiet_end_ticks = tag->integer;
    if (tag_is(tag, RECORDING_TAG_NOTES) && tag->text[0]) {
        size_t old = header->notes_length;
        header->notes_length += strlen(tag->text);
        header->notes = reallocate(header->notes, old, header->notes_length + 1, 1);
        memcpy(header->notes + old, tag->text, header->notes_length - old);
    }
    if (tag_is(tag, RECORDING_TAG_GAPS)) {
        free(header->gaps);
        header->gaps = duplicate(tag->text, strlen(tag->text) + 1, 1);
    }
}

static void take_tag(void *context, const struct tag *tag)
{
    struct ptu_header *header = context;
    if (tag_is(tag, "TTResultFormat_TTTRRecType"))
        header->record_type = tag->integer;
    if (tag_is(tag, "TTResultFormat_BitsPerRecord"))
        header->record_bits = tag->integer;
    if (tag_is(tag, "TTResult_NumberOfRecords"))
        header->records = tag->integer;
    if (tag_is(tag, "HWSync_Divider"))
        header->sync_divider = tag->integer;
    if (tag_is(tag, "MeasDesc_GlobalResolution"))
        header->global_resolution_s = tag->number;
    if (tag_is(tag, "MeasDesc_Resolution"))
        header->resolution_s = tag->number;
    if (tag_is(tag, "TTResult_SyncRate"))
        header->sync_rate_hz = tag->number;
    stated_scan_take(&header->scan, tag);
    take_recording_tag(header, tag);
}

static const char *scan_count(const char *text, char terminator, uint64_t *count)
{
    char *end = NULL;
    *count = strtoull(text, &end, 10);
    return *text >= '0' && *text <= '9' && *end == terminator ? end + 1 : NULL;
}

static bool restore_gaps(struct reader *reader, const char *text)
{
    reader->gaps = allocate(strlen(text) / strlen("0:0;"), sizeof *reader->gaps);
    /* An entry without its semicolon was being written when the recorder died. */
    for (uint64_t earliest = 0; strchr(text, ';');) {
        struct recorded_gap gap = {0};
        text = scan_count(text, ':', &gap.before_record);
        text = text ? scan_count(text, ';', &gap.lost_records) : NULL;
        if (!text || gap.before_record < earliest)
            return reader_refuse(reader, "bad-header", "the recording's list of gaps is damaged");
        earliest = gap.before_record;
        reader->gaps[reader->gap_count++] = gap;
    }
    return true;
}

static bool restore_recording(struct reader *reader, const struct ptu_header *header)
{
    if (header->version > RECORDING_VERSION)
        return reader_refuse(reader, "bad-header",
                             "this is a recording of version %" PRId64 "; it takes a newer tcspcd",
                             header->version);
    struct stream_info *info = &reader->info;
    info->tick_ns = header->recorded.tick_ns;
    info->bin_ps = header->recorded.bin_ps;
    info->period_ns = header->recorded.period_ns;
    info->counts_pulses = header->recorded.counts_pulses;
    info->shared_dead_time = header->recorded.shared_dead_time;
    info->sync_blind_ns = header->recorded.sync_blind_ns;
    info->quiet_end_ticks = header->recorded.quiet_end_ticks;
    return !header->gaps || restore_gaps(reader, header->gaps);
}

/* NULL if neither the header nor the settings name a known one. */
static const struct record_format *layout_of(struct reader *reader, int64_t type)
{
    const struct record_format *named = record_format_by_name(reader->config->format);
    const struct record_format *stated =
        type == (uint32_t)type ? record_format_by_type((uint32_t)type) : NULL;
    if (named && stated && named != stated)
        reader_warn(reader, "record-type-overridden",
                    "%s.format is %s, but the file states %s. The setting is used; remove it to "
                    "go by the file.",
                    reader->config->section, named->name, stated->name);
    return named ? named : stated;
}

static bool describe(struct reader *reader, const struct ptu_header *header)
{
    const struct record_format *format = layout_of(reader, header->record_type);
    if (!format)
        return reader_refuse(reader, "unknown-record-type",
                             "the record type 0x%08" PRIX64 " is unknown; if you know its layout, "
                             "name it in %s.format",
                             (uint64_t)header->record_type, reader->config->section);
    if (header->record_bits != 0 && header->record_bits != 32)
        return reader_refuse(reader, "unknown-record-type",
                             "records of %" PRId64 " bits cannot be read", header->record_bits);
    double tick_ns = header->global_resolution_s * 1e9;
    if (!record_is_t2(format) && !is_plausible_time(tick_ns) && header->sync_rate_hz > 0)
        tick_ns = 1e9 / header->sync_rate_hz;
    reader_describe_records(reader, format, tick_ns, header->resolution_s * 1e12);
    if (record_is_t2(format) && header->sync_divider > 1 && header->sync_divider <= 1000000)
        reader->info.sync_divider = (unsigned)header->sync_divider;
    reader->info.scan = stated_scan_settle(&header->scan);
    return header->version <= 0 || restore_recording(reader, header);
}

bool ptu_open(struct reader *reader)
{
    struct ptu_header header = {.scan = NO_STATED_SCAN};
    bool good = tags_read(reader, take_tag, &header) && describe(reader, &header) &&
                reader_expect_records(reader, header.records);
    free(header.gaps);
    reader->info.notes = reader->scratch = header.notes;
    return good;
}
