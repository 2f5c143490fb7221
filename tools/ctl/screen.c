#include "tools/ctl/screen.h"

#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "common/utf8.h"
#include "tools/ctl/format.h"
#include "tools/ctl/plot.h"
#include "tools/ctl/print.h"

enum {
    TABLE_ROWS_MAX = 8,
    PLOT_ROWS_MIN = 4,
    PLOT_ROWS_MAX = 14,
};

static const json_t *result_of(const struct screen *screen, double channel)
{
    return json_object_get(screen->results, format_count(channel).text);
}

static const json_t *plotted_result(const struct screen *screen)
{
    const json_t *first = json_array_get(json_object_get(screen->status, "channels"), 0);
    return result_of(screen, screen->channel >= 0 ? screen->channel : number_at(first, "channel"));
}

static void write_gates(FILE *out, const json_t *result)
{
    const json_t *gates = json_object_get(result, "gates");
    for (size_t i = 0; i < json_array_size(gates); i++) {
        const json_t *gate = json_array_get(gates, i);
        fprintf(out, "%15s %zu %15s %27s %6s %s\n", "gate", i + 1,
                format_count(number_at(gate, "photons")).text,
                format_measured(json_object_get(gate, "lifetime"), "mean_ns", "mean_err_ns").text,
                "", text_at(gate, "quality").text);
    }
}

static void write_table(FILE *out, const struct screen *screen)
{
    const json_t *channels = json_object_get(screen->status, "channels");
    size_t count = json_array_size(channels), shown = 0;
    fprintf(out,
            "\nchannel      rate         photons      mu         lifetime/ns   chi2 quality\n");
    for (size_t i = 0; i < count; i++) {
        const json_t *entry = json_array_get(channels, i);
        double channel = number_at(entry, "channel");
        if (i >= TABLE_ROWS_MAX && channel != screen->channel)
            continue;
        const json_t *result = result_of(screen, channel);
        const json_t *lifetime = json_object_get(result, "lifetime");
        fprintf(out, "%7.0f %9s %15s %7s %19s %6s %s\n", channel,
                format_scaled(number_at(entry, "rate_hz"), "Hz").text,
                format_count(number_at(entry, "photons")).text,
                format_decimal(number_at(result, "mu"), 4).text,
                format_measured(lifetime, "mean_ns", "mean_err_ns").text,
                format_decimal(number_at(lifetime, "chi2_reduced"), 2).text,
                text_at(result, "quality").text);
        write_gates(out, result);
        shown++;
    }
    if (shown < count)
        fprintf(out, "and %zu more; 'watch CHANNEL' shows one of them\n", count - shown);
}

static void write_frame(FILE *out, const struct screen *screen, int columns, int plot_rows)
{
    if (*screen->title)
        fprintf(out, "%s\n", screen->title);
    if (screen->silent_s > 0) {
        fprintf(out, "No message from the daemon for %.0f s. Waiting for it.\n", screen->silent_s);
        return;
    }
    const json_t *result = plotted_result(screen);
    print_overview(out, screen->status);
    write_table(out, screen);
    if (json_is_object(json_object_get(result, "curves"))) {
        fprintf(out, "\ncounts on channel %.0f\n", number_at(result, "channel"));
        plot_decay(out, json_object_get(result, "curves"), columns, plot_rows);
    }
    print_warnings(out, screen->status);
    print_warnings(out, result);
    print_advice(out, result);
    if (screen->event)
        fprintf(out, "last event %s\n", text_at(screen->event, "text").text);
}

/* Breaks long lines at spaces. Writes the first `rows` to `out`, and counts them all. */
static int put_rows(FILE *out, const char *text, int columns, int rows)
{
    int row = 0;
    for (const char *end = text + strlen(text); text < end; row++) {
        const char *at = text, *space = NULL;
        for (int used = 0; at < end && *at != '\n' && used < columns - 1; used++) {
            space = *at == ' ' ? at : space;
            size_t size = utf8_character_size(at, (size_t)(end - at));
            at += size ? size : 1;
        }
        if (at < end && *at != '\n' && *at != ' ' && space)
            at = space;
        if (row < rows)
            fprintf(out, "%s%.*s\033[K", row ? "\n" : "", (int)(at - text), text);
        text = at + (*at == '\n' || *at == ' ');
    }
    return row;
}

static int put_frame(const struct screen *screen, int columns, int plot_rows, int rows)
{
    char *text = NULL;
    size_t size;
    FILE *frame = open_memstream(&text, &size);
    if (!frame)
        return 0;
    write_frame(frame, screen, columns, plot_rows);
    int needed = fclose(frame) == 0 ? put_rows(stdout, text, columns, rows) : 0;
    free(text);
    return needed;
}

void screen_draw(const struct screen *screen, bool terminal)
{
    struct winsize size;
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_col < 2 || !size.ws_row)
        size = (struct winsize){.ws_row = 24, .ws_col = 80};
    if (!terminal) {
        write_frame(stdout, screen, size.ws_col, 8);
        putchar('\n');
        return;
    }
    /* The plot gets the rows that the text leaves. */
    int plot_rows = PLOT_ROWS_MIN;
    int spare_rows = size.ws_row - put_frame(screen, size.ws_col, plot_rows, 0);
    for (; spare_rows > 0 && plot_rows < PLOT_ROWS_MAX; spare_rows--)
        plot_rows++;
    fputs("\033[H", stdout);
    put_frame(screen, size.ws_col, plot_rows, size.ws_row);
    fputs("\033[J", stdout);
}
