#include "drivers/formats/text/rows.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "common/memory.h"
#include "common/text.h"

enum {
    SAMPLE_BYTES = 1 << 21
};

static const char digits[] = "0123456789";

struct line line_after(struct line line)
{
    return (struct line){line.text + strlen(line.text) + 1, line.number + 1};
}

static const char *skip_spaces(const char *text)
{
    for (size_t size; (size = text_space_size(text)) > 0;)
        text += size;
    return text;
}

const char *line_start(const char *text)
{
    text = skip_spaces(text);
    return *text == '"' ? skip_spaces(text + 1) : text;
}

bool line_is_comment(const char *text)
{
    text = line_start(text);
    return (*text && strchr("#%!;", *text)) || strncmp(text, "//", 2) == 0;
}

bool line_is_all_figures(const char *text)
{
    return strpbrk(text, digits) && !text[strspn(text, "0123456789eE+-.,;\" \t")];
}

const char *cells_next(struct cells *cells)
{
    bool spaced = cells->delimiter == ' ';
    const char *at = cells->rest && spaced ? skip_spaces(cells->rest) : cells->rest;
    if (!at || (spaced && !*at))
        return NULL;
    size_t size = 0;
    bool quoted = false;
    for (; *at && (quoted || !(spaced ? text_space_size(at) > 0 : *at == cells->delimiter)); at++) {
        if (*at == '"')
            quoted = !quoted;
        else if (size < CELL_SIZE - 1 && (size > 0 || *at != ' '))
            cells->buffer[size++] = *at;
        else if (size > 0 && *at != ' ')
            cells->buffer[size - 1] = '~'; /* so that what is left is no number */
    }
    cells->buffer[size] = '\0';
    cells->rest = !*at ? NULL : spaced ? at : at + 1;
    return text_trim(cells->buffer);
}

static bool is_number(const char *cell, char decimal_mark, double *value)
{
    size_t size = text_scan_number(cell, (char[]){decimal_mark, '\0'}, value);
    return size > 0 && !cell[size];
}

static size_t leading_group(const char *cell)
{
    size_t size = strspn(cell, digits);
    return size <= 3 && *cell != '0' ? size : 0;
}

bool cell_may_be_thousands(const char *cell, char mark)
{
    size_t size = leading_group(cell);
    return size > 0 && cell[size] == mark && strspn(cell + size + 1, digits) == 3 &&
           !cell[size + 4];
}

static bool is_grouped_number(const char *cell, char decimal_mark, bool spaces_group, double *value)
{
    char plain[CELL_SIZE];
    size_t size = leading_group(cell);
    memcpy(plain, cell, size);
    for (cell += size; size > 0;) {
        size_t mark = *cell == (decimal_mark == '.' ? ',' : '.') || *cell == '\'';
        if (!mark && spaces_group && *cell != '\t')
            mark = text_space_size(cell);
        if (!mark || strspn(cell + mark, digits) != 3)
            break;
        memcpy(plain + size, cell + mark, 3);
        size += 3;
        cell += mark + 3;
    }
    memcpy(plain + size, cell, strlen(cell) + 1);
    return size > 3 && (!*cell || *cell == decimal_mark) && is_number(plain, decimal_mark, value);
}

static bool stands_for_nothing(const char *cell)
{
    static const char *const spellings[] = {
        "-",    "--",      "nan",     "na",     "n/a",   "null",  "none",   "#n/a",  "#nv",
        "#n/d", "#div/0!", "#value!", "#wert!", "#num!", "#ref!", "#name?", "#null!"};
    if (isdigit((unsigned char)*cell)) /* nearly every cell, so spare it the search */
        return false;
    for (size_t i = 0; i < LENGTH(spellings); i++)
        if (strcasecmp(cell, spellings[i]) == 0)
            return true;
    return false;
}

