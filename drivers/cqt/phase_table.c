#include "drivers/cqt/phase_table.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "common/text.h"

enum {
    PHASES = 16,
    FILE_BYTES_MAX = 1 << 20,
};

/* Each table was measured on one board by the card's makers. */
static const struct {
    uint16_t pattern;
    int8_t phases[PHASE_TABLES];
} known[] = {
    {6, {4, 6, 5}},      {7, {5, 5, 4}},      {12, {3, PHASE_UNKNOWN, 6}},
    {14, {7, 6, 5}},     {39, {4, 4, 3}},     {136, {5, PHASE_UNKNOWN, 6}},
    {140, {7, 5, 6}},    {152, {8, 7, 7}},    {142, {5, PHASE_UNKNOWN, 6}},
    {156, {11, 5, 7}},   {216, {9, 7, 8}},    {295, {2, 1, 2}},
    {359, {1, 0, 1}},    {371, {15, 0, 14}},  {375, {1, 3, 0}},
    {472, {10, 8, 9}},   {497, {14, 15, 13}}, {499, {14, 15, 13}},
    {504, {12, 11, 11}}, {505, {13, 13, 12}}, {507, {11, 14, 13}},
};

void phase_table_builtin(struct phase_table *table, unsigned number)
{
    memset(table->phases, PHASE_UNKNOWN, sizeof table->phases);
    for (size_t i = 0; i < LENGTH(known); i++)
        table->phases[known[i].pattern] = known[i].phases[number];
}

/* Moves `text` past separators and a whole number below `limit`. -1 if there is none. */
static int take_number(const char **text, int limit)
{
    while (text_space_size(*text) || (**text && strchr(",;\"", **text)))
        *text += text_space_size(*text) ? text_space_size(*text) : 1;
    double value = 0;
    size_t size = text_scan_number(*text, ".", &value);
    *text += size;
    return size && value >= 0 && value < limit && value == floor(value) ? (int)value : -1;
}

static bool take_line(struct phase_table *table, const char *line, size_t *entries)
{
    if (!line[strspn(line, ",;\" \t")])
        return true;
    int pattern = take_number(&line, PHASE_PATTERNS), phase = take_number(&line, PHASES);
    if (pattern < 0 || phase < 0 || line[strspn(line, ",;\" \t")] ||
        table->phases[pattern] != PHASE_UNKNOWN)
        return false;
    table->phases[pattern] = (int8_t)phase;
    ++*entries;
    return true;
}

bool phase_table_read(struct phase_table *table, const char *path, struct notice *error)
{
    char *text = text_read_file(path, FILE_BYTES_MAX, error);
    if (!text)
        return false;
    memset(table->phases, PHASE_UNKNOWN, sizeof table->phases);
    size_t number = 0, entries = 0;
    bool good = true;
    for (char *rest = text; good && rest; number++) {
        char *line = strsep(&rest, "\n");
        line[strcspn(line, "#")] = '\0';
        good = take_line(table, text_trim(line), &entries);
    }
    free(text);
    if (!good)
        return fail(error, "bad-phase-table",
                    "%s, line %zu: expected a pattern from 0 to 511 that is not listed yet, and "
                    "its phase from 0 to 15.",
                    path, number);
    return entries || fail(error, "bad-phase-table", "%s lists no phase patterns.", path);
}
