/* A report for people. */
#include <math.h>

#include "tools/analyze/report.h"
#include "tools/analyze/slices.h"
#include "tools/ctl/format.h"

/* A figure between its words, or nothing if it is unknown or zero. */
static void print_known(const char *before, const json_t *object, const char *key,
                        const char *after)
{
    double value = number_at(object, key);
    if (isnan(value) || value == 0)
        return;
    if (json_is_integer(json_object_get(object, key)))
        printf("%s%s%s", before, format_count(value).text, after);
    else
        printf("%s%.5g%s", before, value, after);
}

static void print_warning_codes(const json_t *holder)
{
    const json_t *warnings = json_object_get(holder, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++)
        printf("%s%s%s", i ? ", " : "  warnings        ",
               text_at(json_array_get(warnings, i), "code").text,
               i + 1 == json_array_size(warnings) ? "\n" : "");
}

static void print_fit(const json_t *lifetime)
{
    const json_t *components = json_object_get(lifetime, "components");
    size_t count = json_array_size(components);
    printf("  %-16s%s ns%s\n", count > 1 ? "mean lifetime" : "lifetime",
           format_measured(lifetime, "mean_ns", "mean_err_ns").text,
           count > 1 ? " by intensity" : "");
    if (count > 1)
        printf("  %-16s%s ns by amplitude\n", "",
               format_measured(lifetime, "amplitude_mean_ns", "amplitude_mean_err_ns").text);
    for (size_t i = 0; count > 1 && i < count; i++) {
        const json_t *part = json_array_get(components, i);
        printf("  component %-6zu%s ns%s, %.1f %% of the photons%s\n", i + 1,
               format_measured(part, "tau_ns", "tau_err_ns").text,
               json_is_true(json_object_get(part, "fixed")) ? " (fixed)" : "",
               100 * number_at(part, "fraction"),
               number_at(part, "fraction") < 0 ? " (a rise)" : "");
    }
    if (number_at(lifetime, "scatter_fraction") > 0)
        printf("  scattered light %.1f %%, not in the mean\n",
               100 * number_at(lifetime, "scatter_fraction"));
    printf("  fit             reduced chi-square %s from %.4g to %.4g ns, background %s %%\n",
           format_decimal(number_at(lifetime, "chi2_reduced"), 2).text,
           number_at(lifetime, "start_ns"), number_at(lifetime, "end_ns"),
           format_decimal(100 * number_at(lifetime, "background_fraction"), 2).text);
}

/* Of a result or a gate. */
static void print_verdict(const json_t *part)
{
    const json_t *lifetime = json_object_get(part, "lifetime");
    if (json_is_object(lifetime))
        print_fit(lifetime);
    else
        puts("  lifetime        none");
    printf("  quality         %s\n", text_at(part, "quality").text);
}

static void print_channel(const json_t *result)
{
    const json_t *pileup = json_object_get(result, "pileup"), *irf = json_object_get(result, "irf");
    printf("\nChannel %.0f", number_at(result, "channel"));
    print_known(": ", result, "photons", " photons");
    print_known(" in ", result, "cycles", " laser pulses");
    print_known(", ", result, "duration_s", " s");
    putchar('\n');
    print_verdict(result);
    printf("  pile-up         %s", text_at(pileup, "model").text);
    print_known(", ", pileup, "dead_time_ns", " ns");
    print_known(", guard ", pileup, "guard_ns", " ns");
    print_known(", ", result, "mu", " photons per pulse");
    printf("\n  IRF             %s", text_at(irf, "model").text);
    print_known(", FWHM ", irf, "fwhm_ns", " ns");
    putchar('\n');
    const json_t *phasor = json_object_get(result, "phasor");
    if (json_is_object(phasor))
        printf("  phasor          g = %.4f and s = %.4f at %.4g MHz\n", number_at(phasor, "g"),
               number_at(phasor, "s"), number_at(phasor, "frequency_mhz"));
    if (json_is_object(json_object_get(result, "advice")))
        printf("  advice          %s\n", text_at(json_object_get(result, "advice"), "text").text);
    const json_t *image = json_object_get(result, "image");
    if (json_is_object(image)) {
        printf("  image           %.0f x %.0f pixels", number_at(image, "width"),
               number_at(image, "height"));
        print_known(", frames: ", image, "frames", "");
        print_known(", binning ", image, "binning", "");
        printf("%s%s\n", *text_at(image, "file").text ? ", in " : "", text_at(image, "file").text);
    }
    slices_print_summary(json_object_get(result, "slices"));
    print_warning_codes(result);
    const json_t *gates = json_object_get(result, "gates");
    for (size_t i = 0; i < json_array_size(gates); i++) {
        const json_t *gate = json_array_get(gates, i);
        printf("\nChannel %.0f, gate %zu: %s photons from %.4g to %.4g ns\n",
               number_at(result, "channel"), i + 1, format_count(number_at(gate, "photons")).text,
               number_at(gate, "start_ns"), number_at(gate, "end_ns"));
        print_verdict(gate);
        print_warning_codes(gate);
    }
    const json_t *region = json_object_get(json_object_get(image, "region"), "result");
    if (region) {
        printf("\nChannel %.0f, region: %s photons\n", number_at(result, "channel"),
               format_count(number_at(region, "photons")).text);
        print_verdict(region);
        print_warning_codes(region);
    }
}

void report_print_summary(const json_t *report)
{
    const json_t *source = json_object_get(report, "source");
    const json_t *channels = json_object_get(report, "channels");
    printf("%s\n  format          %s", text_at(source, "path").text,
           text_at(source, "format").text);
    print_known(", ", source, "records", " records");
    print_known(", ", source, "markers", " markers");
    print_known(", ", source, "lost_records", " records lost");
    print_known(", ", source, "duration_s", " s");
    printf("\n  laser period    %s", isnan(number_at(source, "period_ns")) ? "unknown" : "");
    print_known("", source, "period_ns", " ns");
    print_known("\n  bin width       ", source, "bin_ps", " ps");
    if (*text_at(source, "name").text)
        printf("\n  name            %s", text_at(source, "name").text);
    if (*text_at(source, "recorded").text)
        printf("\n  as recorded     %s", text_at(source, "recorded").text);
    putchar('\n');
    print_warning_codes(report);
    for (size_t i = 0; i < json_array_size(channels); i++)
        print_channel(json_array_get(channels, i));
}
