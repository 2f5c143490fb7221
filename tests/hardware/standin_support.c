#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "tests/hardware/standin.h"

const char *path_of(const char *name)
{
    static char path[4096];
    snprintf(path, sizeof path, "%s/%s", getenv("STANDIN_DIR"), name);
    return path;
}

const char *text_of(const char *name, const char *fallback)
{
    static char text[64];
    FILE *file = fopen(path_of(name), "r");
    if (!file)
        return fallback;
    text[fread(text, 1, sizeof text - 1, file)] = '\0';
    fclose(file);
    return text;
}

double number_of(const char *name, double fallback)
{
    const char *text = text_of(name, NULL);
    return text ? strtod(text, NULL) : fallback;
}

void put_text(char *buffer, int size, const char *text)
{
    memset(buffer, 0, (size_t)size);
    memcpy(buffer, text, strnlen(text, (size_t)size - 1));
}

double now_s(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

int input_count(void)
{
    return (int)number_of("inputs", BY_MODEL(16, 4, 8, 1, 2));
}

struct unit *unit_at(int index)
{
    static struct unit units[8];
    if (!units[index].stage)
        units[index].stage = CLOSED;
    return &units[index];
}

int violation(const char *name, const char *rule)
{
    FILE *file = fopen(path_of("violations"), "a");
    fprintf(file, "%s: %s\n", name, rule);
    fclose(file);
    return BAD_ARGUMENT;
}

static void log_call(const char *name, int count, const int *arguments)
{
    if (strncmp(name, "Get", 3) == 0 || strstr("ReadFiFo CTCStatus", name))
        return;
    FILE *file = fopen(path_of("calls"), "a");
    fputs(name, file);
    for (int i = 0; i < count; i++)
        fprintf(file, " %d", arguments[i]);
    fputc('\n', file);
    fclose(file);
}

int enter(int index, int stages, const char *name, int count, const int *arguments)
{
    name = strchr(name, '_') + 1;
    log_call(name, count, arguments);
    if (index < 0 || index >= BY_MODEL(8, 8, 8, 8, 4))
        return violation(name, "no such index");
    enum stage stage = unit_at(index)->stage;
    if (!(stage & stages)) {
        violation(name, "not allowed at this stage");
        return stage == CLOSED         ? NOT_OPEN
               : stage == OPEN         ? NOT_INITIALISED
               : stage == UNCALIBRATED ? NOT_CALIBRATED
                                       : ALREADY_RUNNING;
    }
    if (strcmp(text_of("fail_once", ""), name) == 0) {
        unlink(path_of("fail_once"));
        return USB_READ_FAILED;
    }
    return !(stages & CLOSED) && number_of("unplugged", 0) != 0 ? USB_READ_FAILED : 0;
}
