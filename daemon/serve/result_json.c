#include "daemon/serve/result_json.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "common/utf8.h"
#include "daemon/serve/image_json.h"
#include "daemon/serve/pileup_json.h"

json_t *number_to_json(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

json_t *known_to_json(double value)
{
    return value != 0 ? number_to_json(value) : json_null();
}

json_t *count_to_json(uint64_t count)
{
    return json_integer(count < INT64_MAX ? (json_int_t)count : INT64_MAX);
}

json_t *text_to_json(const char *text)
{
    char *printable = duplicate(text, strlen(text) + 1, 1);
    utf8_make_printable(printable);
    json_t *value = json_string(printable);
    free(printable);
    return value;
}

json_t *notices_to_json(const struct notices *notices)
{
    static const char *const severities[] = {"note", "doubt", "failure"};
    json_t *list = json_array();
    for (size_t i = 0; i < notices->count; i++)
        json_array_append_new(list,
                              json_pack("{sossso}", "code", text_to_json(notices->items[i].code),
                                        "severity", severities[notices->items[i].severity], "text",
                                        text_to_json(notices->items[i].text)));
    return list;
}

json_t *counts_to_json(const uint64_t *counts, size_t bins)
{
    json_t *list = json_array();
    for (size_t bin = 0; bin < bins; bin++)
        json_array_append_new(list, count_to_json(counts[bin]));
    return list;
}

static json_t *numbers_to_json(const double *values, size_t count)
{
    return values ? printed_numbers(values, count) : json_null();
}

static void put(json_t *object, const char *key, double value)
{
    json_object_set_new(object, key, number_to_json(value));
}

static json_t *component_to_json(const struct component *component)
{
    json_t *object = json_object();
    put(object, "tau_ns", component->tau_ns);
    put(object, "tau_err_ns", component->tau_err_ns);
    put(object, "fraction", component->fraction);
    put(object, "fraction_err", component->fraction_err);
    put(object, "amplitude", component->amplitude);
    json_object_set_new(object, "fixed", json_boolean(component->fixed));
    return object;
}

static json_t *lifetime_to_json(const struct lifetime *lifetime)
{
    if (lifetime->component_count == 0)
        return json_null();
    json_t *object = json_object();
    put(object, "mean_ns", lifetime->mean_ns);
    put(object, "mean_err_ns", lifetime->mean_err_ns);
    put(object, "amplitude_mean_ns", lifetime->amplitude_mean_ns);
    put(object, "amplitude_mean_err_ns", lifetime->amplitude_mean_err_ns);
    put(object, "uncorrected_mean_ns", lifetime->uncorrected_mean_ns);
    put(object, "chi2_reduced", lifetime->chi2_reduced);
    put(object, "background_fraction", lifetime->background_fraction);
    put(object, "scatter_fraction", lifetime->scatter_fraction);
    put(object, "start_ns", lifetime->start_ns);
    put(object, "end_ns", lifetime->end_ns);
    json_t *components = json_array();
    for (size_t i = 0; i < lifetime->component_count; i++)
        json_array_append_new(components, component_to_json(&lifetime->components[i]));
    json_object_set_new(object, "components", components);
    return object;
}

static json_t *gates_to_json(const struct result *result)
{
    if (result->gate_count == 0)
        return json_null();
    json_t *list = json_array();
    for (size_t i = 0; i < result->gate_count; i++) {
        const struct gate *gate = &result->gates[i];
        struct notices warnings;
        gate_warnings(result, i, &warnings);
        json_array_append_new(
            list, json_pack("{sosososossso}", "start_ns", number_to_json(gate->start_ns), "end_ns",
                            number_to_json(gate->end_ns), "photons", count_to_json(gate->photons),
                            "lifetime", lifetime_to_json(&gate->lifetime), "quality",
                            quality_name(quality_of(&gate->lifetime, &warnings)), "warnings",
                            notices_to_json(&warnings)));
    }
    return list;
}

static json_t *curves_to_json(const struct decay_curves *curves)
{
    if (curves->points == 0)
        return json_null();
    json_t *object = json_object();
    put(object, "t0_ns", curves->t0_ns);
    put(object, "dt_ns", curves->dt_ns);
    json_object_set_new(object, "counts", numbers_to_json(curves->counts, curves->points));
    json_object_set_new(object, "fit", numbers_to_json(curves->fit, curves->points));
    json_object_set_new(object, "residuals", numbers_to_json(curves->residuals, curves->points));
    json_object_set_new(object, "irf", numbers_to_json(curves->irf, curves->points));
    return object;
}

static json_t *density_to_json(const struct density *density)
{
    if (density->points == 0)
        return json_null();
    json_t *object = json_pack("{ss}", "method", density_method_names[density->method]);
    put(object, "model", density->model);
    put(object, "t0_ns", density->t0_ns);
    put(object, "dt_ns", density->dt_ns);
    json_object_set_new(object, "values", numbers_to_json(density->values, density->points));
    json_object_set_new(object, "lower", numbers_to_json(density->lower, density->points));
    json_object_set_new(object, "upper", numbers_to_json(density->upper, density->points));
    return object;
}

static json_t *irf_to_json(const struct result *result)
{
    json_t *object = json_pack("{ss}", "model", irf_model_names[result->irf.model]);
    put(object, "shift_ns", result->irf.shift_ns);
    put(object, "fwhm_ns", result->irf.fwhm_ns);
    return object;
}

static json_t *phasor_to_json(const struct result *result)
{
    if (!isfinite(result->phasor.g))
        return json_null();
    json_t *object = json_object();
    put(object, "g", result->phasor.g);
    put(object, "s", result->phasor.s);
    put(object, "frequency_mhz", result->phasor.frequency_mhz);
    return object;
}

json_t *result_to_json(const struct result *result)
{
    json_t *object = json_object();
    json_object_set_new(object, "channel", json_integer(result->channel));
    json_object_set_new(object, "photons", count_to_json(result->photons));
    json_object_set_new(object, "unplaced_photons", count_to_json(result->unplaced_photons));
    json_object_set_new(object, "cycles",
                        result->cycles ? count_to_json(result->cycles) : json_null());
    json_object_set_new(object, "duration_s", known_to_json(result->duration_s));
    json_object_set_new(object, "quality", json_string(quality_name(result_quality(result))));
    put(object, "mu", result->mu);
    pileup_add_json(object, &result->pileup);
    json_object_set_new(object, "irf", irf_to_json(result));
    json_object_set_new(object, "lifetime", lifetime_to_json(&result->lifetime));
    json_object_set_new(object, "gates", gates_to_json(result));
    json_object_set_new(object, "phasor", phasor_to_json(result));
    json_object_set_new(object, "image", image_facts_to_json(&result->image));
    json_object_set_new(object, "warnings", notices_to_json(&result->warnings));
    json_object_set_new(object, "curves", curves_to_json(&result->curves));
    json_object_set_new(object, "density", density_to_json(&result->density));
    return object;
}
