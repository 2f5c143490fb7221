#include "tools/analyze/light_report.h"

#include <math.h>
#include <string.h>

#include "tools/analyze/svg.h"

enum {
    COLUMNS = 8,
    PLOT_HEIGHT = 260,
    PLOT_MARGINS = 84,
    TITLE_HEIGHT = 52,
};

static const struct {
    const char *heading;
    int characters, right; /* in a terminal, and on the page */
} columns[COLUMNS] = {{"mu", 7, 120},    {"counts %", 9, 185},     {"lifetime ns", 19, 315},
                      {"off %", 7, 365}, {"uncorrected", 12, 455}, {"off %", 7, 505},
                      {"", 13, 595},     {"file", 0, 610}};

struct row {
    struct phrase cells[COLUMNS];
};

static struct phrase phrase_of(const char *text)
{
    struct phrase phrase;
    snprintf(phrase.text, sizeof phrase.text, "%s", text);
    return phrase;
}

/* With no run, the headings. */
static struct row row_of(const struct light_check *check, const struct light_run *run)
{
    struct row row = {0};
    for (size_t i = 0; !run && i < COLUMNS; i++)
        row.cells[i] = phrase_of(columns[i].heading);
    if (!run)
        return row;
    row.cells[0] = format_decimal(run->mu, run->mu < 0.1 ? 4 : 3);
    row.cells[1] = format_decimal(100 * run->counts_per_pulse, 2);
    row.cells[2] = format_with_error(run->mean_ns, run->mean_err_ns);
    row.cells[3] = format_decimal(100 * (run->mean_ns / check->dim_ns - 1), 2);
    row.cells[4] = format_decimal(run->uncorrected_ns, 3);
    row.cells[5] = format_decimal(100 * (run->uncorrected_ns / check->dim_ns - 1), 2);
    row.cells[6] = phrase_of(light_judgement(check, run));
    const char *slash = strrchr(run->name, '/');
    row.cells[7] = phrase_of(slash ? slash + 1 : run->name);
    return row;
}

void light_report_print(FILE *out, const struct light_series *series)
{
    for (size_t first = 0; first < series->count;) {
        struct light_check check = light_check_of(series, first);
        fputs(first > 0 ? "\n" : "", out);
        for (size_t i = 0; i < check.finding_count; i++)
            fprintf(out, "%s\n", check.findings[i].text);
        for (size_t i = 0; i <= check.count; i++) {
            struct row row = row_of(&check, i > 0 ? &check.runs[i - 1] : NULL);
            for (size_t k = 0; k + 1 < COLUMNS; k++)
                fprintf(out, " %*s", columns[k].characters - 1, row.cells[k].text);
            fprintf(out, "  %s\n", row.cells[COLUMNS - 1].text);
        }
        first += check.count;
    }
}

static struct svg_panel panel_for(const struct light_check *check, int top)
{
    struct svg_axis light = {INFINITY, 0, true};
    double low = INFINITY, high = 0;
    for (const struct light_run *run = check->runs; run < check->runs + check->count; run++) {
        svg_include(&light, run->mu);
        low = fmin(low, fmin(run->mean_ns - run->mean_err_ns, run->uncorrected_ns));
        high = fmax(high, fmax(run->mean_ns + run->mean_err_ns, run->uncorrected_ns));
    }
    light = light.high > 0 ? (struct svg_axis){light.low, 2 * light.high, true}
                           : (struct svg_axis){0.01, 1, true};
    /* With room for the legend. */
    double span = fmax(high - low, 0.05 * high);
    return (struct svg_panel){top, top + PLOT_HEIGHT, light,
                              high > 0
                                  ? (struct svg_axis){low - 0.1 * span, high + 0.4 * span, false}
                                  : (struct svg_axis){0, 1, false}};
}

static void draw_point(FILE *out, const struct svg_panel *panel, double mu, double lifetime_ns,
                       double error_ns, const char *colour, bool filled)
{
    if (isnan(mu + lifetime_ns))
        return;
    double x = svg_x(panel, mu);
    if (error_ns > 0)
        fprintf(out, "<path stroke='%s' d='M%.1f %.1fV%.1f'/>", colour, x,
                svg_y(panel, lifetime_ns - error_ns), svg_y(panel, lifetime_ns + error_ns));
    fprintf(out, "<circle cx='%.1f' cy='%.1f' r='4' stroke='%s' fill='%s'/>\n", x,
            svg_y(panel, lifetime_ns), colour, filled ? colour : "none");
}

static void draw_plot(FILE *out, const struct light_check *check, int top)
{
    struct svg_panel panel = panel_for(check, top);
    svg_axes(out, &panel, "Mean lifetime (ns)", "Photons in a pulse before pile-up, mu");
    if (!isnan(check->dim_ns)) {
        double y = svg_y(&panel, check->dim_ns * (1 + PROMISED_SHARE));
        fprintf(out, "<path fill='%s' opacity='0.25' d='M%d %.1fH%dV%.1fH%dZ'/>\n", SVG_GREY,
                SVG_LEFT, y, SVG_RIGHT, svg_y(&panel, check->dim_ns * (1 - PROMISED_SHARE)),
                SVG_LEFT);
        svg_legend(out, &panel, 2, SVG_GREY, "within 1 % of the dim runs");
    }
    for (const struct light_run *run = check->runs; run < check->runs + check->count; run++) {
        draw_point(out, &panel, run->mu, run->uncorrected_ns, 0, SVG_RED, true);
        draw_point(out, &panel, run->mu, run->mean_ns, run->mean_err_ns, SVG_BLUE,
                   run->quality == QUALITY_GOOD);
    }
    svg_legend(out, &panel, 0, SVG_BLUE, "corrected; hollow if doubtful");
    svg_legend(out, &panel, 1, SVG_RED, "uncorrected");
}

static int height_of(const struct light_check *check)
{
    return PLOT_HEIGHT + PLOT_MARGINS + SVG_LINE * (int)(check->finding_count + check->count + 2);
}

static void draw_channel(FILE *out, const struct light_check *check, int y)
{
    for (size_t i = 0; i < check->finding_count; i++, y += SVG_LINE)
        svg_text(out, SVG_LEFT, y, "start", "black", check->findings[i].text);
    draw_plot(out, check, y);
    y += PLOT_HEIGHT + PLOT_MARGINS - SVG_LINE;
    for (size_t i = 0; i <= check->count; i++, y += SVG_LINE) {
        struct row row = row_of(check, i > 0 ? &check->runs[i - 1] : NULL);
        for (size_t k = 0; k < COLUMNS; k++)
            svg_text(out, columns[k].right, y, k + 1 < COLUMNS ? "end" : "start",
                     i > 0 ? "black" : "#555", row.cells[k].text);
    }
}

void light_report_draw(FILE *out, const struct light_series *series)
{
    int height = TITLE_HEIGHT;
    for (size_t first = 0; first < series->count;) {
        struct light_check check = light_check_of(series, first);
        height += height_of(&check);
        first += check.count;
    }
    svg_begin(out, height, "Lifetime against light");
    for (size_t first = 0, y = TITLE_HEIGHT; first < series->count;) {
        struct light_check check = light_check_of(series, first);
        draw_channel(out, &check, (int)y);
        y += (size_t)height_of(&check);
        first += check.count;
    }
    svg_end(out);
}
