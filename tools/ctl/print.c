#include "tools/ctl/print.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>

#include "common/memory.h"
#include "tools/ctl/format.h"

void print_json(FILE *out, const json_t *message)
{
    /* Sixteen digits keep a Unix time's microseconds, and do not turn 0.1 into 0.1000...01. */
    json_dumpf(message, out, JSON_REAL_PRECISION(16));
    fputc('\n', out);
}

void print_warnings(FILE *out, const json_t *message)
{
    const json_t *warnings = json_object_get(message, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        const json_t *warning = json_array_get(warnings, i);
        fprintf(out, "warning    %s: [%s] %s\n", text_at(warning, "code").text,
                text_at(warning, "severity").text, text_at(warning, "text").text);
    }
}

void print_advice(FILE *out, const json_t *result)
{
    const json_t *advice = json_object_get(result, "advice");
    if (json_is_object(advice))
        fprintf(out, "advice     %s\n", text_at(advice, "text").text);
}

/* ", text" if the field has one. */
static void print_addition(FILE *out, const json_t *object, const char *key)
{
    struct phrase phrase = text_at(object, key);
    if (*phrase.text)
        fprintf(out, ", %s", phrase.text);
}

static void print_title(FILE *out, const json_t *message)
{
    struct phrase title = format_title(message);
    if (*title.text)
        fprintf(out, "name       %s\n", title.text);
}

void print_overview(FILE *out, const json_t *status)
{
    const json_t *source = json_object_get(status, "source");
    const json_t *recording = json_object_get(status, "recording");
    fprintf(out, "state      %s", text_at(status, "state").text);
    print_addition(out, status, "end_reason");
    if (number_at(status, "waiting_for_marker") > 0)
        fprintf(out, ", waiting for marker %.0f", number_at(status, "waiting_for_marker"));
    fprintf(out, " (run %.0f, %s s)\n", number_at(status, "run"),
            format_decimal(number_at(status, "duration_s"), 1).text);
    print_title(out, status);
    fprintf(out, "source     %s", text_at(source, "driver").text);
    print_addition(out, source, "device");
    if (number_at(source, "bin_ps") > 0)
        fprintf(out, ", bins of %.6g ps", number_at(source, "bin_ps"));
    if (number_at(source, "period_ns") > 0)
        fprintf(out, ", period %.6g ns", number_at(source, "period_ns"));
    fprintf(out, "\nphotons    %s at %s; sync %s\n",
            format_count(number_at(status, "photons")).text,
            format_scaled(number_at(status, "photon_rate_hz"), "Hz").text,
            format_scaled(number_at(status, "sync_rate_hz"), "Hz").text);
    fprintf(out, "records    %s; lost %s; gaps %s; ring %.0f %% full\n",
            format_count(number_at(status, "records")).text,
            format_count(number_at(status, "lost_records")).text,
            format_count(number_at(status, "gaps")).text, 100 * number_at(status, "ring_fill"));
    if (json_is_object(recording))
        fprintf(out, "recording  %s, %s\n", text_at(recording, "path").text,
                format_scaled(number_at(recording, "bytes"), "B").text);
}

static void print_status(FILE *out, const json_t *request, const json_t *status)
{
    (void)request;
    fprintf(out, "instrument %s\n", text_at(status, "instrument").text);
    print_overview(out, status);
    const json_t *channels = json_object_get(status, "channels");
    for (size_t i = 0; i < json_array_size(channels); i++) {
        const json_t *channel = json_array_get(channels, i);
        struct phrase irf = text_at(channel, "irf");
        fprintf(out, "channel %-2.0f %s at %s%s%s\n", number_at(channel, "channel"),
                format_count(number_at(channel, "photons")).text,
                format_scaled(number_at(channel, "rate_hz"), "Hz").text, *irf.text ? "; IRF: " : "",
                irf.text);
    }
    print_warnings(out, status);
}

