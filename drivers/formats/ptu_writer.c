#include "drivers/formats/ptu_writer.h"

#include <endian.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <sys/random.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/memory.h"
#include "drivers/formats/bytes.h"
#include "drivers/formats/ptu_tags.h"
#include "drivers/formats/tags.h"
#include "drivers/records/clock.h"

_Static_assert(BYTE_ORDER == LITTLE_ENDIAN, "records are written as they lie in memory");

enum {
    GAP_TABLE_BYTES = TAG_TEXT_MAX,
    GAP_ENTRY_BYTES = 43, /* two 64-bit numbers, their punctuation and a final zero */
    HEADER_ROOM = GAP_TABLE_BYTES + 4096 + CHANNELS_MAX * TAG_BYTES, /* without the notes */
    NOTES_PER_TAG = TAG_TEXT_MAX - 1,
    NOTES_TAG_BYTES = TAG_BYTES + TAG_TEXT_MAX,
    NOTES_SPARE = 60000,
    /* So many of each write's records show how the photons are shared among the inputs. */
    SAMPLED_RECORDS = 256,
    STOPPED_BY_HAND = 1,
};

struct ptu_writer {
    int fd;
    uint64_t records;
    size_t header_bytes, count_at, quiet_end_at, gaps_at, gap_bytes, notes_at, notes_tags;
    /* For the totals that other programs expect. */
    size_t durations_at, rates_at, inputs;
    double tick_ns;
    struct record_clock clock;
    uint64_t photons, sampled[CHANNELS_MAX];
};

struct header {
    size_t size;
    unsigned char bytes[];
};

/* These return where the value lies in the file. */
static size_t put_tag(struct header *header, const char *name, uint32_t type, uint64_t value)
{
    unsigned char *tag = header->bytes + header->size;
    snprintf((char *)tag, TAG_NAME_BYTES, "%s", name);
    store_u32(tag + TAG_NAME_BYTES, UINT32_MAX);
    store_u32(tag + TAG_NAME_BYTES + 4, type);
    store_u64(tag + TAG_VALUE_AT, value);
    header->size += TAG_BYTES;
    return header->size - sizeof value;
}

static size_t put_blank_text(struct header *header, const char *name, size_t size)
{
    put_tag(header, name, TAG_TEXT, size);
    header->size += size;
    return header->size - size;
}

static void put_text(struct header *header, const char *name, const char *text)
{
    size_t size = strlen(text) / 8 * 8 + 8;
    snprintf((char *)header->bytes + put_blank_text(header, name, size), size, "%s", text);
}

static void put_real(struct header *header, const char *name, uint32_t type, double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    put_tag(header, name, type, bits);
}

static void put_identity(struct header *header, const struct stream_info *info)
{
    uint16_t random[8] = {0};
    if (getrandom(random, sizeof random, GRND_NONBLOCK) != sizeof random)
        store_u64((unsigned char *)random, (uint64_t)(unix_s() * 1e6));
    char guid[40];
    snprintf(guid, sizeof guid, "{%04X%04X-%04X-4%03X-%04X-%04X%04X%04X}", random[0], random[1],
             random[2], random[3] & 0xFFF, (random[4] & 0x3FFF) | 0x8000, random[5], random[6],
             random[7]);
    put_text(header, "File_GUID", guid);
    /* Local time, in days since 30 December 1899. */
    time_t now = time(NULL);
    struct tm local = {0};
    localtime_r(&now, &local);
    put_real(header, "File_CreatingTime", TAG_DATE,
             (double)(now + local.tm_gmtoff) / 86400 + 25569);
    put_text(header, "CreatorSW_Name", "tcspcd");
    put_text(header, "CreatorSW_Version", TCSPCD_VERSION);
    char model[NAME_SIZE];
    static const char before_serial[] = ", serial ";
    memcpy(model, info->device, sizeof model);
    char *serial = strstr(model, before_serial);
    if (serial) {
        *serial = '\0';
        put_text(header, "HW_SerialNo", serial + strlen(before_serial));
    }
    put_text(header, "HW_Type", model);
}

