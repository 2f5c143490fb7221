#include "daemon/serve/image_json.h"

#include "daemon/serve/result_json.h"

json_t *image_facts_to_json(const struct image_facts *facts)
{
    if (facts->width == 0)
        return json_null();
    return json_pack("{sisisosososo}", "width", (int)facts->width, "height", (int)facts->height,
                     "frames", count_to_json(facts->frames), "photons",
                     count_to_json(facts->photons), "pixel_um", known_to_json(facts->pixel_um),
                     "shift_pixels", number_to_json(facts->shift_pixels));
}

json_t *picture_to_json(const struct picture *picture)
{
    json_t *object = image_facts_to_json(&picture->facts), *planes = json_array();
    for (size_t plane = 0; plane < picture->plane_count; plane++)
        json_array_append_new(planes, json_string(plane_names[plane]));
    const double *taus = picture->fraction_tau_ns;
    json_object_update_new(
        object,
        json_pack("{sisisssososo}", "channel", (int)picture->channel, "binning",
                  (int)picture->binning, "quality", quality_name(picture->quality), "frequency_mhz",
                  number_to_json(picture->frequency_mhz), "planes", planes, "fraction_tau_ns",
                  isnan(taus[0]) ? json_null() : json_pack("[ff]", taus[0], taus[1])));
    json_object_set_new(object, "guard_ns", known_to_json(picture->blind_ns));
    json_object_set_new(object, "used_fraction", number_to_json(picture->used_fraction));
    return object;
}

json_t *region_to_json(const struct analysis *analysis, const struct reading *reading, size_t index)
{
    const struct result *result =
        reading->region ? analysis_result(analysis, reading->region->decays[index].key) : NULL;
    if (!result)
        return json_null();
    json_t *outline = json_array();
    for (size_t i = 0; i < reading->scan.outline.count; i++)
        json_array_append_new(outline, number_to_json(reading->scan.outline.values[i]));
    return json_pack("{sososo}", "outline", outline, "frames",
                     count_to_json(reading->scan.region_frames), "result", result_to_json(result));
}
