/* The CQT timestamp card, revision 2: its commands, and the driver. */
#include <inttypes.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "drivers/cqt/records.h"
#include "drivers/driver.h"
#include "drivers/usb/usb.h"

enum opcode {
    RESET_COUNTER_AND_FIFO = 1,
    WRITE_DAC = 2,
    INITIALISE_DAC = 3,
    LOAD_DEFAULT_CLOCK = 4,
    SELECT_INTERNAL_REFERENCE = 5,
    INHIBIT_INPUTS = 7,
    ALLOW_INPUTS = 8,
    CALIBRATION_OFF = 9,
    CLEAR_USB_BUFFERS = 11,
    STOP_TRANSFERS = 12,
    AUTO_FLUSH = 13,
    START_TRANSFERS = 14,
    ABORT = 15,
    ASK_STATUS = 16,
    CLEAR_FIFO = 19,
};

struct command {
    enum opcode opcode;
    unsigned argument_bytes;
    int64_t argument;
};

enum {
    FLUSH_INTERVAL_10MS = 5,
    /* Gathered before each look for the sync input, which is a small part of a busy stream. */
    SEARCH_BYTES = 4 * USB_TRANSFER_BYTES,
    BUFFER_BYTES = SEARCH_BYTES + USB_TRANSFER_BYTES,
};
_Static_assert((BUFFER_BYTES / CQT_RECORD_BYTES + 1) * CQT_WORDS_PER_RECORD <= BLOCK_WORDS,
               "the buffer fits a block");

static const double READ_WAIT_S = 0.1;
static const double PROBE_INTERVAL_S = 0.5;
/* Longer than the 2.7 s that the card takes for its first flush. */
static const double SILENCE_S = 4;
static const double SYNC_SEARCH_S = 2;
static const double NOTABLE_UNKNOWN_PHASES = 0.01;

static const struct usb_identity card_identity = {
    .name = "CQT timestamp card",
    .vendor = 0x04b4,
    .product = 0x1234,
    .product_word = "timestamp",
    .interface = 0,
    .alternate = 1,
    .command_endpoint = 0x01,
    .stream_endpoint = 0x82,
};
static const struct usb_identity blank_identity = {
    .name = "Cypress FX2 without firmware", .vendor = 0x04b4, .product = 0x8613};

struct card {
    struct usb_device *usb;
    struct cqt_translator translator;
    bool answers, flushing;
    /* When data last came, when they were last translated, and when the card was last probed. */
    double data_s, translated_s, probe_s;
    size_t buffered;
    uint8_t buffer[BUFFER_BYTES];
};

static bool send_all(struct card *card, const struct command *commands, size_t count,
                     struct notice *error)
{
    for (const struct command *command = commands; command < commands + count; command++) {
        uint8_t frame[5] = {(uint8_t)(3 + command->argument_bytes), (uint8_t)command->opcode,
                            (uint8_t)command->argument, (uint8_t)(command->argument >> 8)};
        size_t size = frame[0];
        /* Bytes that the argument does not need are zero, so they add nothing to the checksum. */
        frame[size - 1] = (uint8_t)(frame[0] + frame[1] + frame[2] + frame[3]);
        if (!(card->answers = usb_send(card->usb, frame, size, error)))
            return false;
    }
    return true;
}

static bool start(struct card *card, const struct cqt_config *config, struct notice *error)
{
    const struct command prepare[] = {
        {.opcode = ABORT},
        {.opcode = RESET_COUNTER_AND_FIFO},
        {.opcode = INITIALISE_DAC},
        {.opcode = LOAD_DEFAULT_CLOCK},
        {WRITE_DAC, 2, 0x0000 | config->coincidence_window},
        {WRITE_DAC, 2, 0x1000 | config->threshold},
        {WRITE_DAC, 2, 0x2000 | config->calibration_delay},
        {WRITE_DAC, 2, 0x3000 | config->clock_skew},
        {SELECT_INTERNAL_REFERENCE, 1, config->reference == CQT_REFERENCE_INTERNAL},
        {.opcode = INHIBIT_INPUTS},
        {.opcode = CALIBRATION_OFF},
        {.opcode = CLEAR_FIFO},
        {.opcode = CLEAR_USB_BUFFERS},
    };
    if (!send_all(card, prepare, LENGTH(prepare), error) || !usb_stream_start(card->usb, error) ||
        !send_all(card, &(struct command){.opcode = START_TRANSFERS}, 1, error))
        return false;
    sleep_s(0.001); /* the engine needs 50 us */
    card->data_s = card->translated_s = monotonic_s();
    return send_all(card, &(struct command){.opcode = ALLOW_INPUTS}, 1, error);
}

static void cqt_close(void *source)
{
    struct card *card = source;
    const struct command stop[] = {{.opcode = INHIBIT_INPUTS}, {.opcode = STOP_TRANSFERS}};
    struct notice ignored;
    if (card->answers)
        send_all(card, stop, LENGTH(stop), &ignored);
    if (card->usb)
        usb_close(card->usb);
    free(card);
}

static bool load_table(const struct cqt_config *config, struct phase_table *table,
                       struct notice *error)
{
    if (config->phase_table_file[0])
        return phase_table_read(table, config->phase_table_file, error);
    phase_table_builtin(table, (unsigned)config->phase_table);
    return true;
}

static bool connect_card(struct card *card, const char *port, struct notice *error)
{
    if ((card->usb = usb_open(&card_identity, port, error)))
        return true;
    struct notice blank;
    if (strcmp(error->code, "device-missing") == 0 &&
        (usb_is_present(&blank_identity, &blank) || strcmp(blank.code, "device-permission") == 0))
        fail(error, "device-missing",
             "No CQT timestamp card (USB id 04b4:1234) was found, but a Cypress FX2 without "
             "firmware (04b4:8613) was. Load the card's firmware with fxload.");
    return false;
}

