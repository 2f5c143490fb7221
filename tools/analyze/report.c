#include "tools/analyze/report.h"

#include <stdlib.h>

#include "daemon/serve/image_json.h"
#include "daemon/serve/result_json.h"
#include "daemon/serve/run_json.h"
#include "daemon/serve/slices_json.h"
#include "tools/ctl/format.h"

json_t *report_of_analysis(const char *name, const struct offline *offline, bool with_histograms)
{
    json_t *channels = json_array();
    const struct reading *reading = offline->reading;
    for (const struct snapshot *decay = reading->decays; decay < reading->decays + reading->count;
         decay++) {
        json_t *result = result_to_json(analysis_result(offline->analysis, decay->key));
        put_title(result, &offline->notes.title);
        /* The curves of a PHU file need not share the source's. */
        json_object_set_new(result, "bin_ps", known_to_json(decay->bin_ns * 1e3));
        struct slice_page page = slice_page_of(offline->slices, decay->key.channel, 0, SIZE_MAX);
        json_object_set_new(result, "slices", slices_to_json(&page));
        free(page.slices);
        json_object_set_new(
            json_object_get(result, "image"), "region",
            region_to_json(offline->analysis, reading, (size_t)(decay - reading->decays)));
        if (with_histograms)
            json_object_set_new(result, "histogram", counts_to_json(decay->counts, decay->bins));
        json_array_append_new(channels, result);
    }
    json_t *source = json_pack("{soss}", "path", text_to_json(name), "format", offline->format);
    put_title(source, &offline->notes.title);
    json_object_set_new(source, "recorded",
                        offline->recorded[0] ? text_to_json(offline->recorded) : json_null());
    json_object_set_new(source, "records", count_to_json(reading->totals.records));
    json_object_set_new(source, "markers", count_to_json(reading->totals.markers));
    json_object_set_new(source, "lost_records", count_to_json(reading->totals.lost_records));
    json_object_set_new(source, "bin_ps", known_to_json(reading->axis.bin_ps));
    json_object_set_new(source, "period_ns", known_to_json(reading->axis.period_ns));
    json_object_set_new(source, "duration_s", known_to_json(reading->duration_s));
    return json_pack("{sososo}", "source", source, "channels", channels, "warnings",
                     notices_to_json(&offline->warnings));
}

json_t *report_of_failure(const char *name, const struct notice *error)
{
    return json_pack("{s{so}s{ssss}}", "source", "path", text_to_json(name), "error", "code",
                     error->code, "text", error->text);
}

void report_print_json(const json_t *report)
{
    char *text = json_to_text(report);
    puts(text);
    free(text);
}

static void print_warnings_of(const json_t *holder, const char *program, const char *name)
{
    const json_t *warnings = json_object_get(holder, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        const json_t *warning = json_array_get(warnings, i);
        fprintf(stderr, "%s: %s: ", program, name);
        if (json_object_get(holder, "channel"))
            fprintf(stderr, "channel %.0f: ", number_at(holder, "channel"));
        fprintf(stderr, "warning %s: %s\n", text_at(warning, "code").text,
                text_at(warning, "text").text);
    }
}

void report_print_warnings(const char *program, const json_t *report)
{
    struct phrase name = text_at(json_object_get(report, "source"), "path");
    const json_t *channels = json_object_get(report, "channels");
    print_warnings_of(report, program, name.text);
    for (size_t i = 0; i < json_array_size(channels); i++)
        print_warnings_of(json_array_get(channels, i), program, name.text);
}