/* As a laser-scanning microscope's. What is unknown is left out. */
static void put_scan(struct header *header, const struct scan *scan)
{
    put_tag(header, "ImgHdr_Dimensions", TAG_INTEGER, 3);
    put_tag(header, "ImgHdr_Ident", TAG_INTEGER, 3);
    put_tag(header, "ImgHdr_LineStart", TAG_INTEGER, scan->line_start_marker);
    put_tag(header, "ImgHdr_LineStop", TAG_INTEGER, scan->line_stop_marker);
    put_tag(header, "ImgHdr_Frame", TAG_INTEGER, scan->frame_marker);
    put_tag(header, "ImgHdr_BiDirect", TAG_BOOLEAN, scan->bidirectional);
    put_tag(header, "ImgHdr_SinCorrection", TAG_INTEGER, (uint64_t)llround(scan->sine_percent));
    if (scan->width > 0 || scan->height > 0)
        put_tag(header, "ImgHdr_PixX", TAG_INTEGER, scan->width > 0 ? scan->width : scan->height);
    if (scan->height > 0)
        put_tag(header, "ImgHdr_PixY", TAG_INTEGER, scan->height);
    if (scan->pixel_um > 0)
        put_real(header, "ImgHdr_PixResol", TAG_REAL, scan->pixel_um);
    if (scan->pixel_s > 0)
        put_real(header, "ImgHdr_TimePerPixel", TAG_REAL, scan->pixel_s * 1e3);
}

static void put_measurement(struct header *header, const struct stream_info *info)
{
    bool t2 = record_is_t2(info->records);
    double sync_ns = t2 ? info->period_ns : info->tick_ns;
    put_tag(header, "Measurement_Mode", TAG_INTEGER, t2 ? 2 : 3);
    put_tag(header, "Measurement_SubMode", TAG_INTEGER, info->scan.line_start_marker ? 3 : 0);
    put_tag(header, "TTResultFormat_TTTRRecType", TAG_INTEGER, info->records->type);
    put_tag(header, "TTResultFormat_BitsPerRecord", TAG_INTEGER, 32);
    put_real(header, "MeasDesc_GlobalResolution", TAG_REAL, info->tick_ns / 1e9);
    put_real(header, "MeasDesc_Resolution", TAG_REAL,
             t2 ? info->tick_ns / 1e9 : info->bin_ps / 1e12);
    const struct hardware *hardware = &info->hardware;
    double step_ps = t2 ? info->tick_ns * 1e3 : info->bin_ps;
    double base_ps = hardware->base_ps > 0 ? hardware->base_ps : step_ps;
    put_real(header, "HW_BaseResolution", TAG_REAL, base_ps / 1e12);
    put_tag(header, "MeasDesc_BinningFactor", TAG_INTEGER,
            (uint64_t)fmax(round(step_ps / base_ps), 1));
    put_tag(header, "MeasDesc_Offset", TAG_INTEGER, (uint64_t)hardware->offset_ns);
    put_tag(header, "TTResult_SyncRate", TAG_INTEGER,
            sync_ns > 0 ? (uint64_t)llround(1e9 / sync_ns) : 0);
    unsigned divider = t2 ? info->sync_divider : hardware->sync_divider;
    put_tag(header, "HWSync_Divider", TAG_INTEGER, divider ? divider : 1);
}

static void put_totals(struct header *header, struct ptu_writer *writer,
                       const struct stream_info *info)
{
    bool is_picoharp =
        info->records->layout == LAYOUT_PICOHARP_T3 || info->records->layout == LAYOUT_PICOHARP_T2;
    writer->inputs = info->hardware.inputs ? info->hardware.inputs : is_picoharp ? 4 : CHANNELS_MAX;
    writer->tick_ns = info->tick_ns;
    record_clock_start(&writer->clock, info->records);
    put_tag(header, "HW_InpChannels", TAG_INTEGER, writer->inputs + 1); /* The sync is one. */
    put_tag(header, "TTResult_StopReason", TAG_INTEGER, STOPPED_BY_HAND);
    writer->durations_at = put_tag(header, "MeasDesc_AcquisitionTime", TAG_INTEGER, 0);
    put_tag(header, "TTResult_StopAfter", TAG_INTEGER, 0);
    writer->rates_at = header->size + TAG_VALUE_AT;
    for (uint32_t input = 0; input < writer->inputs; input++) {
        size_t at = put_tag(header, "TTResult_InputRate", TAG_INTEGER, 0);
        store_u32(header->bytes + at - TAG_VALUE_AT + TAG_NAME_BYTES, input);
    }
}

