#include "tools/analyze/image_files.h"

#include <gsl/gsl_statistics_float.h>
#include <math.h>
#include <png.h>
#include <stdio.h>
#include <string.h>
#include <tiffio.h>

#include "common/memory.h"
#include "common/text.h"

/* The scales leave out so much at each end, so that a few pixels do not set them. */
static const double SHARE_BEYOND_SCALE = 0.01;
/* Blue to yellow, all light enough to be dimmed, in an order that colour-blind people see too. */
static const float HUES[][3] = {{70, 90, 255}, {40, 170, 230}, {150, 210, 140}, {255, 235, 40}};
static const float NO_LIFETIME_GREY = 110;

static void describe(const struct picture *picture, char *xml, size_t size)
{
    snprintf(xml, size,
             "<?xml version=\"1.0\" encoding=\"UTF-8\"?><OME "
             "xmlns=\"http://www.openmicroscopy.org/Schemas/OME/2016-06\" Creator=\"tcspcd %s\">"
             "<Image ID=\"Image:0\" Name=\"channel %u\"><Description>binning %u, quality "
             "%s</Description><Pixels ID=\"Pixels:0\" DimensionOrder=\"XYCZT\" Type=\"float\" "
             "SizeX=\"%u\" SizeY=\"%u\" SizeC=\"%zu\" SizeZ=\"1\" SizeT=\"1\"",
             TCSPCD_VERSION, picture->channel, picture->binning, quality_name(picture->quality),
             picture->facts.width, picture->facts.height, picture->plane_count);
    /* Micrometres are the schema's default unit. */
    if (picture->facts.pixel_um > 0)
        text_append(xml, size, " ", "PhysicalSizeX=\"%.9g\" PhysicalSizeY=\"%.9g\"",
                    picture->facts.pixel_um, picture->facts.pixel_um);
    text_append(xml, size, "", ">");
    for (size_t plane = 0; plane < picture->plane_count; plane++)
        text_append(xml, size, "",
                    "<Channel ID=\"Channel:0:%zu\" Name=\"%s\" SamplesPerPixel=\"1\"/>", plane,
                    plane_names[plane]);
    text_append(xml, size, "", "<TiffData IFD=\"0\" PlaneCount=\"%zu\"/></Pixels></Image></OME>",
                picture->plane_count);
}

static bool write_plane(TIFF *tiff, const struct picture *picture, size_t plane)
{
    TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, picture->facts.width);
    TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, picture->facts.height);
    TIFFSetField(tiff, TIFFTAG_ROWSPERSTRIP, picture->facts.height);
    TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, 32);
    TIFFSetField(tiff, TIFFTAG_SAMPLESPERPIXEL, 1);
    TIFFSetField(tiff, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_IEEEFP);
    TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
    TIFFSetField(tiff, TIFFTAG_PAGENAME, plane_names[plane]);
    if (picture->facts.pixel_um > 0) {
        TIFFSetField(tiff, TIFFTAG_RESOLUTIONUNIT, RESUNIT_CENTIMETER);
        TIFFSetField(tiff, TIFFTAG_XRESOLUTION, 1e4 / picture->facts.pixel_um);
        TIFFSetField(tiff, TIFFTAG_YRESOLUTION, 1e4 / picture->facts.pixel_um);
    }
    size_t pixels = picture_pixels(picture);
    return TIFFWriteRawStrip(tiff, 0, (void *)(picture->values + plane * pixels),
                             (tmsize_t)(pixels * sizeof(float))) >= 0 &&
           TIFFWriteDirectory(tiff);
}

bool write_ome_tiff(const char *path, const struct picture *picture)
{
    TIFFSetErrorHandler(NULL); /* The caller says what failed. */
    TIFF *tiff = TIFFOpen(path, "w");
    if (!tiff)
        return false;
    char xml[2048];
    describe(picture, xml, sizeof xml);
    bool written = TIFFSetField(tiff, TIFFTAG_IMAGEDESCRIPTION, xml);
    for (size_t plane = 0; written && plane < picture->plane_count; plane++)
        written = write_plane(tiff, picture, plane);
    TIFFClose(tiff);
    return written;
}

struct scale {
    float low, high;
};

static struct scale scale_of(const float *values, size_t count)
{
    float *known = allocate(count, sizeof *known);
    size_t found = 0;
    for (size_t i = 0; i < count; i++)
        if (values[i] > 0)
            known[found++] = values[i];
    size_t beyond = (size_t)(SHARE_BEYOND_SCALE * (double)found);
    struct scale scale = {0, 1};
    if (found > 0)
        scale = (struct scale){gsl_stats_float_select(known, 1, found, beyond),
                               gsl_stats_float_select(known, 1, found, found - 1 - beyond)};
    free(known);
    return scale;
}

static float place_on(struct scale scale, float value)
{
    return fminf(fmaxf((value - scale.low) / (scale.high - scale.low), 0), 1);
}

bool write_preview(const char *path, const struct picture *picture)
{
    size_t count = picture_pixels(picture), last = LENGTH(HUES) - 1;
    const float *photons = picture->values, *taus = picture->values + PLANE_MEAN * count;
    struct scale light = {0, scale_of(photons, count).high}, tau = scale_of(taus, count);
    unsigned char *rgb = allocate(count, 3);
    for (size_t i = 0; i < count; i++) {
        float place = place_on(tau, taus[i]) * (float)last;
        size_t below = place < (float)last ? (size_t)place : last - 1;
        for (size_t colour = 0; colour < 3; colour++) {
            float from = HUES[below][colour], to = HUES[below + 1][colour];
            float full =
                isnan(taus[i]) ? NO_LIFETIME_GREY : from + (to - from) * (place - (float)below);
            rgb[3 * i + colour] = (unsigned char)(full * sqrtf(place_on(light, photons[i])));
        }
    }
    png_image image = {.version = PNG_IMAGE_VERSION,
                       .width = picture->facts.width,
                       .height = picture->facts.height,
                       .format = PNG_FORMAT_RGB};
    bool written = png_image_write_to_file(&image, path, 0, rgb, 0, NULL);
    free(rgb);
    return written;
}
