#include "daemon/serve/slices_json.h"

#include "common/memory.h"
#include "daemon/serve/result_json.h"

struct slice_page slice_page_of(const struct slice_log *log, unsigned channel, uint64_t from,
                                size_t most)
{
    struct slice_range kept = slice_log_range(log);
    uint64_t first = from > kept.first ? from : kept.first;
    uint64_t count =
        slice_log_channels(log) >> channel & 1 && first < kept.end ? kept.end - first : 0;
    struct slice_page page = {channel, count < most ? (size_t)count : most, NULL, count > most};
    page.slices = allocate(page.count, sizeof *page.slices);
    for (size_t i = 0; i < page.count; i++)
        page.slices[i] = slice_log_at(log, channel, first + i);
    return page;
}

json_t *slices_to_json(const struct slice_page *page)
{
    json_t *list = json_array();
    for (const struct slice *slice = page->slices; slice < page->slices + page->count; slice++)
        json_array_append_new(
            list, json_pack("{sososososososo ss sb}", "index", count_to_json(slice->span.index),
                            "start_s", number_to_json(slice->span.start_s), "duration_s",
                            number_to_json(slice->span.duration_s), "photons",
                            count_to_json(slice->figures.photons), "mu",
                            number_to_json(slice->figures.mu), "mean_ns",
                            number_to_json(slice->figures.mean_ns), "mean_err_ns",
                            number_to_json(slice->figures.mean_err_ns), "quality",
                            quality_name(slice->figures.quality), "gap", slice->span.gap));
    return list;
}
