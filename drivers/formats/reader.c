/* Chooses the format, and settles what a file states against the settings. */
#include "drivers/formats/reader.h"

#include <math.h>
#include <stdarg.h>
#include <string.h>
#include <sys/stat.h>

#include "common/memory.h"
#include "common/text.h"
#include "drivers/formats/bytes.h"
#include "drivers/formats/curves.h"
#include "drivers/formats/legacy.h"

/* Headers round their figures, and a laser's rate is measured anew for every run. */
static const double SAME_WITHIN = 1e-3;

struct format {
    const char *name;
    const char *magic; /* what such a file starts with, if anything */
    bool (*open)(struct reader *reader);
    size_t mode_at; /* where it says which of several with that magic it is */
    enum legacy_mode mode;
};

static const struct format formats[] = {
    {"ptu", "PQTTTR", .open = ptu_open},
    {"phu", "PQHISTO", .open = phu_open},
    {"pt3", "PicoHarp 300", picoharp_tags_open, PICOHARP_MODE_AT, MODE_T3},
    {"pt2", "PicoHarp 300", picoharp_tags_open, PICOHARP_MODE_AT, MODE_T2},
    {"phd", "PicoHarp 300", phd_open, PICOHARP_MODE_AT, MODE_HISTOGRAM},
    {"ht3", "HydraHarp", hydraharp_tags_open, HYDRAHARP_MODE_AT, MODE_T3},
    {"ht2", "HydraHarp", hydraharp_tags_open, HYDRAHARP_MODE_AT, MODE_T2},
    {"hhd", "HydraHarp", hhd_open, HYDRAHARP_MODE_AT, MODE_HISTOGRAM},
    {"thd", "TimeHarp 200", .open = thd_open},
    {"sdt", .open = sdt_open},
    {"spc", .open = spc_open},
    {"swabian-tags", .open = swabian_open},
    {"text", .open = table_open},
    {"arrivals", .open = arrivals_open},
};
static const struct format bare_records = {"records", .open = bare_open};

const char *file_format_at(size_t index)
{
    if (index <= LENGTH(formats))
        return index == 0 ? "auto" : formats[index - 1].name;
    const struct record_format *layout = record_format_at((unsigned)(index - 1 - LENGTH(formats)));
    return layout ? layout->name : NULL;
}

