/* Lines of a text table, split into cells and read as numbers. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    CELL_SIZE = 128
};

/* Lines follow each other in one buffer, each ending in a zero. */
struct line {
    const char *text;
    size_t number; /* from 1 */
};

struct line line_after(struct line line);
/* Past leading spaces and quotes. */
const char *line_start(const char *text);
bool line_is_comment(const char *text);
/* Whether it has only what numbers and their delimiters are written with. */
bool line_is_all_figures(const char *text);

struct dialect {
    char delimiter; /* a space stands for any run of white space */
    char decimal_mark;
    uint64_t notes; /* a bit for each column whose words count as empty cells */
};

/* The way of writing under which most lines from `first` up to `end` are rows of numbers. */
struct dialect dialect_detect(struct line first, const char *end);

struct cells {
    const char *rest; /* NULL after the last cell */
    char delimiter;
    char buffer[CELL_SIZE];
};

/* Unquoted and trimmed, valid until the next call; NULL past the last. */
const char *cells_next(struct cells *cells);

struct row {
    size_t width;          /* up to the last cell that holds something */
    size_t numbers;        /* cells that hold one */
    size_t words;          /* cells that hold something else */
    size_t grouped;        /* numbers written with thousands separators */
    uint64_t word_columns; /* a bit for each of the first 64 */
    bool starts_with_number;
};

/* Stores the first `room` cells in `values`, NAN for those without a number. */
struct row row_read(const char *text, struct dialect dialect, double *values, size_t room);

/* Whether the cell is the like of 1,234 or 1.234, whose mark may stand for either. */
bool cell_may_be_thousands(const char *cell, char mark);
