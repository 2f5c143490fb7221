/* Histograms as text: instruments' exports and plain tables. */
#include "drivers/formats/text/table.h"

#include <math.h>
#include <string.h>
#include <strings.h>

#include "common/memory.h"
#include "common/text.h"

enum {
    TABLE_BYTES_MAX = 64 << 20,
    TABLE_COLUMNS_MAX = 4096,
    TABLE_CELLS_MAX = 1 << 23,
};

size_t ordinal_of(const char *text)
{
    size_t size = strspn(text, "0123456789");
    return size <= 9 && !text[size] ? strtoul(text, NULL, 10) : 0;
}

static bool store_row(struct table *table, struct line line, size_t index, double *cells)
{
    struct block_of_rows *block = &table->block;
    struct row row = row_read(line.text, table->dialect, cells, block->width);
    bool is_short = row.width < block->width;
    /* Between spaces, an empty cell leaves no trace of its column. */
    if (is_short && table->dialect.delimiter == ' ' && index + 1 < block->rows)
        return reader_refuse(table->reader, "bad-text",
                             "line %zu has %zu numbers where other lines have %zu", line.number,
                             row.width, block->width);
    for (size_t i = 0; i < block->width; i++) {
        table->values[i * block->rows + index] = cells[i];
        if (!isnan(cells[i]))
            table->columns[i].rows = index + 1;
    }
    return true;
}

static bool load_columns(struct table *table)
{
    size_t rows = table->block.rows, width = table->block.width;
    if (width > TABLE_COLUMNS_MAX || rows * width > TABLE_CELLS_MAX)
        return reader_refuse(table->reader, "too-large",
                             "%zu rows of %zu columns are beyond the limit of %d columns and %d "
                             "cells",
                             rows, width, TABLE_COLUMNS_MAX, TABLE_CELLS_MAX);
    table->values = allocate(rows * width, sizeof *table->values);
    table->columns = allocate(width, sizeof *table->columns);
    double *cells = allocate(width, sizeof *cells);
    bool good = true;
    struct line line = table->block.first;
    for (size_t index = 0; good && index < rows; line = line_after(line))
        good = !table_is_row(table, line) || store_row(table, line, index++, cells);
    free(cells);
    for (size_t i = 0; i < width; i++) {
        table->columns[i].values = table->values + i * rows;
        table->columns[i].is_axis = column_rises(&table->columns[i]);
    }
    return good;
}

static bool has_counts(const struct column *column)
{
    for (size_t i = 0; i < column->rows && !column->is_axis; i++)
        if (column->values[i] != 0)
            return true;
    return false;
}

/* "Decay" also finds "Decay [counts]". */
static bool is_called(const struct column *column, const char *wanted)
{
    size_t size = strlen(wanted);
    for (size_t row = 0; row < NAME_ROWS; row++) {
        const char *name = column->names[row];
        if (strncasecmp(name, wanted, size) == 0 &&
            (!name[size] || (name[size] == ' ' && strchr("[(", name[size + 1]))))
            return true;
    }
    return false;
}

static const struct column *refuse_columns(const struct table *table, const char *code,
                                           const char *cause)
{
    char list[280] = "";
    for (size_t i = 0; i < table->block.width; i++) {
        const char *name = table->columns[i].names[0];
        if (has_counts(&table->columns[i]))
            text_append(list, sizeof list, ", ", "%zu%s%.40s%s", i + 1, *name ? " (" : "", name,
                        *name ? ")" : "");
    }
    const char *section = table->reader->config->section;
    if (*list)
        reader_refuse(table->reader, code, "%s; set %s.column to one of %s", cause, section, list);
    else
        reader_refuse(table->reader, "no-data",
                      "no column holds counts (for a list of arrival times, set "
                      "%s.format=arrivals)",
                      section);
    return NULL;
}

static const struct column *choose_column(const struct table *table)
{
    const char *wanted = table->wanted_column;
    size_t width = table->block.width, number = ordinal_of(wanted), matches = 0;
    bool by_number = number >= 1 && number <= width;
    const struct column *chosen = NULL;
    for (size_t i = 0; i < width; i++) {
        const struct column *column = &table->columns[i];
        if (by_number ? i + 1 == number
            : *wanted ? is_called(column, wanted)
                      : has_counts(column)) {
            chosen = column;
            matches++;
        }
    }
    if (matches == 1 && !chosen->is_axis && chosen->rows > 0)
        return chosen;
    if (!*wanted)
        return refuse_columns(table, "several-columns", "several columns could hold the counts");
    char cause[NAME_SIZE + 64];
    snprintf(cause, sizeof cause, "%s \"%s\"",
             matches == 0   ? "there is no column"
             : matches == 1 ? "there are no counts in column"
                            : "several columns are called",
             wanted);
    return refuse_columns(table, "no-such-column", cause);
}

/* Counts such as 987 and 1,234 side by side, and never another fraction, are no decimals; but
 * nothing in the file proves it. */
