#include "tools/analyze/export.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "common/files.h"
#include "common/memory.h"
#include "common/utf8.h"
#include "daemon/serve/image_json.h"
#include "daemon/serve/result_json.h"
#include "tools/analyze/image_files.h"
#include "tools/analyze/light_report.h"
#include "tools/analyze/plot.h"
#include "tools/analyze/slices.h"

enum {
    STEM_MAX = 200 /* leaves room for the endings within a file system's 255 bytes */
};

struct series {
    const char *heading;
    const double *values; /* may be NULL */
};

static void write_table(FILE *out, double t0_ns, double dt_ns, size_t points,
                        const struct series *series, size_t count)
{
    fputs("time_ns", out);
    for (size_t i = 0; i < count; i++)
        fprintf(out, ",%s", series[i].heading);
    for (size_t k = 0; k < points; k++) {
        fprintf(out, "\n%.10g", t0_ns + (double)k * dt_ns);
        for (size_t i = 0; i < count; i++) {
            fputc(',', out);
            if (series[i].values && isfinite(series[i].values[k]))
                fprintf(out, "%.12g", series[i].values[k]);
        }
    }
    fputc('\n', out);
}

static void write_fit(FILE *out, const char *name, const struct result *result)
{
    (void)name;
    const struct decay_curves *curves = &result->curves;
    const struct series series[] = {{"counts", curves->counts},
                                    {"fit", curves->fit},
                                    {"residual", curves->residuals},
                                    {"irf", curves->irf}};
    write_table(out, curves->t0_ns, curves->dt_ns, curves->points, series, LENGTH(series));
}

static void write_density(FILE *out, const char *name, const struct result *result)
{
    (void)name;
    const struct density *density = &result->density;
    const struct series series[] = {{"density_per_ns", density->values},
                                    {"lower_per_ns", density->lower},
                                    {"upper_per_ns", density->upper}};
    write_table(out, density->t0_ns, density->dt_ns, density->points, series, LENGTH(series));
}

static void write_lifetime(FILE *out, size_t gate, const struct lifetime *lifetime,
                           enum quality quality)
{
    for (size_t i = 0; i < lifetime->component_count; i++) {
        const struct component *part = &lifetime->components[i];
        fprintf(out, "%zu,%s,%.12g,%.12g,%.12g,%.12g,%.12g,%.12g,%.12g,%s\n", gate + 1,
                quality_name(quality), lifetime->mean_ns, lifetime->mean_err_ns, part->tau_ns,
                part->tau_err_ns, part->fraction, part->fraction_err, part->amplitude,
                part->fixed ? "true" : "false");
    }
}

static void write_components(FILE *out, const char *name, const struct result *result)
{
    (void)name;
    fputs("gate,quality,mean_ns,mean_err_ns,tau_ns,tau_err_ns,fraction,fraction_err,amplitude,"
          "fixed\n",
          out);
    if (result->gate_count == 0)
        write_lifetime(out, 0, &result->lifetime, result_quality(result));
    for (size_t i = 0; i < result->gate_count; i++)
        write_lifetime(out, i, &result->gates[i].lifetime, gate_quality(result, i));
}

/* All are written even where they have no rows, so that none is left over from an earlier run. */
static const struct {
    const char *ending;
    void (*write)(FILE *out, const char *name, const struct result *result);
} exports[] = {{"fit.csv", write_fit},
               {"density.csv", write_density},
               {"components.csv", write_components},
               {"svg", plot_write}};

bool exporter_open(struct exporter *exporter, const char *directory, struct notice *error)
{
    if (!make_directories(directory))
        return fail(error, "export-failed", "cannot make the directory %s: %s", directory,
                    strerror(errno));
    *exporter = (struct exporter){directory, json_object()};
    return true;
}

