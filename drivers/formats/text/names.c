/* Gives the columns their names. */
#include <string.h>

#include "common/memory.h"
#include "common/text.h"
#include "drivers/formats/text/table.h"

struct names {
    size_t count, filled, room;
    char (*items)[CELL_SIZE];
};

/* Between spaces, a unit in brackets or after a slash belongs to the name before it. */
static bool continues_name(const char *name, const char *cell)
{
    size_t size = strlen(name);
    return strchr("[(/", *cell) || (size > 0 && name[size - 1] == '/');
}

static void split(const char *text, char delimiter, struct names *names)
{
    names->count = names->filled = 0;
    struct cells cells = {.rest = text, .delimiter = delimiter};
    for (const char *cell; (cell = cells_next(&cells));) {
        if (delimiter == ' ' && names->count > 0 && names->count <= names->room &&
            continues_name(names->items[names->count - 1], cell)) {
            text_append(names->items[names->count - 1], CELL_SIZE, " ", "%s", cell);
            continue;
        }
        if (names->count < names->room)
            snprintf(names->items[names->count], CELL_SIZE, "%s", cell);
        names->count++;
        names->filled += *cell != '\0';
    }
}

static bool assign(struct table *table, const struct names *names, bool by_position, size_t row)
{
    size_t width = table->block.width, used = 0;
    for (size_t i = 0; i < width; i++)
        used += table->columns[i].rows > 0;
    if (by_position ? names->count < width || names->filled > width : names->filled != used)
        return false;
    size_t held = names->count < names->room ? names->count : names->room;
    for (size_t i = 0, next = 0; i < width; i++) {
        if (!by_position && table->columns[i].rows == 0)
            continue;
        while (!by_position && next < held && !names->items[next][0])
            next++;
        if (next < held)
            memcpy(table->columns[i].names[row], names->items[next++], CELL_SIZE);
    }
    return true;
}

/* Names may be parted otherwise than the numbers are. */
static bool name_from(struct table *table, const char *text, size_t row, struct names *names)
{
    text += strspn(text, "#%! ");
    const char delimiters[] = {table->dialect.delimiter, '\t', ';', ',', ' '};
    for (size_t i = 0; i < LENGTH(delimiters); i++) {
        split(text, delimiters[i], names);
        if (names->filled > 0 &&
            (assign(table, names, false, row) ||
             (i == 0 && delimiters[0] != ' ' && assign(table, names, true, row))))
            return true;
    }
    return false;
}

void table_name_columns(struct table *table)
{
    const char *nearest[NAME_ROWS] = {0}, *labels = NULL;
    for (struct line line = table->block.heading; line.text < table->block.first.text;
         line = line_after(line)) {
        if (!line.text[strspn(line.text, ",;\"\t ")])
            continue;
        memmove(nearest + 1, nearest, (NAME_ROWS - 1) * sizeof *nearest);
        nearest[0] = line.text;
        if (line_has_key(line.text, "labels"))
            labels = line.text;
    }
    size_t room = 4 * table->block.width + 8; /* with empty cells between them */
    struct names names = {.room = room, .items = allocate(room, CELL_SIZE)};
    /* Edinburgh's names come first, with a line for each parameter below them. */
    if (!labels || !name_from(table, labels, 0, &names)) {
        for (size_t row = 0; row < NAME_ROWS && nearest[row]; row++) {
            /* Further up, "key: value" lines may fall into as many words by chance. */
            if ((row > 0 && strpbrk(nearest[row], ":=")) ||
                !name_from(table, nearest[row], row, &names))
                break;
        }
    }
    free(names.items);
}