static void print_terms(FILE *out, const json_t *lifetime)
{
    const json_t *components = json_object_get(lifetime, "components");
    size_t count = json_array_size(components);
    for (size_t i = 0; count > 1 && i < count; i++) {
        const json_t *component = json_array_get(components, i);
        fprintf(out, "component  %s ns%s%s; fraction %s\n",
                format_measured(component, "tau_ns", "tau_err_ns").text,
                json_is_true(json_object_get(component, "fixed")) ? " (fixed)" : "",
                number_at(component, "fraction") < 0 ? " (rise)" : "",
                format_measured(component, "fraction", "fraction_err").text);
    }
    if (number_at(lifetime, "scatter_fraction") > 0)
        fprintf(out, "scatter    %.2g %% of the photons, not in the lifetime\n",
                100 * number_at(lifetime, "scatter_fraction"));
}

/* Of a result or a gate. */
static void print_lifetime(FILE *out, const json_t *part)
{
    const json_t *lifetime = json_object_get(part, "lifetime");
    if (json_is_object(lifetime))
        fprintf(out, "lifetime   %s ns; reduced chi-square %s\n",
                format_measured(lifetime, "mean_ns", "mean_err_ns").text,
                format_decimal(number_at(lifetime, "chi2_reduced"), 2).text);
    else
        fprintf(out, "lifetime   none\n");
    fprintf(out, "quality    %s\n", text_at(part, "quality").text);
    print_terms(out, lifetime);
}

static void print_gates(FILE *out, const json_t *result)
{
    const json_t *gates = json_object_get(result, "gates");
    for (size_t i = 0; i < json_array_size(gates); i++) {
        const json_t *gate = json_array_get(gates, i);
        fprintf(out, "\ngate %-5zu %.4g to %.4g ns; %s photons\n", i + 1,
                number_at(gate, "start_ns"), number_at(gate, "end_ns"),
                format_count(number_at(gate, "photons")).text);
        print_lifetime(out, gate);
        print_warnings(out, gate);
    }
}

static void print_pileup(FILE *out, const json_t *result)
{
    const json_t *pileup = json_object_get(result, "pileup");
    fprintf(out, "pile-up    %s", text_at(pileup, "model").text);
    if (number_at(pileup, "dead_time_ns") > 0)
        fprintf(out, " of %.4g ns", number_at(pileup, "dead_time_ns"));
    if (!isnan(number_at(result, "mu")))
        fprintf(out, "; mu %.4g", number_at(result, "mu"));
    if (number_at(pileup, "afterpulse_probability") > 0)
        fprintf(out, "; afterpulses %.2f %%", 100 * number_at(pileup, "afterpulse_probability"));
    if (strcmp(text_at(pileup, "brightness").text, "weighted") == 0)
        fprintf(out, "; weighted by brightness");
    if (number_at(pileup, "guard_ns") > 0)
        fprintf(out, "\nguard      %.4g ns; %.1f %% of the photons are used",
                number_at(pileup, "guard_ns"), 100 * number_at(pileup, "used_fraction"));
    fputc('\n', out);
}

static void print_analysis(FILE *out, const json_t *result)
{
    const json_t *irf = json_object_get(result, "irf");
    const json_t *phasor = json_object_get(result, "phasor");
    fprintf(out, "photons    %s in %s s\n", format_count(number_at(result, "photons")).text,
            format_decimal(number_at(result, "duration_s"), 3).text);
    print_lifetime(out, result);
    print_pileup(out, result);
    fprintf(out, "IRF        %s", text_at(irf, "model").text);
    if (number_at(irf, "fwhm_ns") > 0)
        fprintf(out, ", FWHM %.3g ns", number_at(irf, "fwhm_ns"));
    fputc('\n', out);
    if (json_is_object(phasor))
        fprintf(out, "phasor     g %.4f, s %.4f at %.4g MHz\n", number_at(phasor, "g"),
                number_at(phasor, "s"), number_at(phasor, "frequency_mhz"));
    print_advice(out, result);
    print_warnings(out, result);
    print_gates(out, result);
}

static void print_result(FILE *out, const json_t *request, const json_t *reply)
{
    (void)request;
    const json_t *result = json_object_get(reply, "result");
    fprintf(out, "channel    %.0f (run %.0f%s", number_at(result, "channel"),
            number_at(result, "run"),
            json_is_true(json_object_get(result, "final")) ? ", final" : "");
    print_addition(out, reply, "end_reason");
    fprintf(out, ")\n");
    print_title(out, result);
    print_analysis(out, result);
}