/* The times are here again in the units of `stream_info`, so that a replay is exact to the bit. */
static void put_recording(struct header *header, const struct stream_info *info)
{
    put_tag(header, RECORDING_TAG_VERSION, TAG_INTEGER, RECORDING_VERSION);
    put_real(header, RECORDING_TAG_TICK, TAG_REAL, info->tick_ns);
    put_real(header, RECORDING_TAG_BIN, TAG_REAL, info->bin_ps);
    put_real(header, RECORDING_TAG_PERIOD, TAG_REAL, info->period_ns);
    put_real(header, RECORDING_TAG_SYNC_BLIND, TAG_REAL, info->sync_blind_ns);
    put_tag(header, RECORDING_TAG_COUNTS_PULSES, TAG_BOOLEAN, info->counts_pulses);
    put_tag(header, RECORDING_TAG_SHARED_DEAD_TIME, TAG_BOOLEAN, info->shared_dead_time);
}

static bool write_failed(struct notice *error)
{
    return fail(error, "record-failed", "cannot write the recording: %s", strerror(errno));
}

static bool write_at(const struct ptu_writer *writer, const void *bytes, size_t size,
                     uint64_t offset, struct notice *error)
{
    for (size_t done = 0; done < size;) {
        ssize_t count =
            pwrite(writer->fd, (const char *)bytes + done, size - done, (off_t)(offset + done));
        if (count < 0 && errno != EINTR)
            return write_failed(error);
        done += count > 0 ? (size_t)count : 0;
    }
    return true;
}

static bool update_tag(const struct ptu_writer *writer, size_t at, uint64_t value,
                       struct notice *error)
{
    unsigned char bytes[sizeof value];
    store_u64(bytes, value);
    return write_at(writer, bytes, sizeof bytes, at, error);
}

struct ptu_writer *ptu_writer_create(int fd, const struct stream_info *info, struct notice *error)
{
    struct ptu_writer *writer = allocate(1, sizeof *writer);
    const char *notes = info->notes ? info->notes : "";
    writer->notes_tags = (strlen(notes) + NOTES_SPARE) / NOTES_PER_TAG + 1;
    struct header *header =
        allocate(1, sizeof *header + HEADER_ROOM + writer->notes_tags * NOTES_TAG_BYTES);
    static const char preamble[TAG_PREAMBLE_BYTES] = "PQTTTR\0\0"
                                                     "1.0.00";
    memcpy(header->bytes, preamble, sizeof preamble);
    header->size = sizeof preamble;
    put_identity(header, info);
    put_measurement(header, info);
    if (info->scan.line_start_marker)
        put_scan(header, &info->scan);
    put_totals(header, writer, info);
    writer->count_at = put_tag(header, "TTResult_NumberOfRecords", TAG_INTEGER, 0);
    put_recording(header, info);
    writer->quiet_end_at = put_tag(header, RECORDING_TAG_QUIET_END, TAG_INTEGER, 0);
    writer->gaps_at = put_blank_text(header, RECORDING_TAG_GAPS, GAP_TABLE_BYTES);
    writer->notes_at = header->size + TAG_BYTES;
    for (uint32_t index = 0; index < writer->notes_tags; index++) {
        size_t at = put_blank_text(header, RECORDING_TAG_NOTES, TAG_TEXT_MAX);
        store_u32(header->bytes + at - TAG_BYTES + TAG_NAME_BYTES, index);
    }
    put_tag(header, "Header_End", TAG_EMPTY, 0);
    writer->fd = fd;
    writer->header_bytes = header->size;
    bool written = write_at(writer, header->bytes, header->size, 0, error) &&
                   ptu_writer_set_notes(writer, notes, error);
    free(header);
    if (written)
        return writer;
    close(fd);
    free(writer);
    return NULL;
}