bool reader_refuse(struct reader *reader, const char *code, const char *format, ...)
{
    struct notice *error = &reader->input.report->error;
    char cause[sizeof error->text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    /* The end of a very long path, so that the cause has room. */
    const char *name = reader->input.name;
    size_t cut = strlen(name) > 200 ? strlen(name) - 200 : 0;
    if (!reader->input.failed)
        fail(error, code, "%s%s: %s", cut ? "..." : "", name + cut, cause);
    return false;
}

void reader_warn(struct reader *reader, const char *code, const char *format, ...)
{
    char text[sizeof(struct notice)];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    notices_add(&reader->input.report->warnings, code, "%s", text);
}

bool reader_header(struct reader *reader, void *bytes, uint64_t size)
{
    struct input *input = &reader->input;
    if (bytes ? input_take(input, bytes, size) == size : input_skip(input, size))
        return true;
    return reader_refuse(reader, "bad-header", "the file ends within its header");
}

bool is_plausible_time(double time)
{
    return time >= 1e-6 && time <= 1e12;
}

double round_to_digits(double value, int digits)
{
    char text[40];
    snprintf(text, sizeof text, "%.*g", digits, value);
    return strtod(text, NULL);
}

static bool contradicts(double given, double stated)
{
    return is_plausible_time(stated) && fabs(given - stated) > SAME_WITHIN * stated;
}

bool reader_settle_bin(struct reader *reader, double *bin_ps, const char *if_unknown)
{
    const struct file_config *config = reader->config;
    if (contradicts(config->bin_ps, *bin_ps))
        reader_warn(reader, "bin-width-overridden",
                    "%s.bin_ps is %g, but the file states %g ps. The setting is used; remove it "
                    "to go by the file.",
                    config->section, config->bin_ps, *bin_ps);
    if (config->bin_ps > 0)
        *bin_ps = config->bin_ps;
    else if (!is_plausible_time(*bin_ps))
        *bin_ps = config->beside_arrivals ? 0 : config->fallback_bin_ps;
    return *bin_ps > 0 ||
           reader_refuse(reader, "no-bin-width", "the bin width is unknown, as %s; set %s.bin_ps",
                         if_unknown, config->section);
}

void reader_settle_period(struct reader *reader, double *period_ns)
{
    double given_ns = reader->config->period_ns;
    if (contradicts(given_ns, *period_ns))
        reader_warn(reader, "period-overridden",
                    "source.period_ns is %g, but the file states %g ns. The setting is used; "
                    "remove it to go by the file.",
                    given_ns, *period_ns);
    if (given_ns > 0)
        *period_ns = given_ns;
    else if (!is_plausible_time(*period_ns))
        *period_ns = 0;
}

static const struct format *format_by_name(const char *name)
{
    for (size_t i = 0; i < LENGTH(formats); i++)
        if (strcmp(formats[i].name, name) == 0)
            return &formats[i];
    return NULL;
}

/* With its final zero, which tells a magic from a title that names the instrument. */
static bool has_magic(struct input *input, const struct format *format)
{
    size_t size = 0, wanted = strlen(format->magic) + 1;
    const unsigned char *bytes = input_peek(input, wanted, &size);
    return size == wanted && memcmp(bytes, format->magic, size) == 0;
}

/* A mode that none has goes to the first with that magic, which says what is wrong. */
static const struct format *format_by_magic(struct input *input)
{
    const struct format *found = NULL;
    for (const struct format *format = formats; format < formats + LENGTH(formats); format++) {
        if (!format->magic || !has_magic(input, format))
            continue;
        size_t size = 0, wanted = format->mode_at + 4;
        const unsigned char *bytes = input_peek(input, wanted, &size);
        if (!found || (size == wanted && load_u32(bytes + format->mode_at) == format->mode))
            found = format;
    }
    return found;
}

/* NULL once the file is refused. */
static const struct format *format_by_content(struct reader *reader)
{
    const struct format *format = format_by_magic(&reader->input);
    if (format || !foreign_check(reader))
        return format;
    size_t size = 0;
    const unsigned char *bytes = input_peek(&reader->input, INPUT_PEEK_MAX, &size);
    if (sdt_recognises(bytes, size))
        return format_by_name("sdt");
    if (swabian_recognises(bytes, size))
        return format_by_name("swabian-tags");
    if (text_is_likely(bytes, size))
        return format_by_name("text");
    if (spc_recognises(bytes, size))
        return format_by_name("spc");
    foreign_refuse(reader);
    return NULL;
}

static const struct format *choose_format(const char *name, struct reader *reader)
{
    if (strcmp(name, "auto") == 0)
        return format_by_content(reader);
    /* A record layout may also be meant for a PTU file whose type is unknown. */
    if (record_format_by_name(name))
        return has_magic(&reader->input, format_by_name("ptu")) ? format_by_name("ptu")
                                                                : &bare_records;
    return format_by_name(name);
}

static bool open_format(struct reader *reader, const char *name)
{
    const struct file_config *config = reader->config;
    const struct format *format = choose_format(name, reader);
    if (input_left(&reader->input) == 0)
        return reader_refuse(reader, "no-data", "it is empty");
    if (!format)
        return false;
    if (format->magic && format != format_by_magic(&reader->input))
        return reader_refuse(reader, "unknown-format", "this is no %s file; set %s.format=auto",
                             format->name, config->section);
    snprintf(reader->info.format, sizeof reader->info.format, "%s", format->name);
    if (!format->open(reader) || reader->input.failed)
        return false;
    if (!reader->info.records)
        return curves_finish(reader);
    return config->direction != DIRECTION_BACKWARDS ||
           reader_refuse(reader, "bad-value",
                         "source.reversed=true is for histograms, and these are time tags");
}

static struct reader *open_as(const char *name, const struct file_config *config,
                              struct driver_report *report)
{
    struct reader *reader = allocate(1, sizeof *reader);
    reader->config = config;
    if (input_open(&reader->input, config->path, report) && open_format(reader, name))
        return reader;
    reader_close(reader);
    return NULL;
}

struct reader *reader_open(const struct file_config *config, struct driver_report *report)
{
    bool may_be_arrivals = config->beside_arrivals && strcmp(config->format, "auto") == 0;
    struct driver_report second = *report;
    struct reader *reader = open_as(config->format, config, report);
    struct stat status;
    if (reader || !may_be_arrivals || stat(config->path, &status) != 0 || !S_ISREG(status.st_mode))
        return reader;
    reader = open_as("arrivals", config, &second);
    if (reader) {
        *report = second;
        reader->input.report = report;
    }
    return reader;
}

void reader_close(struct reader *reader)
{
    input_close(&reader->input);
    for (size_t i = 0; i < CHANNELS_MAX; i++) {
        free(reader->curves[i].counts);
        free(reader->curves[i].image.items);
    }
    free(reader->gaps);
    free(reader->scratch);
    free(reader);
}
