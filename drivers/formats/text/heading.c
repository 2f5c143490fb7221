/* What the lines above a table say: names, units and the bin width. */
#include <ctype.h>
#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "common/text.h"
#include "drivers/formats/text/table.h"

enum {
    WORDS_MAX = 16,
    WORD_SIZE = 32,
};

/* The runs of letters in a text, in lower case, with any micro sign as "u". */
struct words {
    size_t count;
    char items[WORDS_MAX][WORD_SIZE];
};

static struct words words_of(const char *text, size_t size)
{
    struct words words = {0};
    size_t length = 0;
    for (size_t i = 0; i <= size && words.count < WORDS_MAX; i++) {
        unsigned char letter = i < size ? (unsigned char)text[i] : ' ';
        if (i < size &&
            (strncmp(text + i, "\u00B5", 2) == 0 || strncmp(text + i, "\u03BC", 2) == 0)) {
            letter = 'u';
            i++;
        } else if (i < size && text_space_size(text + i) > 1) {
            i += text_space_size(text + i) - 1;
            letter = ' ';
        }
        if (isalpha(letter) || letter >= 0x80 || letter == '\'') {
            if (length < WORD_SIZE - 1)
                words.items[words.count][length++] = (char)tolower(letter);
        } else if (length > 0) {
            words.count++;
            length = 0;
        }
    }
    return words;
}

/* `choices` has a space on both sides of each. */
static bool is_one_of(const char *word, const char *choices)
{
    char spaced[WORDS_MAX * WORD_SIZE + 2];
    snprintf(spaced, sizeof spaced, " %s ", word);
    return strstr(choices, spaced);
}

static double time_unit_ps(const char *word)
{
    static const char *const units[] = {
        " fs fsec femtosecond femtoseconds ",        " ps psec picosecond picoseconds timeps ",
        " ns nsec nanosecond nanoseconds timens ",   " us usec microsecond microseconds timeus ",
        " ms msec millisecond milliseconds timems ", " s sec secs second seconds "};
    for (size_t i = 0; i < LENGTH(units); i++)
        if (is_one_of(word, units[i]))
            return pow(1000, (double)i - 1);
    return 0;
}

static double rate_unit_hz(const char *word)
{
    return !strcmp(word, "hz") ? 1 : !strcmp(word, "khz") ? 1e3 : !strcmp(word, "mhz") ? 1e6 : 0;
}

bool line_has_key(const char *text, const char *key)
{
    for (; *text && *key; text++)
        if (isalnum((unsigned char)*text) && tolower((unsigned char)*text) != *key++)
            return false;
    return !*key;
}

double column_unit_ps(const struct column *column)
{
    for (size_t row = 0; row < NAME_ROWS; row++) {
        const char *name = column->names[row];
        /* With a figure, the unit is that figure's: "IRF 1 us". */
        struct words words = words_of(name, strlen(name));
        const char *figure = strpbrk(name, "0123456789");
        if (figure && !strpbrk(figure, "[("))
            continue;
        /* The title "PS beads" may have been taken for two names. */
        if (strlen(name) <= 2 && isupper((unsigned char)*name))
            continue;
        for (size_t i = words.count; i-- > 0;)
            if (time_unit_ps(words.items[i]) > 0)
                return time_unit_ps(words.items[i]);
    }
    return 0;
}

/* The unit in the likes of "time in ps", "XAxis,Time (ns)" or "Unit Time Diff: s". */
static double axis_unit_in(const struct words *words)
{
    bool of_time = false;
    for (size_t i = 0; i < words->count; i++) {
        const char *word = words->items[i];
        if (of_time && time_unit_ps(word) > 0)
            return time_unit_ps(word);
        if (is_one_of(word, " time times t x xaxis xunit xunits delay zeit temps "))
            of_time = i == 0 || !is_one_of(words->items[i - 1], " real live dead acquisition "
                                                                "integration collection dwell ");
        else if (!is_one_of(word, " in is are unit units axis column diff "))
            of_time = false;
    }
    return 0;
}

/* "key: figure unit", "key (unit): figure" and the like. */
struct statement {
    char key[WORDS_MAX * WORD_SIZE]; /* its words run together, without the unit */
    double figure;
    char unit[WORD_SIZE];
    bool per_bin; /* "ns/ch" */
};

static bool names_bin(const struct words *words, size_t at)
{
    at += at < words->count && strcmp(words->items[at], "per") == 0;
    return at < words->count && is_one_of(words->items[at], " ch chan channel bin ");
}

static bool is_unit(const char *word)
{
    return time_unit_ps(word) > 0 || rate_unit_hz(word) > 0;
}

