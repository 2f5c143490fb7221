#include "tools/analyze/plot.h"

#include <math.h>
#include <string.h>

#include "common/text.h"
#include "tools/analyze/svg.h"
#include "tools/ctl/format.h"

enum {
    PANELS_HEIGHT = 756
};

/* Point k of each of its curves is at `frame.x.low` + k dt_ns. */
struct panel {
    struct svg_panel frame;
    size_t points;
    double dt_ns;
};

static struct panel panel_of(int top, int bottom, size_t points, double t0_ns, double dt_ns,
                             struct svg_axis least)
{
    struct svg_axis times = {t0_ns, t0_ns + dt_ns * (double)(points - 1), false};
    return (struct panel){{top, bottom, times, least}, points, dt_ns};
}

static void include_values(struct panel *panel, const double *values)
{
    for (size_t k = 0; values && k < panel->points; k++)
        svg_include(&panel->frame.y, values[k]);
}

/* A NULL `label` leaves the curve out of the legend. */
static void write_curve(FILE *out, const struct panel *panel, const double *values,
                        const char *colour, const char *label, int legend_row)
{
    if (!values)
        return;
    const struct svg_panel *frame = &panel->frame;
    fprintf(out, "<path class='curve' stroke='%s' d='", colour);
    for (size_t k = 0; k < panel->points; k++)
        if (isfinite(values[k]))
            fprintf(out, "%c%.1f %.1f", k > 0 && isfinite(values[k - 1]) ? 'L' : 'M',
                    svg_x(frame, frame->x.low + (double)k * panel->dt_ns), svg_y(frame, values[k]));
    fputs("'/>\n", out);
    if (label)
        svg_legend(out, frame, legend_row, colour, label);
}

static void write_gates(FILE *out, const struct svg_panel *panel, const struct result *result)
{
    for (size_t i = 0; i < result->gate_count; i++) {
        double x = svg_x(panel, result->gates[i].start_ns);
        fprintf(out, "<path class='gate' d='M%.1f %dV%d'/>", x, panel->top, panel->bottom);
        fprintf(out, "<text x='%.1f' y='%d' text-anchor='start'>Gate %zu</text>\n", x + 4,
                panel->top - 5, i + 1);
    }
}

static void write_decay(FILE *out, int top, const struct result *result)
{
    const struct decay_curves *curves = &result->curves;
    struct panel decay = panel_of(top, top + 300, curves->points, curves->t0_ns, curves->dt_ns,
                                  (struct svg_axis){5, 10, true});
    include_values(&decay, curves->counts);
    svg_axes(out, &decay.frame, "Counts", NULL);
    write_gates(out, &decay.frame, result);
    write_curve(out, &decay, curves->irf, SVG_GREY, "IRF", 2);
    write_curve(out, &decay, curves->counts, SVG_BLUE, "measured", 0);
    write_curve(out, &decay, curves->fit, SVG_RED, "fit", 1);

    struct panel misfit = panel_of(top + 312, top + 422, curves->points, curves->t0_ns,
                                   curves->dt_ns, (struct svg_axis){-4, 4, false});
    include_values(&misfit, curves->residuals);
    svg_axes(out, &misfit.frame, "Residual (\u03C3)", "Time after the sync (ns)");
    write_curve(out, &misfit, curves->residuals, SVG_BLUE, NULL, 0);
}

static void write_density(FILE *out, int top, const struct density *density)
{
    struct panel panel = panel_of(top + 480, top + 710, density->points, density->t0_ns,
                                  density->dt_ns, (struct svg_axis){0, 1e-30, false});
    include_values(&panel, density->values);
    include_values(&panel, density->upper);
    svg_axes(out, &panel.frame, "Density (1/ns)", "Time after the excitation (ns)");
    write_curve(out, &panel, density->lower, SVG_GREY, NULL, 0);
    write_curve(out, &panel, density->upper, SVG_GREY, "95 % band", 1);
    write_curve(out, &panel, density->values, SVG_RED, "density", 0);
}

/* The lines under the title. */
struct caption {
    size_t count;
    char lines[(LASERS_MAX + 1) * (COMPONENTS_MAX + 1) + NOTICES_MAX][2 * SVG_LINE_CHARACTERS];
};

#define ADD_TO_LINE(caption, ...)                                                                  \
    text_append((caption)->lines[(caption)->count - 1], sizeof(caption)->lines[0], __VA_ARGS__)

/* Rounded as everywhere else, with the proper sign, which takes two bytes as well. */
static struct phrase with_error(double value, double error)
{
    struct phrase phrase = format_with_error(value, isfinite(error) ? error : 0);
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
        caption->count += i == 0 || strlen(caption->lines[caption->count - 1]) + strlen(code) >
                                        SVG_LINE_CHARACTERS;
        ADD_TO_LINE(caption, ", ", "%s%s", i == 0 ? "Warnings: " : "", code);
    }
}

void plot_write(FILE *out, const char *name, const struct result *result)
{
    struct caption caption = {0};
    compose_caption(&caption, result);
    int top = 46 + SVG_LINE * (int)(caption.count + (result->gate_count > 0));
    svg_begin(out, top + PANELS_HEIGHT, name);
    for (size_t i = 0; i < caption.count; i++)
        svg_text(out, SVG_LEFT, 48 + SVG_LINE * (double)i, "start", "black", caption.lines[i]);
    if (result->curves.points > 1)
        write_decay(out, top, result);
    if (result->density.points > 1)
        write_density(out, top, &result->density);
    svg_end(out);
}
