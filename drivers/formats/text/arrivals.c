/* A text list of arrival times in ns, counted on a grid that grows with them. */
#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "common/text.h"
#include "drivers/formats/reader.h"
#include "drivers/formats/text/rows.h"

enum {
    GRID_BINS = 65536,
    FIRST_TIMES = 4096,
    TITLE_LINES_MAX = 1000,
    /* Times that span fewer steps than this are not taken for a converter's bins. */
    LATTICE_STEPS_MIN = 100,
    /* A grid with the median in fewer bins than this shows in the result. */
    MEDIAN_BINS_MIN = 50,
};

/* Times are counted in whole femtoseconds, so that one on a bin's edge falls the same way always.
 */
static const double FS_PER_NS = 1e6, LATEST_NS = 1e12;

struct arrivals {
    struct reader *reader;
    size_t line;
    uint64_t count;
    bool has_fraction;
    uint64_t first_fs[FIRST_TIMES]; /* held back until they have shown their step */
    uint64_t width_fs;
    struct curve *curve;
};

static uint64_t common_divisor(uint64_t a, uint64_t b)
{
    while (b) {
        uint64_t rest = a % b;
        a = b;
        b = rest;
    }
    return a;
}

static void count_on_grid(struct arrivals *list, uint64_t time_fs)
{
    double *counts = list->curve->counts;
    for (; time_fs / list->width_fs >= GRID_BINS; list->width_fs *= 2) {
        for (size_t bin = 0; bin < GRID_BINS / 2; bin++)
            counts[bin] = counts[2 * bin] + counts[2 * bin + 1];
        memset(counts + GRID_BINS / 2, 0, GRID_BINS / 2 * sizeof *counts);
    }
    counts[time_fs / list->width_fs]++;
}

/* Rounded times lie on a lattice. Bins that held unequal numbers of its points would make a comb
 * of the decay, so the grid starts from the lattice's step. */
static void start_grid(struct arrivals *list)
{
    uint64_t step_fs = 0, span_fs = 0, origin_fs = list->first_fs[0];
    for (size_t i = 0; i < list->count; i++) {
        uint64_t time_fs = list->first_fs[i];
        uint64_t distance_fs = time_fs > origin_fs ? time_fs - origin_fs : origin_fs - time_fs;
        step_fs = common_divisor(distance_fs, step_fs);
        span_fs = distance_fs > span_fs ? distance_fs : span_fs;
    }
    list->width_fs = step_fs > 0 && span_fs / step_fs >= LATTICE_STEPS_MIN ? step_fs : 1;
    for (size_t i = 0; i < list->count; i++)
        count_on_grid(list, list->first_fs[i]);
}

static bool count_in_given_bins(struct arrivals *list, double time_ns)
{
    const struct file_config *config = list->reader->config;
    double bin = floor(time_ns * 1e3 / config->bin_ps + 1e-6);
    if (bin >= CURVE_BINS_MAX)
        return reader_refuse(list->reader, "too-large",
                             "line %zu: %g ns is beyond the limit of %d bins; raise %s.bin_ps",
                             list->line, time_ns, CURVE_BINS_MAX, config->section);
    list->curve->counts[(size_t)bin]++;
    return true;
}

static bool add_time(struct arrivals *list, double time_ns)
{
    if (time_ns < 0 || time_ns > LATEST_NS)
        return reader_refuse(list->reader, "bad-text",
                             "line %zu: an arrival time must lie between 0 and %g ns, not at %g",
                             list->line, LATEST_NS, time_ns);
    list->count++;
    list->has_fraction |= time_ns != floor(time_ns);
    if (list->reader->config->bin_ps > 0)
        return count_in_given_bins(list, time_ns);
    uint64_t time_fs = (uint64_t)llround(time_ns * FS_PER_NS);
    if (list->count > FIRST_TIMES) {
        count_on_grid(list, time_fs);
        return true;
    }
    list->first_fs[list->count - 1] = time_fs;
    if (list->count == FIRST_TIMES)
        start_grid(list);
    return true;
}

/* A spreadsheet may quote the cell, and leave empty ones after it. */
static char *lone_cell(char *line)
{
    line[strcspn(line, "#")] = '\0';
    line = text_trim(line);
    size_t size = strlen(line);
    while (size > 0 && strchr(",;\"\t ", line[size - 1]))
        size--;
    line[size] = '\0';
    return line + strspn(line, "\" ");
}

static bool take_line(struct arrivals *list, char *line)
{
    char *cell = lone_cell(line);
    if (!*cell || (line_is_comment(cell) && !line_is_all_figures(cell)))
        return true;
    double time_ns = 0;
    size_t size = text_scan_number(cell, ".,", &time_ns);
    if (size > 0 && !cell[size])
        return add_time(list, time_ns);
    /* Before the first time, whatever is more than numbers is a title. */
    char *end = NULL;
    strtod(cell, &end);
    if (list->count == 0 && list->line <= TITLE_LINES_MAX && *end && !line_is_all_figures(cell))
        return true;
    return reader_refuse(list->reader, "bad-text",
                         "line %zu is not one arrival time in ns: \"%.40s\"", list->line, cell);
}

static bool read_times(struct arrivals *list)
{
    struct input *input = &list->reader->input;
    struct text_reader *text = text_reader_create(input_fill_text, input, input->name);
    bool good = true;
    for (char *line = ""; good && line; list->line++)
        good = text_reader_line(text, &line, &input->report->error) &&
               (!line || take_line(list, line));
    text_reader_destroy(text);
    return good && (list->count > 0 ||
                    reader_refuse(list->reader, "no-data", "there are no arrival times in it"));
}

static void warn_of_coarse_grid(struct arrivals *list)
{
    const struct curve *curve = list->curve;
    double early = 0;
    for (size_t bin = 0; bin < MEDIAN_BINS_MIN; bin++)
        early += curve->counts[bin];
    if (curve->bins > GRID_BINS / 2 && 2 * early > (double)list->count)
        reader_warn(list->reader, "coarse-grid",
                    "The latest arrival, at %.4g ns, widens the bins to %.4g ps, which is coarse "
                    "for most of the photons. Remove stray times, or set %s.bin_ps.",
                    (double)curve->bins * curve->bin_ps / 1e3, curve->bin_ps,
                    list->reader->config->section);
}

static void finish(struct arrivals *list, size_t room)
{
    struct curve *curve = list->curve;
    double given_ps = list->reader->config->bin_ps;
    if (!(given_ps > 0) && list->count < FIRST_TIMES)
        start_grid(list);
    curve->bin_ps = given_ps > 0 ? given_ps : (double)list->width_fs / 1e3;
    curve->bins = room;
    while (curve->counts[curve->bins - 1] == 0)
        curve->bins--;
    if (!(given_ps > 0))
        warn_of_coarse_grid(list);
    reader_settle_period(list->reader, &curve->period_ns);
    list->reader->info.from_arrivals = true;
}

bool arrivals_open(struct reader *reader)
{
    struct arrivals list = {.reader = reader, .line = 1, .curve = &reader->curves[0]};
    size_t room = reader->config->bin_ps > 0 ? CURVE_BINS_MAX : GRID_BINS;
    reader->info.curve_count = 1;
    list.curve->counts = allocate(room, sizeof *list.curve->counts);
    if (!read_times(&list))
        return false;
    if (!list.has_fraction && strcmp(reader->config->format, "arrivals") != 0)
        return reader_refuse(reader, "unknown-format", "whole numbers may as well be counts");
    finish(&list, room);
    return true;
}
