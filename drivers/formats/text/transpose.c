/* A table with a curve in each row is written anew, with one in each column. */
#include <string.h>

#include "common/memory.h"
#include "drivers/formats/text/table.h"

enum {
    /* A row of so many numbers may be a decay, and a column of fewer is none. */
    DECAY_NUMBERS_MIN = 32,
    /* The times, and as many curves as any plate has wells. */
    ROWS_MAX = 1537,
};

struct long_rows {
    size_t count, width;
    struct line lines[ROWS_MAX];
    bool starts_rise;
};

static bool find_long_rows(const struct table *table, struct long_rows *rows)
{
    size_t other_rows = 0;
    double previous = 0;
    rows->starts_rise = true;
    for (struct line line = table->first; line.text < table->end; line = line_after(line)) {
        double start = 0;
        struct row row = row_read(line.text, table->dialect, &start, 1);
        if (row.numbers < DECAY_NUMBERS_MIN || line_is_comment(line.text)) {
            other_rows += row.numbers > 0 && row.words == 0;
            if (other_rows >= DECAY_NUMBERS_MIN)
                return false;
            continue;
        }
        if (rows->count == ROWS_MAX)
            return false;
        /* The first may be a line of wavelengths. */
        rows->starts_rise &= rows->count < 2 || start > previous;
        previous = start;
        rows->lines[rows->count++] = line;
        rows->width = row.width > rows->width ? row.width : rows->width;
    }
    /* A column of times marks the usual way round, however many curves stand beside it. */
    return rows->count > 0 && rows->count < rows->width &&
           (rows->count < DECAY_NUMBERS_MIN || !rows->starts_rise);
}

static void write_rows(FILE *out, const struct table *table, const struct long_rows *rows,
                       struct cells *cells)
{
    for (struct line line = table->first; line.text < rows->lines[0].text; line = line_after(line))
        fprintf(out, "%s%c", line.text, '\0');
    for (size_t i = 0; i < rows->count; i++)
        cells[i] =
            (struct cells){.rest = rows->lines[i].text, .delimiter = table->dialect.delimiter};
    for (size_t column = 0; column < rows->width; column++) {
        for (size_t i = 0; i < rows->count; i++) {
            const char *cell = cells_next(&cells[i]);
            fprintf(out, "%s\"%s\"", i ? "\t" : "", cell ? cell : "");
        }
        fputc('\0', out);
    }
}

char *table_transpose(struct table *table)
{
    struct long_rows *rows = allocate(1, sizeof *rows);
    char *text = NULL;
    size_t size = 0;
    FILE *out = find_long_rows(table, rows) && rows->count * rows->width <= TABLE_CELLS_MAX
                    ? open_memstream(&text, &size)
                    : NULL;
    if (out) {
        struct cells *cells = allocate(rows->count, sizeof *cells);
        write_rows(out, table, rows, cells);
        free(cells);
    }
    if (out && fclose(out) == 0) {
        table->first.text = text;
        table->end = text + size;
        table->dialect = (struct dialect){'\t', table->dialect.decimal_mark, 0};
        table->transposed_line = rows->lines[0].number;
    }
    free(rows);
    return text;
}
