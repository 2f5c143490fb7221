/* A report as one row per channel, and one for each of its slices. */
#include "common/memory.h"
#include "tools/analyze/report.h"
#include "tools/ctl/format.h"

struct column {
    const char *heading; /* '#' stands for the item's number */
    const char *object;  /* of the report, or of the result or item; NULL for that itself */
    const char *key;     /* NULL: the codes of all warnings */
};

static const struct column FIRST[] = {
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
    {0},
};
static const struct column COMPONENT[] = {
    {"tau#_ns", NULL, "tau_ns"},
    {"tau#_err_ns", NULL, "tau_err_ns"},
    {"fraction#", NULL, "fraction"},
    {"fraction#_err", NULL, "fraction_err"},
    {0},
};
static const struct column VERDICT[] = {
    {"warnings", NULL, NULL},
    {"quality", NULL, "quality"},
    {"scatter_fraction", "lifetime", "scatter_fraction"},
    {"guard_ns", "pileup", "guard_ns"},
    {"used_fraction", "pileup", "used_fraction"},
    {"advice_light_factor", "advice", "light_factor"},
    {"advice_time_factor", "advice", "time_factor"},
    {0},
};
static const struct column AMPLITUDE[] = {
    {"amplitude#", NULL, "amplitude"},
    {"fixed#", NULL, "fixed"},
    {0},
};
static const struct column GATE[] = {
    {"gate#_start_ns", NULL, "start_ns"},     {"gate#_photons", NULL, "photons"},
    {"gate#_mean_ns", "lifetime", "mean_ns"}, {"gate#_mean_err_ns", "lifetime", "mean_err_ns"},
    {"gate#_quality", NULL, "quality"},       {0},
};
static const struct column TITLE[] = {{"name", "source", "name"}, {0}};
static const struct column SLICE[] = {
    {"slice", NULL, "index"}, {"start_s", NULL, "start_s"}, {"gap", NULL, "gap"}, {0}};

/* New columns go last, so that scripts which count them keep working. */
static const struct group {
    const struct column *columns;
    const char *holder,
        *list; /* the columns repeat for each item of this list, or are the result's */
    size_t items;
} GROUPS[] = {
    {FIRST, NULL, NULL, 1},
    {COMPONENT, "lifetime", "components", COMPONENTS_MAX},
    {VERDICT, NULL, NULL, 1},
    {AMPLITUDE, "lifetime", "components", COMPONENTS_MAX},
    {GATE, NULL, "gates", LASERS_MAX},
    {TITLE, NULL, NULL, 1},
    {SLICE, NULL, NULL, 1},
};

static const json_t *member(const json_t *object, const char *key)
{
    return key ? json_object_get(object, key) : object;
}

static void print_heading(const char *heading, size_t item)
{
    for (; *heading; heading++)
        putchar(*heading == '#' ? '1' + (int)item : *heading);
}

static void print_codes(const json_t *report, const json_t *result)
{
    const json_t *lists[] = {member(report, "warnings"), member(result, "warnings")};
    for (size_t i = 0, printed = 0; i < LENGTH(lists); i++)
        for (size_t k = 0; k < json_array_size(lists[i]); k++)
            printf("%s%s", printed++ ? " " : "", text_at(json_array_get(lists[i], k), "code").text);
}

static void print_cell(const json_t *report, const json_t *part, const struct column *column)
{
    const json_t *object = column->object ? member(report, column->object) : NULL;
    const json_t *value = member(object ? object : member(part, column->object), column->key);
    /* A window or a slice has its own duration, and a slice has no objects. */
    if (column->key && member(part, column->key) && !json_is_null(member(part, column->key)))
        value = member(part, column->key);
    if (!column->key)
        print_codes(report, part);
    else if (json_is_boolean(value))
        fputs(json_is_true(value) ? "true" : "false", stdout);
    else
        print_csv_cell(stdout, value);
}

/* Without a report, the headings. */
static void print_row(const json_t *report, const json_t *result)
{
    const char *separator = "";
    for (const struct group *group = GROUPS; group < GROUPS + LENGTH(GROUPS); group++) {
        const json_t *list = member(member(result, group->holder), group->list);
        for (size_t item = 0; item < group->items; item++) {
            for (const struct column *column = group->columns; column->heading; column++) {
                fputs(separator, stdout);
                separator = ",";
                if (report)
                    print_cell(report, group->list ? json_array_get(list, item) : result, column);
                else
                    print_heading(column->heading, item);
            }
        }
    }
    putchar('\n');
}

void report_print_csv_header(void)
{
    print_row(NULL, NULL);
}

/* A file without photons, or one that failed, still gets a row. */
void report_print_csv(const json_t *report)
{
    const json_t *channels = json_object_get(report, "channels");
    for (size_t i = 0; i == 0 || i < json_array_size(channels); i++) {
        const json_t *result = json_array_get(channels, i), *slices = member(result, "slices");
        print_row(report, result);
        for (size_t k = 0; k < json_array_size(slices); k++) {
            json_t *row = json_copy(json_array_get(slices, k));
            json_object_set(row, "channel", json_object_get(result, "channel"));
            print_row(report, row);
            json_decref(row);
        }
    }
}