static bool check_thousands(const struct table *table, const struct column *counts)
{
    size_t doubtful = 0, bare = 0, index = 0;
    struct line example = {0};
    char mark = table->dialect.decimal_mark;
    for (struct line line = table->block.first; index < counts->rows; line = line_after(line)) {
        if (!table_is_row(table, line))
            continue;
        struct cells cells = {.rest = line.text, .delimiter = table->dialect.delimiter};
        const char *cell = "";
        for (const struct column *column = table->columns; cell && column <= counts; column++)
            cell = cells_next(&cells);
        if (cell && cell_may_be_thousands(cell, mark))
            example = doubtful++ ? example : line;
        else if (cell && !strchr(cell, mark) && counts->values[index] < 1000)
            bare++;
        else
            return true;
        index++;
    }
    return !doubtful || !bare ||
           reader_refuse(table->reader, "bad-text",
                         "in line %zu, \"%.40s\", the '%c' may mark thousands or decimals; save "
                         "the counts without thousands separators",
                         example.number, example.text, mark);
}

static bool is_irf(const struct reader *reader)
{
    return strcmp(reader->config->section, "irf") == 0;
}

static bool fill_curve(const struct table *table, const struct column *counts, struct curve *curve)
{
    struct reader *reader = table->reader;
    double lowest = 0;
    for (size_t i = 0; i < counts->rows; i++) {
        double count = counts->values[i];
        if (!(fabs(count) <= 1e13) || (count < 0 && !is_irf(reader)))
            return reader_refuse(reader, "bad-text", "line %zu has %s in column %zu",
                                 table_row_line(table, i).number,
                                 isnan(count) ? "no count"
                                 : count < 0  ? "a negative count"
                                              : "a count above the limit of 1e13",
                                 (size_t)(counts - table->columns) + 1);
        lowest = fmin(lowest, count);
    }
    /* An IRF whose background was subtracted gets an even one back, which is later removed whole.
     * Cutting it off at zero would leave half of the noise as a tail. */
    curve->bins = counts->rows;
    curve->counts = allocate(curve->bins, sizeof *curve->counts);
    for (size_t i = 0; i < curve->bins; i++)
        curve->counts[i] = counts->values[i] - lowest;
    return true;
}

/* The pipeline counts whole photons, and its errors and weights are those of raw counts. */
static bool check_whole(struct reader *reader, const struct curve *curve)
{
    double total = 0, moved = 0;
    for (size_t i = 0; i < curve->bins; i++) {
        total += curve->counts[i];
        moved += fabs(curve->counts[i] - round(curve->counts[i]));
    }
    if (moved > 0.1 * total)
        return reader_refuse(reader, "fractional-counts",
                             "the values are no photon counts, but look normalised; export raw "
                             "counts, or choose them with source.column");
    if (moved > 1e-6 * total)
        reader_warn(reader, "fractional-counts",
                    "The counts are not whole numbers and were rounded. If they were scaled or "
                    "smoothed, the errors and chi-squared are wrong: use the raw counts.");
    return true;
}

static bool read_table(struct table *table)
{
    if (!table_choose_block(table) || !load_columns(table))
        return false;
    table_name_columns(table);
    const struct column *counts = choose_column(table);
    struct reader *reader = table->reader;
    struct curve *curve = &reader->curves[0];
    if (!counts || !check_thousands(table, counts) || !fill_curve(table, counts, curve))
        return false;
    if (!is_irf(reader) && !check_whole(reader, curve))
        return false;
    const struct column *axis = table_axis_of(table, counts);
    struct heading heading = table_read_heading(table, counts, axis);
    if (heading.is_spectrum && heading.axis_unit_ps == 0 && !(reader->config->bin_ps > 0))
        return reader_refuse(reader, "no-bin-width",
                             "this is a spectrum, not a decay; if it is one after all, set "
                             "%s.bin_ps",
                             reader->config->section);
    double announced = fmax(heading.rows, axis ? (double)axis->rows : 0);
    if (announced > (double)counts->rows)
        reader_warn(reader, "file-truncated",
                    "The counts end after %zu of %.0f rows. Those were used; check that the file "
                    "was copied whole.",
                    counts->rows, announced);
    reader->info.duration_s = heading.duration_s;
    curve->period_ns = heading.period_ns;
    reader_settle_period(reader, &curve->period_ns);
    return table_bin_width(table, axis, &heading, &curve->bin_ps);
}

bool table_open(struct reader *reader)
{
    struct input *input = &reader->input;
    struct text_reader *lines = text_reader_create(input_fill_text, input, input->name);
    char *text = text_reader_rest(lines, TABLE_BYTES_MAX, &input->report->error);
    text_reader_destroy(lines);
    if (!text)
        return false;
    struct table table = {.reader = reader, .first = {text, 1}, .end = text + strlen(text)};
    for (char *end = text; (end = strchr(end, '\n')); end++)
        *end = '\0';
    bool good = read_table(&table);
    free(table.columns);
    free(table.values);
    free(text);
    return good;
}
