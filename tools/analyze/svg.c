#include "tools/analyze/svg.h"

#include <math.h>
#include <string.h>

enum {
    WIDTH = 800,
    TICKS_MAX = 20,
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

void svg_begin(FILE *out, int height, const char *title)
{
    fprintf(out,
            "<?xml version='1.0' encoding='UTF-8'?>\n"
            "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' viewBox='0 0 %d %d' "
            "font-family='sans-serif' font-size='13' text-anchor='middle'>\n"
            "<style>.grid{stroke:#e4e4e4}.gate{stroke:#444;stroke-dasharray:4 3}"
            ".curve{fill:none;stroke-width:1.3;stroke-linejoin:round}"
            "</style>\n<rect width='100%%' height='100%%' fill='white'/>\n"
            "<text x='%d' y='26' text-anchor='start' font-size='16' font-weight='bold'>",
            WIDTH, height, WIDTH, height, SVG_LEFT);
    write_escaped(out, title);
    fputs("</text>\n", out);
}

void svg_end(FILE *out)
{
    fputs("</svg>\n", out);
}

void svg_text(FILE *out, double x, double y, const char *anchor, const char *colour,
              const char *text)
{
    fprintf(out, "<text x='%.1f' y='%.1f' text-anchor='%s' fill='%s'>", x, y, anchor, colour);
    write_escaped(out, text);
    fputs("</text>\n", out);
}

void svg_include(struct svg_axis *axis, double value)
{
    if (!isfinite(value))
        return;
    axis->high = fmax(axis->high, 1.05 * value);
    if (!axis->logarithmic)
        axis->low = fmin(axis->low, 1.05 * value);
    else if (value > 0)
        axis->low = fmin(axis->low, value / 2);
}

static double share_of(const struct svg_axis *axis, double value)
{
    value = fmin(fmax(value, axis->low), axis->high);
    return axis->logarithmic ? log(value / axis->low) / log(axis->high / axis->low)
                             : (value - axis->low) / (axis->high - axis->low);
}

double svg_x(const struct svg_panel *panel, double value)
{
    return SVG_LEFT + share_of(&panel->x, value) * (SVG_RIGHT - SVG_LEFT);
}

double svg_y(const struct svg_panel *panel, double value)
{
    return panel->bottom - share_of(&panel->y, value) * (panel->bottom - panel->top);
}

struct tick {
    double value;
    char label[64];
};

/* At powers of ten, or at about `most` multiples of 1, 2 or 5 times one. Returns how many. */
static size_t ticks_of(const struct svg_axis *axis, double most, struct tick ticks[TICKS_MAX])
{
    double least = (axis->high - axis->low) / most, power = pow(10, floor(log10(least)));
    double step = power * (least <= power       ? 1
                           : least <= 2 * power ? 2
                           : least <= 5 * power ? 5
                                                : 10);
    double first = ceil(axis->logarithmic ? log10(axis->low) : axis->low / step);
    size_t count = 0;
    for (struct tick *tick = ticks; count < TICKS_MAX; count++, tick++) {
        double number = first + (double)count;
        tick->value = axis->logarithmic ? pow(10, number) : number * step;
        if (!(tick->value <= axis->high))
            break;
        if (axis->logarithmic)
            snprintf(tick->label, sizeof tick->label, "10<tspan dy='-6' font-size='10'>%d</tspan>",
                     (int)number);
        else
            snprintf(tick->label, sizeof tick->label, "%.*f",
                     (int)fmin(fmax(-floor(log10(step) + 1e-9), 0), 15), tick->value + 0.0);
    }
    return count;
}

void svg_axes(FILE *out, const struct svg_panel *panel, const char *y_label, const char *x_label)
{
    struct tick ticks[TICKS_MAX];
    for (size_t i = 0, count = ticks_of(&panel->x, 10, ticks); i < count; i++) {
        double x = svg_x(panel, ticks[i].value);
        fprintf(out, "<path class='grid' d='M%.1f %dV%d'/>", x, panel->top, panel->bottom);
        if (x_label)
            fprintf(out, "<text x='%.1f' y='%d'>%s</text>\n", x, panel->bottom + 18,
                    ticks[i].label);
    }
    for (size_t i = 0, count = ticks_of(&panel->y, 6, ticks); i < count; i++) {
        double y = svg_y(panel, ticks[i].value);
        fprintf(out, "<path class='grid' d='M%d %.1fH%d'/>", SVG_LEFT, y, SVG_RIGHT);
        fprintf(out, "<text x='%d' y='%.1f' text-anchor='end'>%s</text>\n", SVG_LEFT - 6, y + 4,
                ticks[i].label);
    }
    fprintf(out, "<path fill='none' stroke='#444' d='M%d %dH%dV%dH%dZ'/>\n", SVG_LEFT, panel->top,
            SVG_RIGHT, panel->bottom, SVG_LEFT);
    fprintf(out, "<text transform='translate(18 %d) rotate(-90)'>%s</text>\n",
            (panel->top + panel->bottom) / 2, y_label);
    if (x_label)
        svg_text(out, (SVG_LEFT + SVG_RIGHT) / 2.0, panel->bottom + 36, "middle", "black", x_label);
}

void svg_legend(FILE *out, const struct svg_panel *panel, int row, const char *colour,
                const char *label)
{
    svg_text(out, SVG_RIGHT - 10, panel->top + 20 + 17 * row, "end", colour, label);
}