static void print_image(FILE *out, const json_t *request, const json_t *image)
{
    (void)request;
    fprintf(out, "image      %.0f x %.0f pixels", number_at(image, "width"),
            number_at(image, "height"));
    if (number_at(image, "pixel_um") > 0)
        fprintf(out, " of %.4g um", number_at(image, "pixel_um"));
    if (fabs(number_at(image, "shift_pixels")) > 0)
        fprintf(out, "; directions shifted by %.2f", number_at(image, "shift_pixels"));
    fprintf(out, "; %s frames; %s photons; binning %.0f; %s\n",
            format_count(number_at(image, "frames")).text,
            format_count(number_at(image, "photons")).text, number_at(image, "binning"),
            text_at(image, "quality").text);
    const json_t *region = json_object_get(image, "region");
    const json_t *outline = json_object_get(region, "outline");
    for (size_t i = 0; i < json_array_size(outline); i++)
        fprintf(out, "%s%g", i ? ", " : "region     ",
                json_number_value(json_array_get(outline, i)));
    if (outline) {
        fputc('\n', out);
        print_analysis(out, json_object_get(region, "result"));
    }
}

static void print_histogram(FILE *out, const json_t *request, const json_t *reply)
{
    (void)request;
    const json_t *counts = json_object_get(reply, "counts");
    double bin_ns = number_at(reply, "bin_ps") / 1e3;
    fprintf(out, "time_ns\tcounts\n");
    for (size_t bin = 0; bin < json_array_size(counts); bin++)
        fprintf(out, "%.10g\t%.17g\n", (double)bin * bin_ns,
                json_number_value(json_array_get(counts, bin)));
}

static void print_setting(FILE *out, const char *key, const json_t *value, const char *remark)
{
    char *text = format_setting(value);
    fprintf(out, "%s%s%s%s\n", key, *key ? " = " : "", text, remark);
    free(text);
}

static void print_get(FILE *out, const json_t *request, const json_t *reply)
{
    if (json_object_get(request, "key"))
        print_setting(out, "", json_object_get(reply, "value"), "");
    json_t *settings = json_object_get(reply, "settings");
    for (void *at = json_object_iter(settings); at; at = json_object_iter_next(settings, at))
        print_setting(out, json_object_iter_key(at), json_object_iter_value(at), "");
}

static void print_set(FILE *out, const json_t *request, const json_t *reply)
{
    (void)request;
    bool later = strcmp(text_at(reply, "applies").text, "next-run") == 0;
    print_setting(out, text_at(reply, "key").text, json_object_get(reply, "value"),
                  later ? " (from the next start)" : "");
}

static void print_run(FILE *out, const json_t *request, const json_t *reply)
{
    struct phrase command = text_at(request, "cmd");
    fprintf(out, "run %.0f %s\n", number_at(reply, "run"),
            strcmp(command.text, "start") == 0  ? "started"
            : strcmp(command.text, "stop") == 0 ? "stopped"
                                                : "cleared");
}

static void print_record(FILE *out, const json_t *request, const json_t *reply)
{
    struct phrase path = text_at(reply, "path");
    if (json_object_get(request, "name"))
        fprintf(out, "recording to %s\n", path.text);
    else
        fprintf(out, "closed %s\n", *path.text ? path.text : "no recording");
}

static void print_capture(FILE *out, const json_t *request, const json_t *reply)
{
    fprintf(out, "IRF of channel %.0f ", number_at(reply, "channel"));
    if (json_is_true(json_object_get(request, "clear")))
        fprintf(out, "forgotten\n");
    else
        fprintf(out, "captured from %s photons\n", format_count(number_at(reply, "photons")).text);
}

void print_reply(FILE *out, const json_t *request, const json_t *reply)
{
    static const struct {
        const char *command;
        void (*print)(FILE *out, const json_t *request, const json_t *reply);
    } printers[] = {
        {"status", print_status}, {"result", print_result}, {"histogram", print_histogram},
        {"get", print_get},       {"set", print_set},       {"start", print_run},
        {"stop", print_run},      {"clear", print_run},     {"irf-capture", print_capture},
        {"record", print_record}, {"image", print_image},
    };
    for (size_t i = 0; i < LENGTH(printers); i++)
        if (strcmp(printers[i].command, text_at(request, "cmd").text) == 0)
            printers[i].print(out, request, reply);
}