static void add_to_totals(struct ptu_writer *writer, const uint32_t *words, size_t count)
{
    struct survey survey;
    for (size_t done = 0; done < count; writer->photons += survey.photons)
        done += record_clock_advance(&writer->clock, words + done, count - done, TICKS_NEVER,
                                     UINT64_MAX, &survey);
    for (size_t i = 0; i < count && i < SAMPLED_RECORDS; i++) {
        struct event event = record_decode(writer->clock.format, words[i]);
        if (event.kind == EVENT_PHOTON)
            writer->sampled[event.channel]++;
    }
}

static bool update_totals(const struct ptu_writer *writer, struct notice *error)
{
    double duration_s = (double)writer->clock.elapsed_ticks * writer->tick_ns / 1e9, sampled = 0;
    uint64_t duration_ms = (uint64_t)fmin(round(duration_s * 1e3), 0x1p62);
    bool good = update_tag(writer, writer->durations_at, duration_ms, error) &&
                update_tag(writer, writer->durations_at + TAG_BYTES, duration_ms, error);
    for (size_t input = 0; input < CHANNELS_MAX; input++)
        sampled += (double)writer->sampled[input];
    for (size_t input = 0; good && input < writer->inputs; input++) {
        double photons = (double)writer->photons * (double)writer->sampled[input] / sampled;
        good = !(photons > 0) ||
               update_tag(writer, writer->rates_at + input * TAG_BYTES,
                          (uint64_t)fmin(round(photons / duration_s), 0x1p62), error);
    }
    return good;
}

/* The count follows each append, because other readers stop where it says. Ours does not. */
bool ptu_writer_append(struct ptu_writer *writer, const uint32_t *words, size_t count,
                       struct notice *error)
{
    if (!write_at(writer, words, count * sizeof *words, ptu_writer_size_bytes(writer), error))
        return false;
    writer->records += count;
    add_to_totals(writer, words, count);
    return update_tag(writer, writer->count_at, writer->records, error);
}

bool ptu_writer_has_room_for_notes(const struct ptu_writer *writer, const char *notes)
{
    return strlen(notes) <= writer->notes_tags * NOTES_PER_TAG;
}

bool ptu_writer_set_notes(struct ptu_writer *writer, const char *notes, struct notice *error)
{
    for (size_t index = 0; index < writer->notes_tags; index++) {
        char part[TAG_TEXT_MAX] = "";
        size_t length = strnlen(notes, NOTES_PER_TAG);
        memcpy(part, notes, length);
        notes += length;
        if (!write_at(writer, part, sizeof part, writer->notes_at + index * NOTES_TAG_BYTES, error))
            return false;
    }
    return true;
}

bool ptu_writer_set_quiet_end(struct ptu_writer *writer, int64_t ticks, struct notice *error)
{
    record_clock_idle(&writer->clock, ticks);
    return update_tag(writer, writer->quiet_end_at, (uint64_t)ticks, error);
}

bool ptu_writer_has_room_for_gap(const struct ptu_writer *writer)
{
    return writer->gap_bytes + GAP_ENTRY_BYTES <= GAP_TABLE_BYTES;
}

bool ptu_writer_mark_gap(struct ptu_writer *writer, uint64_t lost_records, struct notice *error)
{
    if (!ptu_writer_has_room_for_gap(writer))
        return fail(error, "record-failed", "the recording has no room to note another gap");
    char entry[GAP_ENTRY_BYTES];
    size_t size = (size_t)snprintf(entry, sizeof entry, "%" PRIu64 ":%" PRIu64 ";", writer->records,
                                   lost_records);
    if (!write_at(writer, entry, size, writer->gaps_at + writer->gap_bytes, error))
        return false;
    writer->gap_bytes += size;
    record_clock_break(&writer->clock);
    return true;
}

uint64_t ptu_writer_size_bytes(const struct ptu_writer *writer)
{
    return writer->header_bytes + writer->records * sizeof(uint32_t);
}

bool ptu_writer_flush(struct ptu_writer *writer, struct notice *error)
{
    bool updated = update_totals(writer, error);
    return (fdatasync(writer->fd) == 0 || write_failed(error)) && updated;
}

bool ptu_writer_close(struct ptu_writer *writer, struct notice *error)
{
    bool good = ptu_writer_flush(writer, error);
    if (close(writer->fd) != 0 && good)
        good = write_failed(error);
    free(writer);
    return good;
}
