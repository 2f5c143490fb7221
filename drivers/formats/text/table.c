/* Histograms as text: instruments' exports and plain tables. */
#include "drivers/formats/text/table.h"

#include <math.h>
#include <string.h>
#include <strings.h>

#include "common/memory.h"
#include "common/text.h"
#include "drivers/formats/counts.h"
#include "drivers/formats/curves.h"

enum {
    TABLE_BYTES_MAX = 64 << 20,
    TABLE_COLUMNS_MAX = 4096,
    /* Fewer are not announced. */
    ANNOUNCED_ROWS_MIN = 32,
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
        struct column *column = &table->columns[i];
        double *values = table->values + i * rows;
        column->values = values;
        /* Only the step of the times counts. The decay's own shape says which way it runs. */
        for (size_t row = width > 1 && column_counts_down(column) ? 0 : rows; row < rows; row++)
            values[row] = -values[row];
        column->is_axis = column_rises(column);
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

static bool refuse_count(const struct table *table, const struct column *counts, size_t row,
                         const char *what)
{
    size_t line = table_row_line(table, row).number, column = (size_t)(counts - table->columns) + 1;
    size_t first = table->transposed_line;
    return reader_refuse(table->reader, "bad-text", "line %zu has %s in column %zu",
                         first ? first + column - 1 : line, what,
                         first ? line - first + 1 : column);
}

/* The number of bins, if a lone column begins with it; else 0. A count that equals the number of
 * those after it may be chance, if it is like the next and that number is none of a converter's. */
static double announced_rows(const struct table *table, const struct column *counts)
{
    if (table->block.width > 1 || counts->rows <= ANNOUNCED_ROWS_MIN)
        return 0;
    double first = counts->values[0], next = counts->values[1], rest = (double)counts->rows - 1;
    bool stands_out = fabs(first - next) > 5 * sqrt(fabs(first) + fabs(next));
    bool is_round = first > 0 && exp2(round(log2(first))) == first;
    return (first == rest ? stands_out || is_round
                          : first > 2 * next && first > rest && stands_out && is_round)
               ? first
               : 0;
}

static bool fill_curve(const struct table *table, const struct column *counts, size_t first,
                       struct curve *curve)
{
    struct reader *reader = table->reader;
    if (!curves_add(reader, 1, (int64_t)(counts->rows - first)))
        return false;
    for (size_t row = first; row < counts->rows; row++) {
        double count = curve->counts[row - first] = counts->values[row];
        if (!(fabs(count) <= BIN_COUNTS_MAX))
            return refuse_count(table, counts, row,
                                isnan(count) ? "no count" : "a count above the limit of 1e13");
    }
    size_t negative = counts_restore(reader, curve);
    if (negative < curve->bins)
        return refuse_count(table, counts, first + negative, "a negative count");
    if (reader->config->direction == DIRECTION_AUTO && !reader_is_irf(reader) &&
        counts_run_backwards(curve))
        counts_turn_round(reader, curve);
    return true;
}

static bool read_curve(const struct table *table, const struct column *counts)
{
    struct reader *reader = table->reader;
    struct curve *curve = &reader->curves[reader->info.curve_count];
    const struct column *axis = table_axis_of(table, counts);
    double announced = announced_rows(table, counts);
    if ((!axis && !table_check_unbroken(table)) || !check_thousands(table, counts) ||
        !fill_curve(table, counts, announced > 0, curve))
        return false;
    struct heading heading = table_read_heading(table, counts, axis);
    if (heading.is_spectrum && heading.axis_unit_ps == 0 && !(reader->config->bin_ps > 0))
        return reader_refuse(reader, "no-bin-width",
                             "this is a spectrum, not a decay; if it is one after all, set "
                             "%s.bin_ps",
                             reader->config->section);
    announced = fmax(announced, fmax(heading.rows, axis ? (double)axis->rows : 0));
    if (announced > (double)curve->bins)
        reader_warn(reader, "file-truncated",
                    "The counts end after %zu of %.0f rows. Those were used; check that the file "
                    "was copied whole.",
                    curve->bins, announced);
    curve_take_timing(reader, curve,
                      &(struct stated_curve){.sync_rate_hz = heading.sync_rate_hz,
                                             .duration_s = heading.duration_s});
    return table_bin_width(table, axis, &heading, &curve->bin_ps);
}

/* Columns may be an IRF, a fit or residuals, so one has to be chosen. Rows are all channels. */
static bool read_table(struct table *table)
{
    if (!table_choose_block(table) || !load_columns(table))
        return false;
    table_name_columns(table);
    bool takes_all = table->transposed_line && !*table->wanted_column;
    for (size_t i = 0; takes_all && i < table->block.width; i++) {
        const struct column *column = &table->columns[i];
        if (!column->is_axis && curves_allowed(table->reader, 1) && !read_curve(table, column))
            return false;
    }
    if (table->reader->info.curve_count > 0)
        return true;
    const struct column *counts = choose_column(table);
    return counts && read_curve(table, counts);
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
    table.dialect = dialect_detect(table_first_possible_row(&table), table.end);
    char *transposed = table_transpose(&table);
    bool good = read_table(&table);
    free(transposed);
    free(table.columns);
    free(table.values);
    free(text);
    return good;
}
