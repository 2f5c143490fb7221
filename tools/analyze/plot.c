#include "tools/analyze/plot.h"

#include <math.h>
#include <string.h>

#include "common/text.h"
#include "tools/ctl/format.h"

enum {
    WIDTH = 800,
    PANELS_HEIGHT = 756,
    LINE = 18,
    LINE_CHARACTERS = 100, /* fit between the margins */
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

/* So many tell the multiples of a round step apart. */
static int decimals_of(double step)
{
    return (int)fmin(fmax(-floor(log10(step) + 1e-9), 0), 15);
}

/* On a logarithmic axis, `tick` is the power of ten. */
static void write_value_tick(FILE *out, const struct panel *panel, double tick, double step)
{
    double y = y_of(panel, panel->logarithmic ? pow(10, tick) : tick);
    fprintf(out, "<path class='grid' d='M%d %.1fH%d'/>", LEFT, y, RIGHT);
    fprintf(out, "<text x='%d' y='%.1f' text-anchor='end'>", LEFT - 6, y + 4);
    if (panel->logarithmic)
        fprintf(out, "10<tspan dy='-6' font-size='10'>%.0f</tspan></text>\n", tick + 0.0);
    else
        fprintf(out, "%.*f</text>\n", decimals_of(step), tick + 0.0);
}

static void write_axes(FILE *out, const struct panel *panel, const char *value_label,
                       const char *time_label)
{
    double step_ns = round_step(span_ns(panel), 10), first = ceil(panel->t0_ns / step_ns);
    for (int i = 0; i <= 10 && (first + i) * step_ns <= panel->t0_ns + span_ns(panel); i++) {
        double time_ns = (first + i) * step_ns, x = x_of(panel, time_ns);
        fprintf(out, "<path class='grid' d='M%.1f %dV%d'/>", x, panel->top, panel->bottom);
        if (time_label)
            fprintf(out, "<text x='%.1f' y='%d'>%.*f</text>\n", x, panel->bottom + 16,
                    decimals_of(step_ns), time_ns + 0.0);
    }
    double step = round_step(panel->high - panel->low, 6);
    first = ceil(panel->logarithmic ? log10(panel->low) : panel->low / step);
    for (int i = 0; i < 20; i++) {
        double tick = panel->logarithmic ? first + i : (first + i) * step;
        if (tick <= (panel->logarithmic ? log10(panel->high) : panel->high))
            write_value_tick(out, panel, tick, step);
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

static void write_gates(FILE *out, const struct panel *panel, const struct result *result)
{
    for (size_t i = 0; i < result->gate_count; i++) {
        double x = fmin(fmax(x_of(panel, result->gates[i].start_ns), LEFT), RIGHT);
        fprintf(out, "<path class='gate' d='M%.1f %dV%d'/>", x, panel->top, panel->bottom);
        fprintf(out, "<text x='%.1f' y='%d' text-anchor='start'>Gate %zu</text>\n", x + 4,
                panel->top - 5, i + 1);
    }
}

static void write_decay(FILE *out, int top, const struct result *result)
{
    const struct decay_curves *curves = &result->curves;
    struct panel decay = {top, top + 300, curves->points, curves->t0_ns, curves->dt_ns, true,
                          5,   10};
    include_values(&decay, curves->counts);
    write_axes(out, &decay, "Counts", NULL);
    write_gates(out, &decay, result);
    write_curve(out, &decay, curves->irf, irf_colour, "IRF", 2);
    write_curve(out, &decay, curves->counts, counts_colour, "measured", 0);
    write_curve(out, &decay, curves->fit, fit_colour, "fit", 1);

    struct panel misfit = {
        top + 312, top + 422, curves->points, curves->t0_ns, curves->dt_ns, false, -4, 4};
    include_values(&misfit, curves->residuals);
    write_axes(out, &misfit, "Residual (\u03C3)", "Time after the sync (ns)");
    write_curve(out, &misfit, curves->residuals, counts_colour, NULL, 0);
}

static void write_density(FILE *out, int top, const struct density *density)
{
    struct panel panel = {
        top + 480, top + 710, density->points, density->t0_ns, density->dt_ns, false, 0, 1e-30};
    include_values(&panel, density->values);
    include_values(&panel, density->upper);
    write_axes(out, &panel, "Density (1/ns)", "Time after the excitation (ns)");
    write_curve(out, &panel, density->lower, irf_colour, NULL, 0);
    write_curve(out, &panel, density->upper, irf_colour, "95 % band", 1);
    write_curve(out, &panel, density->values, fit_colour, "density", 0);
}

/* The lines under the title. */
struct caption {
    size_t count;
    char lines[(LASERS_MAX + 1) * (COMPONENTS_MAX + 1) + NOTICES_MAX][2 * LINE_CHARACTERS];
};

#define ADD_TO_LINE(caption, ...)                                                                  \
    text_append((caption)->lines[(caption)->count - 1], sizeof(caption)->lines[0], __VA_ARGS__)

/* Rounded as everywhere else, with the proper sign, which takes two bytes as well. */
static struct phrase with_error(double value, double error)
{
    json_t *named = json_pack("{sfsf}", "value", value, "error", isfinite(error) ? error : 0);
    struct phrase phrase = format_measured(named, "value", "error");
    json_decref(named);
    char *sign = strstr(phrase.text, "+-");
    for (size_t i = 0; sign && i < 2; i++)
        sign[i] = "\u00B1"[i];
    return phrase;
}

static void add_lifetime(struct caption *caption, const char *part, size_t number,
                         const struct lifetime *lifetime, enum quality quality)
{
    size_t count = lifetime->component_count;
    caption->count++;
    ADD_TO_LINE(caption, "", "%s %zu:", part, number);
    if (count == 0)
        ADD_TO_LINE(caption, " ", "no lifetime");
    else
        ADD_TO_LINE(caption, " ", "%slifetime %s ns (%s)", count > 1 ? "mean " : "",
                    with_error(lifetime->mean_ns, lifetime->mean_err_ns).text,
                    quality_name(quality));
    if (count > 0 && isfinite(lifetime->chi2_reduced))
        ADD_TO_LINE(caption, ", ", "reduced \u03C7\u00B2 %.2f", lifetime->chi2_reduced);
    if (lifetime->scatter_fraction > 0)
        ADD_TO_LINE(caption, ", ", "%.1f %% scattered light apart",
                    100 * lifetime->scatter_fraction);
    for (size_t i = 0; i < count && count > 1; i++) {
        const struct component *component = &lifetime->components[i];
        caption->count++;
        ADD_TO_LINE(caption, "", "\u2003\u03C4%zu = %s ns%s, %s %% of the photons%s", i + 1,
                    with_error(component->tau_ns, component->tau_err_ns).text,
                    component->fixed ? " (fixed)" : "",
                    with_error(100 * component->fraction, 100 * component->fraction_err).text,
                    component->fraction < 0 ? " (a rise)" : "");
    }
}

static void compose_caption(struct caption *caption, const struct result *result)
{
    if (result->gate_count == 0)
        add_lifetime(caption, "Channel", result->channel, &result->lifetime,
                     result_quality(result));
    else
        snprintf(caption->lines[caption->count++], sizeof caption->lines[0], "Channel %u",
                 result->channel);
    for (size_t i = 0; i < result->gate_count; i++)
        add_lifetime(caption, "Gate", i + 1, &result->gates[i].lifetime, gate_quality(result, i));
    for (size_t i = 0; i < result->warnings.count; i++) {
        const char *code = result->warnings.items[i].code;
        caption->count +=
            i == 0 || strlen(caption->lines[caption->count - 1]) + strlen(code) > LINE_CHARACTERS;
        ADD_TO_LINE(caption, ", ", "%s%s", i == 0 ? "Warnings: " : "", code);
    }
}

void plot_write(FILE *out, const char *name, const struct result *result)
{
    struct caption caption = {0};
    compose_caption(&caption, result);
    int top = 46 + LINE * (int)(caption.count + (result->gate_count > 0));
    fprintf(out,
            "<?xml version='1.0' encoding='UTF-8'?>\n"
            "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' viewBox='0 0 %d %d' "
            "font-family='sans-serif' font-size='13' text-anchor='middle'>\n"
            "<style>.grid{stroke:#e4e4e4}.gate{stroke:#444;stroke-dasharray:4 3}"
            ".curve{fill:none;stroke-width:1.3;stroke-linejoin:round}"
            "</style>\n<rect width='100%%' height='100%%' fill='white'/>\n"
            "<text x='%d' y='26' text-anchor='start' font-size='16' font-weight='bold'>",
            WIDTH, top + PANELS_HEIGHT, WIDTH, top + PANELS_HEIGHT, LEFT);
    write_escaped(out, name);
    fputs("</text>\n", out);
    for (size_t i = 0; i < caption.count; i++)
        fprintf(out, "<text x='%d' y='%zu' text-anchor='start'>%s</text>\n", LEFT, 48 + LINE * i,
                caption.lines[i]);
    if (result->curves.points > 1)
        write_decay(out, top, result);
    if (result->density.points > 1)
        write_density(out, top, &result->density);
    fputs("</svg>\n", out);
}