static void *cqt_open(const struct source_config *config, struct stream_info *info,
                      struct driver_report *report)
{
    struct card *card = allocate(1, sizeof *card);
    double sync_input = config->cqt.sync_input;
    card->translator.sync_input = isnan(sync_input) ? CQT_NO_SYNC : (int)sync_input;

    if (!load_table(&config->cqt, &card->translator.table, &report->error) ||
        !connect_card(card, config->cqt.port, &report->error) ||
        !start(card, &config->cqt, &report->error)) {
        cqt_close(card);
        return NULL;
    }
    const struct file_config *stated = &config->file;
    *info = (struct stream_info){
        .format = "cqt",
        .records = record_format_by_type(RECORD_GENERIC_T2),
        .tick_ns = 1.0 / CQT_TICKS_PER_NS,
        .bin_ps = isnan(stated->bin_ps) ? 0 : stated->bin_ps,
        .period_ns = isnan(stated->period_ns) ? 0 : stated->period_ns,
        .counts_pulses = true,
        .shared_dead_time = true,
        .sync_divider = isnan(stated->sync_divider) ? 1 : (unsigned)stated->sync_divider,
        .sync_blind_ns = config->cqt.sync_blind_ns,
    };
    /* Without its port: moved to another, it is still the same card, and its counts are kept. */
    snprintf(info->device, sizeof info->device, "%s", card_identity.name);
    return card;
}

/* A quiet card is told to send part-filled packets, and only once, as each such command puts the
 * flush off. That it still takes another command shows that it lives. */
static bool tend_flushing(struct card *card, size_t received, struct notice *error)
{
    double now_s = monotonic_s();
    bool quiet = now_s - card->data_s >= READ_WAIT_S && now_s - card->probe_s >= PROBE_INTERVAL_S;
    if (!quiet && !(card->flushing && received == USB_TRANSFER_BYTES))
        return true;
    struct command command = {AUTO_FLUSH, 1, quiet ? FLUSH_INTERVAL_10MS : 0};
    if (quiet && card->flushing)
        command = (struct command){ASK_STATUS, 1, 0};
    card->flushing = quiet;
    card->probe_s = now_s;
    return send_all(card, &command, 1, error);
}

static void translate_buffer(struct card *card, bool quiet, struct block *block)
{
    struct cqt_translator *translator = &card->translator;
    size_t count = card->buffered / CQT_RECORD_BYTES;
    if (translator->sync_input == CQT_NO_SYNC)
        translator->sync_input = cqt_find_sync(&translator->table, card->buffer, count);
    if (translator->sync_input == CQT_NO_SYNC && card->buffered < SEARCH_BYTES &&
        monotonic_s() - card->translated_s < SYNC_SEARCH_S)
        return;
    card->translated_s = monotonic_s();
    size_t taken = cqt_translate(translator, card->buffer, count, card->data_s, block);
    if (quiet && taken == count)
        cqt_translate_held(translator, block);
    /* What is left may end in part of a record. */
    card->buffered -= taken * CQT_RECORD_BYTES;
    memmove(card->buffer, card->buffer + taken * CQT_RECORD_BYTES, card->buffered);
}

static void warn(const struct card *card, struct notices *warnings)
{
    const struct cqt_translator *translator = &card->translator;
    if (monotonic_s() - card->data_s > SILENCE_S)
        notices_add(warnings, "no-data",
                    "The card answers but sends no events, not even syncs. Check the laser, the "
                    "cables and cqt.threshold.");
    else
        notices_remove(warnings, "no-data");
    if (translator->corrupt)
        notices_add(warnings, "corrupt-records",
                    "%" PRIu64 " records since the card was opened had an impossible time and were "
                    "dropped. If there are "
                    "many, check cqt.clock_skew and the USB cable.",
                    translator->corrupt);
    if ((double)translator->unknown_phases >
        NOTABLE_UNKNOWN_PHASES * (double)translator->events + 3)
        notices_add(warnings, "unknown-phase",
                    "%" PRIu64 " of %" PRIu64 " events have a phase pattern that is not in the "
                    "table, and may be 2 ns early. Choose the cqt.phase_table of this board.",
                    translator->unknown_phases, translator->events);
}

static enum read_status cqt_read(void *source, struct block *block, struct driver_report *report)
{
    struct card *card = source;
    ssize_t received = 0;
    bool has_room = card->buffered <= BUFFER_BYTES - USB_TRANSFER_BYTES;
    if (has_room)
        received =
            usb_stream_read(card->usb, card->buffer + card->buffered, READ_WAIT_S, &report->error);
    if (received > 0) {
        card->buffered += (size_t)received;
        card->data_s = monotonic_s();
    }
    translate_buffer(card, has_room && received <= 0, block);
    warn(card, &report->warnings);
    if (received < 0 || !tend_flushing(card, (size_t)received, &report->error))
        return READ_FAILED;
    if (!cqt_is_garbled(&card->translator))
        return READ_OK;
    fail(&report->error, "device-garbled",
         "The card's stream no longer makes sense, so the card is restarted. Check the USB cable.");
    return READ_FAILED;
}

static bool cqt_check(const struct source_config *config, struct notice *error)
{
    struct phase_table table;
    return load_table(&config->cqt, &table, error);
}

static void cqt_list_devices(const struct source_config *config, FILE *out)
{
    (void)config;
    usb_list(&card_identity, "cqt", out);
}

const struct driver cqt_driver = {
    .name = "cqt",
    .kind = SOURCE_DEVICE,
    .open = cqt_open,
    .read = cqt_read,
    .close = cqt_close,
    .check = cqt_check,
    .list_devices = cqt_list_devices,
};
