/* Finds the blocks of numbers among titles, comments and footers. */
#include <string.h>
#include <strings.h>

#include "common/memory.h"
#include "common/text.h"
#include "drivers/formats/text/table.h"

enum {
    BLOCK_ROWS_MIN = 3, /* fewer are figures in a heading */
    BLOCKS_MAX = 65536,
    HEADING_LINES_MAX = 64,
};

struct search {
    struct table *table;
    struct block_of_rows run; /* being extended */
    struct row first_row;
    size_t odd_rows; /* lines of figures in a row that are written otherwise than the table */
    size_t count;
    struct block_of_rows *blocks;
};

static bool is_blank(const char *text)
{
    text = line_start(text);
    return !text[strspn(text, ",;\"\t ")];
}

static bool is_row(const struct table *table, struct line line, struct row row)
{
    return row.numbers > 0 && row.words == 0 &&
           (!line_is_comment(line.text) || *line_start(line.text) == table->dialect.delimiter);
}

bool table_is_row(const struct table *table, struct line line)
{
    return is_row(table, line, row_read(line.text, table->dialect, NULL, 0));
}

struct line table_row_line(const struct table *table, size_t index)
{
    struct line line = table->block.first;
    while (!table_is_row(table, line) || index-- > 0)
        line = line_after(line);
    return line;
}

/* PicoQuant's programs put each figure of their heading on a line of its own, up to "#counts". */
struct line table_first_possible_row(const struct table *table)
{
    bool has_figures = false;
    for (struct line line = table->first; line.text < table->end && line.number < HEADING_LINES_MAX;
         line = line_after(line)) {
        if (!line_is_comment(line.text))
            continue;
        has_figures |= line_has_key(line.text, "channelspercurve") ||
                       line_has_key(line.text, "nschannel") || line_has_key(line.text, "nsbin");
        if (has_figures && line_has_key(line.text, "counts"))
            return line;
    }
    return table->first;
}

static bool close_run(struct search *search, struct line next)
{
    struct block_of_rows *run = &search->run;
    /* However few, rows that go on just after a stray line must not be dropped unseen. */
    bool resumes = search->count > 0 && run->rows > 0 &&
                   run->first.number == run->heading.number + 1 &&
                   run->width == search->blocks[search->count - 1].width;
    if (run->rows >= BLOCK_ROWS_MIN || resumes) {
        if (search->count == BLOCKS_MAX)
            return reader_refuse(search->table->reader, "too-large",
                                 "there are more blocks than the limit of %d", BLOCKS_MAX);
        run->end = next.text;
        if ((search->count & (search->count - 1)) == 0)
            search->blocks = reallocate(search->blocks, search->count, 2 * search->count + 1,
                                        sizeof *search->blocks);
        search->blocks[search->count++] = *run;
        run->heading = next;
    }
    run->rows = run->width = 0;
    return true;
}

static void extend_run(struct search *search, struct line line, struct row row)
{
    struct block_of_rows *run = &search->run;
    /* Figures in a heading, such as the count of rows, have another shape than the rows. */
    if (run->rows < BLOCK_ROWS_MIN && row.numbers > search->first_row.numbers)
        run->rows = run->width = 0;
    if (run->rows == 1 && row.width < search->first_row.width)
        run->rows = run->width = 0;
    if (run->rows++ == 0) {
        run->first = line;
        search->first_row = row;
    }
    run->width = row.width > run->width ? row.width : run->width;
}

static bool take_line(struct search *search, struct line line)
{
    struct table *table = search->table;
    struct row row = row_read(line.text, table->dialect, NULL, 0);
    if (is_row(table, line, row)) {
        extend_run(search, line, row);
        search->odd_rows = 0;
        return search->run.rows <= CURVE_BINS_MAX ||
               reader_refuse(table->reader, "too-large",
                             "there are more rows than the limit of %d (for a list of arrival "
                             "times, set %s.format=arrivals)",
                             CURVE_BINS_MAX, table->reader->config->section);
    }
    size_t rows = search->run.rows;
    const char *text = line_start(line.text);
    if (is_blank(text) || (rows == 0 && row.width == 0) ||
        (line_is_comment(text) && !row.starts_with_number && (row.words > 0 || row.width == 0)))
        return true;
    /* Left out, a missing value would move all later counts by a bin. */
    bool is_missing = row.words == 0 && rows > 0;
    search->odd_rows = line_is_all_figures(text) ? search->odd_rows + 1 : 0;
    if (is_missing || search->odd_rows >= BLOCK_ROWS_MIN ||
        (row.starts_with_number &&
         (rows >= BLOCK_ROWS_MIN || (rows > 0 && row.width == search->run.width))))
        return reader_refuse(table->reader, "bad-text",
                             "line %zu is not a row of numbers: \"%.60s\"", line.number, line.text);
    return close_run(search, line);
}

/* Becker & Hickl's "*BLOCK 2 ..." above a block, or NULL. */
static const char *block_label(const struct block_of_rows *block)
{
    const char *label = NULL;
    for (struct line line = block->heading; line.text < block->first.text; line = line_after(line))
        if (strncasecmp(line_start(line.text), "*BLOCK", strlen("*BLOCK")) == 0)
            label = line_start(line.text) + 1;
    return label;
}