struct row row_read(const char *text, struct dialect dialect, double *values, size_t room)
{
    struct row row = {0};
    struct cells cells = {.rest = text, .delimiter = dialect.delimiter};
    bool spaces_group = strchr(text, dialect.delimiter);
    for (size_t i = 0; i < room; i++)
        values[i] = NAN;
    const char *cell = NULL;
    for (size_t column = 0; (cell = cells_next(&cells)); column++) {
        char *comment = stands_for_nothing(cell) ? NULL : strchr(cell, '#');
        if (comment && (comment > cell || row.numbers > 0)) {
            *comment = '\0';
            cell = text_trim(cells.buffer);
            cells.rest = NULL;
        }
        if (!*cell)
            continue;
        row.width = column + 1;
        double value = NAN;
        bool plain = is_number(cell, dialect.decimal_mark, &value);
        if (plain || is_grouped_number(cell, dialect.decimal_mark, spaces_group, &value)) {
            row.starts_with_number |= row.words == 0;
            row.numbers++;
            row.grouped += !plain;
            if (column < room)
                values[column] = value;
        } else if (!stands_for_nothing(cell)) {
            uint64_t bit = column < 64 ? 1ULL << column : 0;
            row.words += !(dialect.notes & bit);
            row.word_columns |= bit;
        }
    }
    return row;
}

/* Most for rows of numbers, more if they keep their shape, and a hair less for what is odd. */
static double fitness(struct line first, const char *end, struct dialect dialect)
{
    double score = 0;
    struct row previous = {0};
    for (struct line line = first; line.text < end; line = line_after(line)) {
        struct row row = row_read(line.text, dialect, NULL, 0);
        if (row.numbers == 0 || row.words > 0)
            continue;
        bool lacks_delimiter = dialect.delimiter != ' ' && !strchr(line.text, dialect.delimiter);
        score += 4 + (row.width == previous.width) + (row.numbers == previous.numbers) -
                 1e-7 * ((row.grouped > 0) + lacks_delimiter);
        previous = row;
    }
    return score;
}

/* Lines such as "12,5" are a bin and its count, or one number. */
static struct dialect settle_lone_comma(struct line first, const char *end, struct dialect best)
{
    const struct dialect columns = {',', '.', 0}, decimals = {';', ',', 0};
    size_t pairs = 0, rising = 0, padded = 0, bare = 0;
    double previous = 0;
    for (struct line line = first; line.text < end; line = line_after(line)) {
        struct row row = row_read(line.text, best, NULL, 0);
        if (row.numbers == 0 || row.words > 0)
            continue;
        const char *text = line_start(line.text), *comma = strchr(text, ',');
        row = row_read(line.text, decimals, NULL, 0);
        if (row.numbers != 1 || row.words > 0 || row.grouped > 0 || strpbrk(line.text, "\";"))
            return best;
        bare += !comma;
        if (!comma)
            continue;
        double whole = strtod(text, NULL);
        pairs++;
        rising += whole > previous;
        padded += comma[1] == '0' && comma[2] >= '0' && comma[2] <= '9';
        previous = whole;
    }
    if (pairs == 0)
        return best;
    if (10 * (rising + 1) >= 9 * pairs && bare < pairs)
        return columns;
    return padded > 0 || bare > 2 ? decimals : columns;
}

/* The columns in which `typical` has words are taken for notes. */
static struct dialect best_dialect(struct line first, const char *end, const char *typical,
                                   double *best_score)
{
    static const char *const candidates[] = {"\t.", ";.", ",.", " .", "\t,", ";,", " ,", ",,"};
    size_t size = (size_t)(end - first.text);
    struct dialect best = {' ', '.', 0};
    *best_score = 0;
    for (size_t i = 0; i < LENGTH(candidates); i++) {
        struct dialect dialect = {candidates[i][0], candidates[i][1], 0};
        if (dialect.delimiter != ' ' && !memchr(first.text, dialect.delimiter, size))
            continue;
        if (dialect.decimal_mark == ',' && !memchr(first.text, ',', size))
            continue;
        if (dialect.delimiter != ' ')
            dialect.notes = row_read(typical, dialect, NULL, 0).word_columns;
        double score = fitness(first, end, dialect);
        if (score > *best_score) {
            best = dialect;
            *best_score = score;
        }
    }
    return best;
}

struct dialect dialect_detect(struct line first, const char *end)
{
    if (end - first.text > SAMPLE_BYTES)
        end = first.text + SAMPLE_BYTES;
    double score = 0;
    struct dialect best = best_dialect(first, end, "", &score);
    if (best.delimiter == ',' || best.decimal_mark == ',')
        best = settle_lone_comma(first, end, best);
    /* A table with a column of labels or remarks shows it in a line from its middle. */
    const char *typical = first.text + (end - first.text) / 2;
    while (typical > first.text && typical[-1])
        typical--;
    if (typical == end || row_read(typical, best, NULL, 0).words == 0)
        return best;
    double noted_score = 0;
    struct dialect noted = best_dialect(first, end, typical, &noted_score);
    return noted_score > 4 * score ? noted : best;
}
