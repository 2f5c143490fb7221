/* A text histogram on its way to a curve: lines, then one block of numbers, then one column. */
#pragma once

#include "drivers/formats/reader.h"
#include "drivers/formats/text/rows.h"

enum {
    NAME_ROWS = 4,
    TABLE_CELLS_MAX = 1 << 23,
};

/* Rows of numbers with no other text between them than comments. */
struct block_of_rows {
    struct line heading; /* the first line after the block before */
    struct line first;
    const char *end;
    size_t rows, width;
};

struct column {
    /* From the lines above the numbers, the nearest first; "" where they give none. */
    char names[NAME_ROWS][CELL_SIZE];
    const double *values;
    size_t rows;  /* up to the last that has a number */
    bool is_axis; /* times or bin numbers */
};

struct table {
    struct reader *reader;
    struct line first;
    const char *end;
    struct dialect dialect;
    /* Where the file's own heading ends: at the first block, which need not be the chosen one. */
    const char *first_block;
    struct block_of_rows block;
    size_t transposed_line;    /* 0, or the line of the first curve if each has a row */
    const char *wanted_column; /* what is left of the setting once the block is chosen */
    double *values;            /* column after column */
    struct column *columns;
};

/* Where the numbers may begin. */
struct line table_first_possible_row(const struct table *table);
/* If each curve has a row, makes `table` read a new text, which is returned for freeing. */
char *table_transpose(struct table *table);
/* Finds the blocks, and chooses one by the settings. */
bool table_choose_block(struct table *table);
/* The line of the block's row `index`. */
struct line table_row_line(const struct table *table, size_t index);
/* Without an axis, nothing else would show that a row was emptied. Refuses such a block. */
bool table_check_unbroken(const struct table *table);
bool table_is_row(const struct table *table, struct line line);

/* What the lines above the numbers state; 0 where they do not. */
struct heading {
    double bin_ps, sync_rate_hz, duration_s;
    double axis_unit_ps;
    double rows;
    bool bins_disagree;
    bool is_edinburgh, is_spectrum;
};

void table_name_columns(struct table *table);
/* `axis` may be NULL. */
struct heading table_read_heading(const struct table *table, const struct column *counts,
                                  const struct column *axis);
/* The time unit that a column's name gives, in ps; 0 if none. */
double column_unit_ps(const struct column *column);
/* Whether the line, with only its letters and digits and in lower case, starts with `key`. */
bool line_has_key(const char *text, const char *key);

/* Whether a column's values rise as times or bin numbers do. */
bool column_rises(const struct column *column);
/* Whether they fall in even steps. */
bool column_counts_down(const struct column *column);
/* The axis that goes with these counts, or NULL. */
const struct column *table_axis_of(const struct table *table, const struct column *counts);
/* From the axis, the heading and the settings. */
bool table_bin_width(const struct table *table, const struct column *axis,
                     const struct heading *heading, double *bin_ps);

/* The number from 1 that all of `text` spells, or 0. */
size_t ordinal_of(const char *text);
