#include "daemon/estimate/image/picture.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/estimate/image/pixel_fit.h"
#include "daemon/estimate/report.h"

const char *const plane_names[] = {"photons", "mean_ns",  "mean_err_ns", "g",
                                   "s",       "fraction", "fraction_err"};

/* Binning gives the pixels of most photons so many, for an error of about 10 %. */
static const double PHOTONS_WANTED = 100, SHARE_SERVED = 2.0 / 3;
enum {
    AUTO_BINNING_MAX = 11, /* beyond it, little would be left of the image */
    /* So many rows, and pixels to each side of one, tell how bright the image is. */
    ROWS_SURVEYED = 64,
    NEIGHBOURS_REACH = 3,
};

struct painter {
    struct pixel_reader reader;
    struct picture *picture;
    struct pixel_model *model;
    size_t width, height;
    double used_photons;
    /* The last `binning` rows, their sum, and the dark counts expected in each. */
    struct pixel_decay *rows, *columns;
    float *dark, *dark_columns;
};

static float *plane_row(const struct painter *painter, enum plane plane, size_t row)
{
    return painter->picture->values + (plane * painter->height + row) * painter->width;
}

INLINED void add_decay(struct pixel_decay *restrict sum, const struct pixel_decay *restrict more)
{
    for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
        sum->counts[cell] += more->counts[cell];
        sum->exposure[cell] += more->exposure[cell];
    }
}

/* Of the rows or columns within reach of one. */
static size_t first_near(size_t at, size_t reach)
{
    return at > reach ? at - reach : 0;
}

struct survey_of_rows {
    double photons, by_side[AUTO_BINNING_MAX + 1]; /* the least that gives their pixel enough */
    struct pixel_decay dim;
};

/* A pixel's brightness is judged by its neighbours, as its own noise would bias what is found. */
static double photons_around(const float *row, size_t width, size_t x)
{
    double sum = -row[x], count = -1;
    for (size_t near = first_near(x, NEIGHBOURS_REACH);
         near <= x + NEIGHBOURS_REACH && near < width; near++) {
        sum += row[near];
        count++;
    }
    return count > 0 ? sum / count : row[x];
}

static struct survey_of_rows survey_rows(struct painter *painter)
{
    struct survey_of_rows survey = {0};
    struct pixel_decay *decays = allocate(painter->width, sizeof *decays);
    double mean =
        (double)painter->picture->facts.photons / (double)picture_pixels(painter->picture);
    uint32_t stride = 1 + (uint32_t)(painter->height - 1) / ROWS_SURVEYED;
    for (uint32_t y = stride / 2; y < painter->height; y += stride) {
        float *row = plane_row(painter, PLANE_PHOTONS, y);
        struct pixel_decay dim = {0};
        pixel_reader_row(&painter->reader, y, decays, row);
        for (size_t x = 0; x < painter->width; x++) {
            double around = photons_around(row, painter->width, x);
            unsigned side = 1;
            while (side < AUTO_BINNING_MAX && side * side * around < PHOTONS_WANTED)
                side += 2;
            survey.photons += row[x];
            survey.by_side[side] += row[x];
            if (around < mean / 2)
                add_decay(&dim, &decays[x]);
        }
        add_decay(&survey.dim, &dim);
    }
    free(decays);
    return survey;
}

static unsigned binning_for(const struct survey_of_rows *survey)
{
    unsigned side = 1;
    for (double served = survey->by_side[1];
         side < AUTO_BINNING_MAX && served < SHARE_SERVED * survey->photons;
         served += survey->by_side[side])
        side += 2;
    return side;
}

/* Bright pixels give most of a square's photons and suffer most of its pile-up, so each pixel's
 * exposure counts as much as its light. */
INLINED void weigh_by_light(struct pixel_decay *decay)
{
    float lights[PIXEL_CELLS];
    for (size_t cell = 0; cell < PIXEL_CELLS; cell++)
        lights[cell] = decay->counts[cell] / (decay->exposure[cell] + 1);
    float light = sum_of_cells(lights);
    for (size_t cell = 0; cell < PIXEL_CELLS; cell++)
        decay->exposure[cell] *= light;
}

VECTORISED static bool read_row(struct painter *painter, size_t y)
{
    unsigned side = painter->picture->binning;
    struct pixel_decay *decays = painter->rows + y % side * painter->width;
    float *dark = painter->dark + y % side * painter->width;
    if (!pixel_reader_row(&painter->reader, (uint32_t)y, decays,
                          plane_row(painter, PLANE_PHOTONS, y)))
        return false;
    for (size_t x = 0; x < painter->width; x++)
        painter->used_photons += sum_of_cells(decays[x].counts);
    for (size_t x = 0; painter->model && x < painter->width; x++) {
        dark[x] =
            dot_of_cells(decays[x].exposure, painter->model->bins) * (float)painter->model->dark;
        if (side > 1)
            weigh_by_light(&decays[x]);
    }
    return true;
}

