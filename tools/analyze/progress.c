#include "tools/analyze/progress.h"

#include <stdio.h>
#include <unistd.h>

#include "common/clock.h"
#include "tools/ctl/format.h"

enum {
    BAR_WIDTH = 30
};

static const double FIRST_AFTER_S = 0.3, EVERY_S = 0.1;

void progress_init(struct progress *progress, size_t files)
{
    *progress = (struct progress){
        .enabled = isatty(STDERR_FILENO), .files = files, .next_s = monotonic_s() + FIRST_AFTER_S};
}

void progress_follow(struct progress *progress, size_t file)
{
    progress->file = file;
}

void progress_show(void *context, uint64_t records, uint64_t total_records)
{
    const struct file_progress *own = context;
    struct progress *progress = own->all;
    if (!progress->enabled || progress->file != own->file || monotonic_s() < progress->next_s)
        return;
    progress->next_s = monotonic_s() + EVERY_S;
    progress->visible = true;
    fputc('\r', stderr);
    if (progress->files > 1)
        fprintf(stderr, "file %zu of %zu  ", own->file + 1, progress->files);
    if (total_records > 0) {
        double share = fmin((double)records / (double)total_records, 1);
        char bar[BAR_WIDTH + 1] = "";
        for (int i = 0; i < BAR_WIDTH; i++)
            bar[i] = i < share * BAR_WIDTH ? '#' : '.';
        fprintf(stderr, "[%s] %3.0f %%  ", bar, 100 * share);
    }
    fprintf(stderr, "%s records\033[K", format_count((double)records).text);
}

void progress_hide(struct progress *progress)
{
    if (progress->visible)
        fputs("\r\033[K", stderr);
    progress->visible = false;
}