static bool read_statement(const char *text, struct dialect dialect, struct statement *statement)
{
    const char *figure = strpbrk(text, "0123456789");
    if (!figure)
        return false;
    figure -= figure > text && figure[-1] == '.';
    figure -= figure > text && figure[-1] == '-';
    *statement = (struct statement){0};
    bool comma_parts = dialect.delimiter == ',' && (figure == text || figure[-1] != '"');
    size_t size = text_scan_number(figure, comma_parts ? "." : ".,", &statement->figure);
    struct words before = words_of(text, (size_t)(figure - text));
    for (size_t i = 0; i < before.count; i++) {
        if (is_unit(before.items[i])) {
            memcpy(statement->unit, before.items[i], WORD_SIZE);
            statement->per_bin = names_bin(&before, i + 1);
        } else {
            text_append(statement->key, sizeof statement->key, "", "%s", before.items[i]);
        }
    }
    const char *rest = figure + size;
    struct words after = words_of(rest, strcspn(rest, "0123456789"));
    if (after.count > 0 && is_unit(after.items[0])) {
        memcpy(statement->unit, after.items[0], WORD_SIZE);
        statement->per_bin = names_bin(&after, 1);
    }
    return size > 0;
}

static void state_bin(struct heading *heading, double bin_ps)
{
    if (!is_plausible_time(bin_ps))
        return;
    heading->bins_disagree |= heading->bin_ps > 0 && fabs(bin_ps / heading->bin_ps - 1) > 0.01;
    heading->bin_ps = bin_ps;
}

static void take_statement(struct heading *heading, const struct statement *statement)
{
    static const char bin_keys[] =
        " timecalibration calibration bin binwidth binsize timebin timebinwidth measbinwidth "
        "channelwidth timeperchannel timeperbin timechannel resolution timeresolution dt step "
        "timestep ";
    double time_ps = statement->figure * time_unit_ps(statement->unit);
    double rate_hz = statement->figure * rate_unit_hz(statement->unit);
    if (statement->per_bin || is_one_of(statement->key, bin_keys))
        state_bin(heading, time_ps);
    if (is_one_of(statement->key, " syncfrequency syncrate ") && rate_hz > 0)
        heading->sync_rate_hz = rate_hz;
    if (is_one_of(statement->key, " meastime ") && time_ps > 0)
        heading->duration_s = time_ps / 1e12;
    /* Horiba's, in seconds. */
    if (is_one_of(statement->key, " realtime ") && !statement->unit[0] &&
        is_plausible_time(statement->figure))
        heading->duration_s = statement->figure;
}

/* PicoQuant gives a figure for each curve, or one for all, on the line after its key. */
static double figure_below(const struct table *table, struct line line, size_t column)
{
    do
        line = line_after(line);
    while (line.text < table->block.first.text && !*line_start(line.text));
    double *figures = allocate(column + 1, sizeof *figures);
    struct dialect dialect = table->dialect;
    struct row row = row_read(line.text, dialect, figures, column + 1);
    if (row.words > 0 || row.grouped > 0) {
        dialect.decimal_mark = dialect.decimal_mark == '.' ? ',' : '.';
        row = row_read(line.text, dialect, figures, column + 1);
    }
    double figure = figures[row.numbers == 1 ? 0 : column];
    free(figures);
    return line.text < table->block.first.text && figure > 0 ? figure : 0;
}

static void take_line(const struct table *table, struct line line, size_t column,
                      struct heading *heading)
{
    const char *text = line.text;
    struct statement statement;
    struct words words = words_of(text, strlen(text));
    bool has_figure = read_statement(text, table->dialect, &statement);
    if (has_figure)
        take_statement(heading, &statement);
    else if (line_has_key(text, "channelspercurve"))
        heading->rows = figure_below(table, line, column);
    else if (words.count == 2 && names_bin(&words, 1) && time_unit_ps(words.items[0]) > 0)
        state_bin(heading, time_unit_ps(words.items[0]) * figure_below(table, line, column));
    if ((!has_figure || line_has_key(text, "block")) && axis_unit_in(&words) > 0)
        heading->axis_unit_ps = axis_unit_in(&words);
    heading->is_edinburgh |= line_has_key(text, "xaxistime") || !strcmp(words.items[0], "labels");
    heading->is_spectrum |=
        line_has_key(text, "xaxiswave") || (!has_figure && line_has_key(text, "wavelengthnm"));
}

struct heading table_read_heading(const struct table *table, const struct column *counts,
                                  const struct column *axis)
{
    struct heading heading = {0};
    size_t column = (size_t)(counts - table->columns);
    if (table->first_block != table->block.first.text) {
        for (struct line line = table->first; line.text < table->first_block;
             line = line_after(line))
            take_line(table, line, column, &heading);
    }
    /* A later block's own figure stands before the first block's. */
    double first_bin_ps = heading.bin_ps;
    heading.bin_ps = 0;
    for (struct line line = table->block.heading; line.text < table->block.first.text;
         line = line_after(line))
        take_line(table, line, column, &heading);
    if (heading.bin_ps == 0)
        heading.bin_ps = first_bin_ps;
    if (axis && column_unit_ps(axis) > 0)
        heading.axis_unit_ps = column_unit_ps(axis);
    return heading;
}
