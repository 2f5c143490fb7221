#include "tools/analyze/inputs.h"

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "common/files.h"
#include "common/memory.h"
#include "common/values.h"

static void add(struct input_files *files, const char *path, bool from_folder)
{
    files->items = reallocate(files->items, files->count, files->count + 1, sizeof *files->items);
    files->items[files->count++] =
        (struct input_file){path ? duplicate(path, strlen(path) + 1, 1) : NULL, from_folder};
}

bool input_files_add(struct input_files *files, const char *path, const char *irf_path,
                     struct notice *error)
{
    struct stat status;
    if (strcmp(path, "-") == 0 || stat(path, &status) != 0 || !S_ISDIR(status.st_mode)) {
        add(files, path, false);
        return true;
    }
    struct dirent **entries = NULL;
    int count = scandir(path, &entries, NULL, versionsort);
    size_t before = files->count;
    for (int i = 0; i < count; free(entries[i++])) {
        char inner[2 * PATH_SIZE];
        snprintf(inner, sizeof inner, "%s%s%s", path, path[strlen(path) - 1] == '/' ? "" : "/",
                 entries[i]->d_name);
        if (entries[i]->d_name[0] != '.' && stat(inner, &status) == 0 && S_ISREG(status.st_mode) &&
            !is_same_file(inner, irf_path))
            add(files, inner, true);
    }
    free(entries);
    files->has_folder = true;
    return files->count > before || fail(error, "no-data", "cannot read the folder %s: %s", path,
                                         count < 0 ? strerror(errno) : "it holds no file");
}

void input_files_add_unnamed(struct input_files *files)
{
    add(files, NULL, false);
}

bool input_files_are_plain(const struct input_files *files, const char *irf_path)
{
    struct stat status;
    bool plain =
        strcmp(irf_path, "-") != 0 && (stat(irf_path, &status) != 0 || S_ISREG(status.st_mode));
    for (size_t i = 0; i < files->count; i++)
        plain &= files->items[i].path && strcmp(files->items[i].path, "-") != 0;
    return plain;
}

void input_files_free(struct input_files *files)
{
    for (size_t i = 0; i < files->count; i++)
        free(files->items[i].path);
    free(files->items);
}

bool is_foreign_file(const struct notice *error)
{
    return strcmp(error->code, "unknown-format") == 0 ||
           strcmp(error->code, "unread-format") == 0 || strcmp(error->code, "not-text") == 0;
}

static void drop_from(const json_t *holder, const json_t *repeats, json_t *codes)
{
    json_t *warnings = json_object_get(holder, "warnings");
    for (size_t i = json_array_size(warnings); i-- > 0;) {
        const char *code = json_string_value(json_object_get(json_array_get(warnings, i), "code"));
        bool repeated = json_object_get(repeats, code) || json_object_get(codes, code);
        json_object_set_new(codes, code, json_true());
        if (repeated)
            json_array_remove(warnings, i);
    }
}

void drop_repeated_warnings(json_t *report, json_t *repeats)
{
    json_t *codes = json_object(), *unused;
    const json_t *channels = json_object_get(report, "channels");
    drop_from(report, repeats, codes);
    for (size_t i = 0; i < json_array_size(channels); i++)
        drop_from(json_array_get(channels, i), repeats, codes);
    const char *code;
    json_object_foreach(codes, code, unused)
    {
        const json_t *before = json_object_get(repeats, code);
        json_object_set_new(repeats, code,
                            json_integer(before ? json_integer_value(before) + 1 : 0));
    }
    json_decref(codes);
}

void print_repeats(const char *program, json_t *repeats)
{
    const char *code;
    json_t *count;
    json_object_foreach(repeats, code, count)
    {
        if (json_integer_value(count) > 0)
            fprintf(stderr, "%s: %s holds for %lld more file(s)\n", program, code,
                    json_integer_value(count));
    }
}
