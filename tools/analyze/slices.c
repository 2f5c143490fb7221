#include "tools/analyze/slices.h"

#include <string.h>

#include "tools/ctl/format.h"

void slices_print_summary(const json_t *slices)
{
    const json_t *first = NULL, *last = NULL;
    size_t count = json_array_size(slices), good = 0;
    for (size_t i = 0; i < count; i++) {
        if (strcmp(text_at(json_array_get(slices, i), "quality").text, "good") != 0)
            continue;
        last = json_array_get(slices, i);
        first = first ? first : last;
        good++;
    }
    if (count == 0)
        return;
    printf("  slices          %zu, of which %zu good; --csv lists them\n", count, good);
    if (good > 1)
        printf("                  from %s ns at %.6g s to %s ns at %.6g s\n",
               format_measured(first, "mean_ns", "mean_err_ns").text, number_at(first, "start_s"),
               format_measured(last, "mean_ns", "mean_err_ns").text, number_at(last, "start_s"));
}

static void write_cell(FILE *out, double value)
{
    fputc(',', out);
    if (isfinite(value))
        fprintf(out, "%.15g", value);
}

void slices_write_csv(FILE *out, const struct slice_page *page)
{
    fputs("index,start_s,duration_s,photons,mu,mean_ns,mean_err_ns,quality,gap\n", out);
    for (const struct slice *slice = page->slices; slice < page->slices + page->count; slice++) {
        fprintf(out, "%.0f", (double)slice->span.index);
        write_cell(out, slice->span.start_s);
        write_cell(out, slice->span.duration_s);
        write_cell(out, (double)slice->figures.photons);
        write_cell(out, slice->figures.mu);
        write_cell(out, slice->figures.mean_ns);
        write_cell(out, slice->figures.mean_err_ns);
        fprintf(out, ",%s,%s\n", quality_name(slice->figures.quality),
                slice->span.gap ? "true" : "false");
    }
}
