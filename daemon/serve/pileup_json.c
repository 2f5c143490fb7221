#include "daemon/serve/pileup_json.h"

#include "daemon/serve/result_json.h"

/* Four digits are finer than any of these is known, and keep a result short. */
static json_t *rounded_to_json(const double *values, size_t count)
{
    json_t *array = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(array, number_to_json(round(values[i] * 1e4) / 1e4));
    return array;
}

static json_t *recovery_to_json(const struct recovery_curve *curve)
{
    if (curve->points == 0)
        return json_null();
    return json_pack("{sososo}", "age_ns", rounded_to_json(curve->age_ns, curve->points),
                     "efficiency", rounded_to_json(curve->efficiency, curve->points),
                     "efficiency_err", rounded_to_json(curve->efficiency_err, curve->points));
}

static json_t *advice_to_json(const struct advice *advice)
{
    if (isnan(advice->light_factor))
        return json_null();
    return json_pack("{sososo}", "light_factor", number_to_json(advice->light_factor),
                     "time_factor", number_to_json(advice->time_factor), "text",
                     text_to_json(advice->text));
}

void pileup_add_json(json_t *result, const struct pileup_report *report)
{
    json_t *pileup =
        json_pack("{ssssso}", "model", pileup_model_names[report->model], "brightness",
                  report->weighted ? "weighted" : "steady", "reason", text_to_json(report->reason));
    json_object_set_new(pileup, "dead_time_ns", number_to_json(report->dead_time_ns));
    json_object_set_new(pileup, "shortest_gap_ns", number_to_json(report->shortest_gap_ns));
    json_object_set_new(pileup, "guard_ns", number_to_json(report->guard_ns));
    json_object_set_new(pileup, "used_fraction", number_to_json(report->used_fraction));
    json_object_set_new(pileup, "afterpulse_probability",
                        number_to_json(report->afterpulse_probability));
    json_object_set_new(pileup, "recovery", recovery_to_json(&report->recovery));
    json_object_set_new(result, "pileup", pileup);
    json_object_set_new(result, "advice", advice_to_json(&report->advice));
}
