/* A report as one row per channel. */
#include <string.h>

#include "common/memory.h"
#include "common/text.h"
#include "tools/analyze/report.h"

/* New columns go last, so that scripts which count them keep working. */
static const struct {
    const char *heading;
    const char *object; /* of the report, or of the result; NULL for the result itself */
    const char *key;
} columns[] = {
    {"file", "source", "path"},
    {"channel", NULL, "channel"},
    {"photons", NULL, "photons"},
    {"mean_ns", "lifetime", "mean_ns"},
    {"mean_err_ns", "lifetime", "mean_err_ns"},
    {"amplitude_mean_ns", "lifetime", "amplitude_mean_ns"},
    {"amplitude_mean_err_ns", "lifetime", "amplitude_mean_err_ns"},
    {"chi2_reduced", "lifetime", "chi2_reduced"},
    {"background_fraction", "lifetime", "background_fraction"},
    {"mu", NULL, "mu"},
    {"pileup_model", "pileup", "model"},
    {"dead_time_ns", "pileup", "dead_time_ns"},
    {"irf_model", "irf", "model"},
    {"phasor_g", "phasor", "g"},
    {"phasor_s", "phasor", "s"},
    {"phasor_frequency_mhz", "phasor", "frequency_mhz"},
    {"bin_ps", NULL, "bin_ps"},
    {"period_ns", "source", "period_ns"},
    {"duration_s", "source", "duration_s"},
    {"error", "error", "text"},
};
static const char *const component_keys[] = {"tau_ns", "tau_err_ns", "fraction", "fraction_err"};

void report_print_csv_header(void)
{
    for (size_t i = 0; i < LENGTH(columns); i++)
        printf("%s,", columns[i].heading);
    for (int n = 1; n <= COMPONENTS_MAX; n++)
        printf("tau%d_ns,tau%d_err_ns,fraction%d,fraction%d_err,", n, n, n, n);
    puts("warnings");
}

/* A spreadsheet runs a cell that starts like a formula, quoted or not, unless an apostrophe comes
 * first. One that splits at semicolons starts a cell after each. */
static void print_text(const char *text)
{
    bool starts_cell = true;
    putchar('"');
    for (const char *at = text; *at; at++) {
        const char *visible = at;
        while (starts_cell && (text_space_size(visible) > 0 || *visible == '"'))
            visible += *visible == '"' ? 1 : text_space_size(visible);
        if (starts_cell && *visible && strchr("=+-@", *visible))
            putchar('\'');
        if (*at == '"')
            putchar('"');
        putchar(*at);
        starts_cell = *at == ';';
    }
    putchar('"');
}

static void print_cell(const json_t *value)
{
    if (json_is_string(value))
        print_text(json_string_value(value));
    else if (json_is_integer(value))
        printf("%" JSON_INTEGER_FORMAT, json_integer_value(value));
    else if (json_is_real(value))
        printf("%.9g", json_real_value(value));
    putchar(',');
}

static void print_row(const json_t *report, const json_t *result)
{
    for (size_t i = 0; i < LENGTH(columns); i++) {
        const char *name = columns[i].object;
        const json_t *object = name ? json_object_get(report, name) : result;
        print_cell(json_object_get(object || !name ? object : json_object_get(result, name),
                                   columns[i].key));
    }
    const json_t *components = json_object_get(json_object_get(result, "lifetime"), "components");
    for (size_t n = 0; n < COMPONENTS_MAX; n++)
        for (size_t i = 0; i < LENGTH(component_keys); i++)
            print_cell(json_object_get(json_array_get(components, n), component_keys[i]));
    const json_t *lists[] = {json_object_get(report, "warnings"),
                             json_object_get(result, "warnings")};
    for (size_t i = 0, printed = 0; i < LENGTH(lists); i++)
        for (size_t k = 0; k < json_array_size(lists[i]); k++)
            printf("%s%s", printed++ ? " " : "",
                   json_string_value(json_object_get(json_array_get(lists[i], k), "code")));
    putchar('\n');
}

/* A file without photons, or one that failed, still gets a row. */
void report_print_csv(const json_t *report)
{
    const json_t *channels = json_object_get(report, "channels");
    for (size_t i = 0; i == 0 || i < json_array_size(channels); i++)
        print_row(report, json_array_get(channels, i));
}