static void choose_stem(struct exporter *exporter, const char *path, char *stem, size_t size)
{
    const char *name = strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
    snprintf(stem, size, "%.*s", STEM_MAX, name);
    utf8_make_printable(stem);
    size_t length = strlen(stem);
    for (unsigned copy = 2; json_object_get(exporter->stems, stem); copy++)
        snprintf(stem + length, size - length, "-%u", copy);
    json_object_set_new(exporter->stems, stem, json_true());
}

static bool close_export(FILE *out, const char *target, struct notice *error)
{
    bool written = out && !ferror(out);
    if ((out && fclose(out) != 0) || !written)
        return fail(error, "export-failed", "cannot write %s: %s", target, strerror(errno));
    return true;
}

/* Only where there are slices, or an earlier run has left some. */
static bool export_slices(const struct exporter *exporter, const char *stem,
                          const struct slice_log *log, unsigned channel, struct notice *error)
{
    char target[2 * PATH_SIZE];
    snprintf(target, sizeof target, "%s/%s.ch%02u.slices.csv", exporter->directory, stem, channel);
    if (!(slice_log_channels(log) >> channel & 1) && access(target, F_OK) != 0)
        return true;
    struct slice_page page = slice_page_of(log, channel, 0, SIZE_MAX);
    FILE *out = fopen(target, "we");
    if (out)
        slices_write_csv(out, &page);
    free(page.slices);
    return close_export(out, target, error);
}

bool exporter_write(struct exporter *exporter, const char *path, const struct offline *offline,
                    struct notice *error)
{
    char stem[STEM_MAX + 16];
    choose_stem(exporter, path, stem, sizeof stem);
    for (size_t i = 0; i < offline->reading->count * LENGTH(exports); i++) {
        const struct result *result =
            analysis_result(offline->analysis, offline->reading->decays[i / LENGTH(exports)].key);
        size_t kind = i % LENGTH(exports);
        /* Roomier than any path, so that one too long fails and is not cut short. */
        char target[2 * PATH_SIZE];
        snprintf(target, sizeof target, "%s/%s.ch%02u.%s", exporter->directory, stem,
                 result->channel, exports[kind].ending);
        FILE *out = fopen(target, "we");
        if (out)
            exports[kind].write(out, stem, result);
        if (!close_export(out, target, error) ||
            (kind == 0 && !export_slices(exporter, stem, offline->slices, result->channel, error)))
            return false;
    }
    return true;
}

bool exporter_write_images(struct exporter *exporter, const char *path,
                           const struct offline *offline, json_t *report, struct notice *error)
{
    char stem[STEM_MAX + 16], preview[2 * PATH_SIZE], tiff[2 * PATH_SIZE];
    choose_stem(exporter, path, stem, sizeof stem);
    bool done = true;
    for (size_t i = 0; done && i < offline->reading->count; i++) {
        struct picture *picture = analysis_picture(offline->analysis, offline->reading, i);
        if (!picture)
            continue;
        snprintf(tiff, sizeof tiff, "%s/%s.ch%02u.ome.tif", exporter->directory, stem,
                 picture->channel);
        snprintf(preview, sizeof preview, "%s/%s.ch%02u.png", exporter->directory, stem,
                 picture->channel);
        const char *failed = !write_ome_tiff(tiff, picture)     ? tiff
                             : !write_preview(preview, picture) ? preview
                                                                : NULL;
        done =
            !failed || fail(error, "export-failed", "cannot write %s: %s", failed, strerror(errno));
        json_t *image =
            json_object_get(json_array_get(json_object_get(report, "channels"), i), "image");
        json_object_update_new(image, picture_to_json(picture));
        json_object_set_new(image, "file", failed == tiff ? json_null() : text_to_json(tiff));
        json_object_set_new(image, "preview", done ? text_to_json(preview) : json_null());
        free(picture);
    }
    return done;
}

void exporter_close(struct exporter *exporter)
{
    json_decref(exporter->stems);
}

bool export_light_report(const char *path, const struct light_series *series, struct notice *error)
{
    FILE *out = fopen(path, "we");
    if (out)
        light_report_draw(out, series);
    return close_export(out, path, error);
}
