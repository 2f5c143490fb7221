/* What the figures share: a page, and panels with their axes. Texts are UTF-8. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

enum {
    SVG_LEFT = 80,
    SVG_RIGHT = 776,
    SVG_LINE = 18,
    SVG_LINE_CHARACTERS = 100, /* fit between the margins */
};

#define SVG_BLUE "#0072b2"
#define SVG_RED "#d55e00"
#define SVG_GREY "#888888"

struct svg_axis {
    double low, high;
    bool logarithmic;
};

struct svg_panel {
    int top, bottom;
    struct svg_axis x, y;
};

void svg_begin(FILE *out, int height, const char *title);
void svg_end(FILE *out);
/* `anchor` is start, middle or end. */
void svg_text(FILE *out, double x, double y, const char *anchor, const char *colour,
              const char *text);

/* Makes room for a value, if it is finite. */
void svg_include(struct svg_axis *axis, double value);
/* Both stay within the panel. */
double svg_x(const struct svg_panel *panel, double value);
double svg_y(const struct svg_panel *panel, double value);
/* With no `x_label`, that axis has no figures either. */
void svg_axes(FILE *out, const struct svg_panel *panel, const char *y_label, const char *x_label);
/* `row` counts from 0. */
void svg_legend(FILE *out, const struct svg_panel *panel, int row, const char *colour,
                const char *label);
