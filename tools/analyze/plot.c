#include "tools/analyze/plot.h"

#include <math.h>
#include <string.h>

enum {
    WIDTH = 800,
    HEIGHT = 820,
    LEFT = 80,
    RIGHT = 776,
};

static const char counts_colour[] = "#0072b2", fit_colour[] = "#d55e00", irf_colour[] = "#888888";

/* Point k of each of its curves is at t0_ns + k dt_ns. */
struct panel {
    int top, bottom;
    size_t points;
    double t0_ns, dt_ns;
    bool logarithmic;
    double low, high;
};

static void write_escaped(FILE *out, const char *text)
{
    for (; *text; text++) {
        /* XML has no room for U+FFFE and U+FFFF, not even by number. */
        if (strncmp(text, "\xEF\xBF\xBE", 3) == 0 || strncmp(text, "\xEF\xBF\xBF", 3) == 0) {
            fputc('?', out);
            text += 2;
        } else if (strchr("<>&\"'", *text)) {
            fprintf(out, "&#%d;", *text);
        } else {
            fputc(*text, out);
        }
    }
}

static double span_ns(const struct panel *panel)
{
    return panel->dt_ns * (double)(panel->points - 1);
}

static double x_of(const struct panel *panel, double time_ns)
{
    return LEFT + (RIGHT - LEFT) * (time_ns - panel->t0_ns) / span_ns(panel);
}

static double y_of(const struct panel *panel, double value)
{
    value = fmin(fmax(value, panel->low), panel->high);
    double share = panel->logarithmic ? log(value / panel->low) / log(panel->high / panel->low)
                                      : (value - panel->low) / (panel->high - panel->low);
    return panel->bottom - share * (panel->bottom - panel->top);
}

static void include_values(struct panel *panel, const double *values)
{
    for (size_t k = 0; values && k < panel->points; k++) {
        if (!isfinite(values[k]))
            continue;
        panel->high = fmax(panel->high, 1.05 * values[k]);
        if (!panel->logarithmic)
            panel->low = fmin(panel->low, 1.05 * values[k]);
        else if (values[k] > 0)
            panel->low = fmin(panel->low, values[k] / 2);
    }
}

/* 1, 2 or 5 times a power of ten, for at most `most` steps. */
static double round_step(double span, double most)
{
    double power = pow(10, floor(log10(span / most))), wanted = span / most / power;
    return power * (wanted <= 1 ? 1 : wanted <= 2 ? 2 : wanted <= 5 ? 5 : 10);
}

static void write_value_tick(FILE *out, const struct panel *panel, double value)
{
    double y = y_of(panel, value);
    fprintf(out, "<path class='grid' d='M%d %.1fH%d'/>", LEFT, y, RIGHT);
    fprintf(out, "<text x='%d' y='%.1f' text-anchor='end'>%g</text>\n", LEFT - 6, y + 4, value);
}

static void write_axes(FILE *out, const struct panel *panel, const char *value_label,
                       const char *time_label)
{
    double step_ns = round_step(span_ns(panel), 10), first = ceil(panel->t0_ns / step_ns);
    for (int i = 0; i <= 10 && (first + i) * step_ns <= panel->t0_ns + span_ns(panel); i++) {
        double time_ns = (first + i) * step_ns, x = x_of(panel, time_ns);
        fprintf(out, "<path class='grid' d='M%.1f %dV%d'/>", x, panel->top, panel->bottom);
        if (time_label)
            fprintf(out, "<text x='%.1f' y='%d'>%g</text>\n", x, panel->bottom + 16, time_ns);
    }
    double step = round_step(panel->high - panel->low, 6);
    first = ceil(panel->logarithmic ? log10(panel->low) : panel->low / step);
    for (int i = 0; i < 20; i++) {
        double value = panel->logarithmic ? pow(10, first + i) : (first + i) * step;
        if (value <= panel->high)
            write_value_tick(out, panel, value);
    }
    fprintf(out, "<path fill='none' stroke='#444' d='M%d %dH%dV%dH%dZ'/>\n", LEFT, panel->top,
            RIGHT, panel->bottom, LEFT);
    fprintf(out, "<text transform='translate(18 %d) rotate(-90)'>%s</text>\n",
            (panel->top + panel->bottom) / 2, value_label);
    if (time_label)
        fprintf(out, "<text x='%d' y='%d'>%s</text>\n", (LEFT + RIGHT) / 2, panel->bottom + 34,
                time_label);
}