VECTORISED static void fit_row(struct painter *painter, size_t y)
{
    size_t side = painter->picture->binning, reach = side / 2, width = painter->width;
    memset(painter->columns, 0, width * sizeof *painter->columns);
    memset(painter->dark_columns, 0, width * sizeof *painter->dark_columns);
    for (size_t near = first_near(y, reach); near <= y + reach && near < painter->height; near++)
        for (size_t x = 0; x < width; x++) {
            add_decay(&painter->columns[x], &painter->rows[near % side * width + x]);
            painter->dark_columns[x] += painter->dark[near % side * width + x];
        }
    for (size_t x = 0; x < width; x++) {
        size_t near = first_near(x, reach);
        struct pixel_decay square = painter->columns[near];
        float dark = painter->dark_columns[near];
        while (++near <= x + reach && near < width) {
            add_decay(&square, &painter->columns[near]);
            dark += painter->dark_columns[near];
        }
        struct pixel_figures figures = pixel_fit(painter->model, &square, dark);
        float values[PLANES_MAX] = {0,         figures.mean_ns,  figures.mean_err_ns, figures.g,
                                    figures.s, figures.fraction, figures.fraction_err};
        for (size_t plane = PLANE_MEAN; plane < painter->picture->plane_count; plane++)
            plane_row(painter, (enum plane)plane, y)[x] = values[plane];
    }
}

static bool paint(struct painter *painter)
{
    size_t side = painter->picture->binning, width = painter->width;
    painter->rows = allocate((side + 1) * width, sizeof *painter->rows);
    painter->dark = allocate((side + 1) * width, sizeof *painter->dark);
    painter->columns = painter->rows + side * width;
    painter->dark_columns = painter->dark + side * width;
    bool same = true;
    for (size_t y = 0; same && y < painter->height + side / 2; y++) {
        same = y >= painter->height || read_row(painter, y);
        if (painter->model && y >= side / 2)
            fit_row(painter, y - side / 2);
    }
    free(painter->rows);
    free(painter->dark);
    return same;
}

struct picture *picture_of(struct pixels *pixels, struct estimator *estimator,
                           const struct estimate_config *config, const struct result *result,
                           double binning)
{
    size_t width = result->image.width, height = result->image.height, count = width * height;
    struct picture *picture = allocate(1, sizeof *picture + PLANES_MAX * count * sizeof(float));
    *picture = (struct picture){.channel = result->channel,
                                .facts = result->image,
                                .quality = result_quality(result),
                                .frequency_mhz = NAN,
                                .fraction_tau_ns = {NAN, NAN},
                                .plane_count = PLANE_FRACTION};
    if (picture->quality == QUALITY_GOOD && result->pileup.model == PILEUP_PARALYSABLE)
        picture->quality = QUALITY_DOUBTFUL;
    struct painter painter = {pixel_reader_open(pixels, result->channel), picture, .width = width,
                              .height = height};
    struct survey_of_rows survey = survey_rows(&painter);
    picture->binning = isnan(binning) ? binning_for(&survey) : (unsigned)binning;
    if (result->lifetime.component_count > 0) {
        painter.model =
            pixel_model_of(estimator, config, result, &painter.reader.plan, &survey.dim);
        picture->frequency_mhz = result->phasor.frequency_mhz;
        memcpy(picture->fraction_tau_ns, painter.model->component_tau_ns,
               sizeof picture->fraction_tau_ns);
        picture->plane_count = isnan(picture->fraction_tau_ns[0]) ? PLANE_FRACTION : PLANES_MAX;
    } else {
        for (size_t i = count; i < PLANE_FRACTION * count; i++)
            picture->values[i] = NAN;
    }
    bool same = paint(&painter);
    /* A live image has grown since its result. */
    picture->facts.photons = 0;
    for (size_t i = 0; i < count; i++)
        picture->facts.photons += (uint64_t)picture->values[i];
    picture->blind_ns = painter.reader.plan.blind_bins * estimator->instrument.bin_ns;
    picture->used_fraction = painter.used_photons / (double)picture->facts.photons;
    pixel_reader_close(&painter.reader);
    free(painter.model);
    if (same)
        return picture;
    free(picture);
    return NULL;
}