static bool block_is_called(const struct block_of_rows *block, const char *name)
{
    const char *label = block_label(block);
    size_t size = strlen(name += *name == '*');
    return label && size > strlen("BLOCK") && strncasecmp(label, name, size) == 0 &&
           (label[size] < '0' || label[size] > '9');
}

static bool refuse_blocks(const struct search *search, const char *wanted)
{
    char list[200] = "";
    for (size_t i = 0; i < search->count; i++)
        text_append(list, sizeof list, ", ", "%zu from line %zu", i + 1,
                    search->blocks[i].first.number);
    struct reader *reader = search->table->reader;
    if (*wanted)
        return reader_refuse(reader, "no-such-column",
                             "there is no block \"%s\"; set %s.column to one of these blocks: %s",
                             wanted, reader->config->section, list);
    return reader_refuse(reader, "several-columns",
                         "text from line %zu on parts the numbers into %zu blocks; remove it, or "
                         "set %s.column to one of them: %s",
                         search->blocks[1].heading.number, search->count, reader->config->section,
                         list);
}

/* The setting is a block, a column, or "block:column". */
static bool choose(const struct search *search)
{
    struct table *table = search->table;
    if (!search->blocks)
        return reader_refuse(table->reader, "unknown-format",
                             "this is text with no table of numbers, and no format that %s.format "
                             "can name",
                             table->reader->config->section);
    const char *setting = table->reader->config->column;
    char wanted[NAME_SIZE];
    size_t size = strcspn(setting, ":");
    snprintf(wanted, sizeof wanted, "%.*s", (int)size, setting);
    table->first_block = search->blocks[0].first.text;
    table->block = search->blocks[0];
    table->wanted_column = setting;
    if (search->count == 1 && !block_label(&table->block))
        return true;
    for (size_t i = 0; i < search->count; i++) {
        if (ordinal_of(wanted) == i + 1 || block_is_called(&search->blocks[i], wanted)) {
            table->block = search->blocks[i];
            table->wanted_column = setting + size + (setting[size] == ':');
            return true;
        }
    }
    return search->count == 1 || refuse_blocks(search, wanted);
}

static void warn_if_unclosed(const struct table *table)
{
    if (block_label(&table->block) && table->block.end == table->end)
        reader_warn(table->reader, "file-truncated",
                    "The block has no *END. Its %zu rows were used; check that the file was "
                    "copied whole.",
                    table->block.rows);
}

/* The line just above the block, and the one above that; a NULL text where there is none. */
static void lines_above(const struct table *table, struct line above[2])
{
    above[0] = above[1] = (struct line){0};
    for (struct line line = table->block.heading; line.text < table->block.first.text;
         line = line_after(line)) {
        above[1] = above[0];
        above[0] = line;
    }
}

/* "#N/A", or an empty cell at the very top or below the column's name. An empty line below a
 * comment or a statement only sets the heading off. */
static bool is_emptied_first_row(const struct table *table, const struct line above[2], bool spaced)
{
    if (!above[0].text)
        return false;
    struct row row = row_read(above[0].text, table->dialect, NULL, 0);
    if (row.width > 0)
        return row.words == 0 && row.numbers == 0;
    const char *name = above[1].text;
    return !spaced &&
           (!name || (!is_blank(name) && !line_is_comment(name) && !strpbrk(name, ":=*")));
}

bool table_check_unbroken(const struct table *table)
{
    struct line above[2], emptied = {0}, blank = {0};
    size_t rows = 0, blanks = 0, usual_blanks = 0; /* a file may be double-spaced */
    for (struct line line = table->block.first; rows < table->block.rows && !emptied.text;
         line = line_after(line)) {
        if (is_blank(line.text)) {
            blank = line;
            blanks++;
        } else if (table_is_row(table, line)) {
            usual_blanks = ++rows == 2 ? blanks : usual_blanks;
            if (blanks != usual_blanks)
                emptied = blank;
            blanks = 0;
        }
    }
    lines_above(table, above);
    if (is_emptied_first_row(table, above, usual_blanks > 0))
        emptied = above[0];
    return !emptied.text ||
           reader_refuse(table->reader, "bad-text",
                         "line %zu has no count, and without it all later bins would move; fill "
                         "it in, or remove it if it is no bin",
                         emptied.number);
}

/* A damaged first row cannot be told from a line of names. */
static void warn_if_first_row_skipped(const struct table *table)
{
    struct line above[2];
    lines_above(table, above);
    struct line line = above[0];
    if (!line.text)
        return;
    struct row row = row_read(line.text, table->dialect, NULL, 0);
    bool has_cells = table->dialect.delimiter != ' ' || row.starts_with_number || row.words == 0;
    if (has_cells && !line_is_comment(line.text) && row.width == table->block.width &&
        row.numbers + 1 == row.width && (row.numbers > 0 || row.words == 0))
        reader_warn(table->reader, "row-skipped",
                    "Line %zu, \"%.40s\", was taken for a heading. If it is the first bin, "
                    "correct it.",
                    line.number, line.text);
}

bool table_choose_block(struct table *table)
{
    struct line line = table_first_possible_row(table);
    struct search search = {.table = table, .run.heading = table->first};
    bool good = true;
    for (; good && line.text < table->end; line = line_after(line))
        good = take_line(&search, line);
    good = good && close_run(&search, line);
    good = good && choose(&search);
    if (good) {
        warn_if_unclosed(table);
        warn_if_first_row_skipped(table);
    }
    free(search.blocks);
    return good;
}