/* `legend_row` counts from 0; a NULL `label` leaves the curve out of the legend. */
static void write_curve(FILE *out, const struct panel *panel, const double *values,
                        const char *colour, const char *label, int legend_row)
{
    if (!values)
        return;
    fprintf(out, "<path class='curve' stroke='%s' d='", colour);
    for (size_t k = 0; k < panel->points; k++)
        if (isfinite(values[k]))
            fprintf(out, "%c%.1f %.1f", k > 0 && isfinite(values[k - 1]) ? 'L' : 'M',
                    x_of(panel, panel->t0_ns + (double)k * panel->dt_ns), y_of(panel, values[k]));
    fputs("'/>\n", out);
    if (label)
        fprintf(out, "<text x='%d' y='%d' text-anchor='end' fill='%s'>%s</text>\n", RIGHT - 10,
                panel->top + 20 + 17 * legend_row, colour, label);
}

static void write_decay(FILE *out, const struct decay_curves *curves)
{
    struct panel decay = {64, 364, curves->points, curves->t0_ns, curves->dt_ns, true, 5, 10};
    include_values(&decay, curves->counts);
    write_axes(out, &decay, "Counts", NULL);
    write_curve(out, &decay, curves->irf, irf_colour, "IRF", 2);
    write_curve(out, &decay, curves->counts, counts_colour, "measured", 0);
    write_curve(out, &decay, curves->fit, fit_colour, "fit", 1);

    struct panel misfit = {376, 486, curves->points, curves->t0_ns, curves->dt_ns, false, -4, 4};
    include_values(&misfit, curves->residuals);
    write_axes(out, &misfit, "Residual (\u03C3)", "Time after the sync (ns)");
    write_curve(out, &misfit, curves->residuals, counts_colour, NULL, 0);
}

static void write_density(FILE *out, const struct density *density)
{
    struct panel panel = {544, 774,  density->points, density->t0_ns, density->dt_ns, false,
                          0,   1e-30};
    include_values(&panel, density->values);
    include_values(&panel, density->upper);
    write_axes(out, &panel, "Density (1/ns)", "Time after the excitation (ns)");
    write_curve(out, &panel, density->lower, irf_colour, NULL, 0);
    write_curve(out, &panel, density->upper, irf_colour, "95 % band", 1);
    write_curve(out, &panel, density->values, fit_colour, "density", 0);
}

static void write_caption(FILE *out, const struct result *result)
{
    const struct lifetime *lifetime = &result->lifetime;
    fprintf(out, "<text x='%d' y='48'>Channel %u: ", WIDTH / 2, result->channel);
    if (lifetime->component_count > 0)
        fprintf(out, "mean lifetime %.4g \u00B1 %.2g ns, reduced \u03C7\u00B2 %.2f",
                lifetime->mean_ns, lifetime->mean_err_ns, lifetime->chi2_reduced);
    else
        fputs("no lifetime", out);
    for (size_t i = 0; i < result->warnings.count; i++)
        fprintf(out, "%s%s", i ? ", " : "; warnings: ", result->warnings.items[i].code);
    fputs("</text>\n", out);
}

void plot_write(FILE *out, const char *name, const struct result *result)
{
    fprintf(out,
            "<?xml version='1.0' encoding='UTF-8'?>\n"
            "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' viewBox='0 0 %d %d' "
            "font-family='sans-serif' font-size='13' text-anchor='middle'>\n"
            "<style>.grid{stroke:#e4e4e4}.curve{fill:none;stroke-width:1.3;stroke-linejoin:round}"
            "</style>\n<rect width='100%%' height='100%%' fill='white'/>\n"
            "<text x='%d' y='26' font-size='16' font-weight='bold'>",
            WIDTH, HEIGHT, WIDTH, HEIGHT, WIDTH / 2);
    write_escaped(out, name);
    fputs("</text>\n", out);
    write_caption(out, result);
    if (result->curves.points > 1)
        write_decay(out, &result->curves);
    if (result->density.points > 1)
        write_density(out, &result->density);
    fputs("</svg>\n", out);
}
