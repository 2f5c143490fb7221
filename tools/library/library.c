#include "tools/library/tcspcd.h"

#include <locale.h>
#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/serve/image_json.h"
#include "daemon/serve/result_json.h"
#include "drivers/formats/reader.h"
#include "tools/analyze/report.h"
#include "tools/analyze/use_file.h"

static const double COUNTS_MAX = 1e13; /* all photons together still fit into 64 bits */

/* All that a call holds, so that it can be freed even if memory runs out half way. */
struct call {
    const struct tcspcd_histogram *histogram;
    const char *path;
    const char *const *overrides;
    bool with_images;

    struct settings settings;
    struct notice error;
    struct pipeline *pipeline;
    struct offline *offline;
    json_t *json;
    char *text;
    struct picture *picture;
    float *planes;
    size_t plane_values;
};

/* The arrays and the text follow the answer in one block. */
static struct tcspcd_answer *answer_with(struct call *call, enum tcspcd_status status,
                                         const struct result *result)
{
    const struct decay_curves *curves = result ? &result->curves : &(struct decay_curves){0};
    const struct density *density = result ? &result->density : &(struct density){0};
    size_t values = 4 * curves->points + 3 * density->points;
    call->text = allocated(json_to_text(call->json));
    size_t text_size = strlen(call->text) + 1, planes_size = call->plane_values * sizeof(float);
    struct tcspcd_answer *answer =
        allocate(1, sizeof *answer + values * sizeof(double) + planes_size + text_size);
    double *next = (double *)(answer + 1);
    char *planes = (char *)(next + values);
    *answer =
        (struct tcspcd_answer){status,
                               memcpy(planes + planes_size, call->text, text_size),
                               curves->points,
                               density->points,
                               curves->counts,
                               curves->fit,
                               curves->residuals,
                               curves->irf,
                               density->values,
                               density->lower,
                               density->upper,
                               call->planes ? memcpy(planes, call->planes, planes_size) : NULL};
    const double **arrays[] = {&answer->counts,  &answer->fit,   &answer->residuals, &answer->irf,
                               &answer->density, &answer->lower, &answer->upper};
    for (size_t i = 0; i < LENGTH(arrays); i++) {
        size_t points = i < 4 ? curves->points : density->points;
        *arrays[i] = *arrays[i] ? memcpy(next, *arrays[i], points * sizeof *next) : NULL;
        next += points;
    }
    return answer;
}

static struct tcspcd_answer *refuse(struct call *call, enum tcspcd_status status)
{
    call->json =
        json_pack("{s{ssss}}", "error", "code", call->error.code, "text", call->error.text);
    return answer_with(call, status, NULL);
}

static bool load_settings(struct call *call)
{
    struct settings_origin origin = {.overrides = (const char **)call->overrides};
    while (call->overrides && call->overrides[origin.override_count])
        origin.override_count++;
    return settings_load(&call->settings, &origin, &call->error) &&
           settings_check(&call->settings, &call->error);
}

static bool check_array(const char *name, const double *values, size_t count, bool whole,
                        struct notice *error)
{
    if (!values || count == 0 || count > CURVE_BINS_MAX)
        return fail(error, "bad-argument", "%s must have 1 to %d bins", name, CURVE_BINS_MAX);
    for (size_t k = 0; k < count; k++) {
        if (!(values[k] >= 0 && values[k] <= COUNTS_MAX))
            return fail(error, "bad-argument", "%s[%zu] is %g, and must be from 0 to %g", name, k,
                        values[k], COUNTS_MAX);
        if (whole && values[k] != floor(values[k]))
            return fail(error, "bad-argument",
                        "%s[%zu] is %g; give the photons as they were counted, since the errors "
                        "rest on their number",
                        name, k, values[k]);
    }
    return true;
}

/* An argument has the range of the setting that it stands for. */
static bool check_number(struct call *call, const char *key, double value)
{
    char text[32];
    snprintf(text, sizeof text, "%.17g", value);
    return settings_set(&call->settings, key, text, &call->error);
}

static bool check_histogram(struct call *call)
{
    const struct tcspcd_histogram *given = call->histogram;
    if (!given)
        return fail(&call->error, "bad-argument", "there is no histogram");
    if (call->settings.irf_file.path[0] || call->settings.irf_file.column[0])
        return fail(&call->error, "bad-argument",
                    "beside a histogram, give the IRF as an array too");
    double irf_light = 0;
    for (size_t k = 0; given->irf && k < given->irf_bins; k++)
        irf_light += given->irf[k];
    if (given->irf && irf_light == 0)
        return fail(&call->error, "bad-argument", "irf holds no counts");
    return check_array("counts", given->counts, given->bins, true, &call->error) &&
           (!given->irf || check_array("irf", given->irf, given->irf_bins, false, &call->error)) &&
           check_number(call, "source.bin_ps", given->bin_ps) &&
           (given->period_ns == 0 || check_number(call, "source.period_ns", given->period_ns));
}

static struct tcspcd_answer *fit(struct call *call)
{
    if (!load_settings(call) || !check_histogram(call))
        return refuse(call, TCSPCD_INVALID);
    const struct tcspcd_histogram *given = call->histogram;
    const struct settings *settings = &call->settings;
    double period_ns = fmax(settings->source.file.period_ns, 0);
    struct curve curves[CHANNELS_MAX] = {{.bins = given->bins,
                                          .counts = (double *)given->counts,
                                          .bin_ps = given->bin_ps,
                                          .period_ns = period_ns,
                                          .pulses = given->pulses}};
    struct irf_set irfs = {0};
    double irf_bin_ps =
        isnan(settings->irf_file.bin_ps) ? given->bin_ps : settings->irf_file.bin_ps;
    if (given->irf)
        irfs.for_all = (struct irf_curve){given->irf_bins, (double *)given->irf, irf_bin_ps / 1e3};

    struct offline *offline = call->offline = allocate(1, sizeof *offline);
    call->pipeline = pipeline_create(settings);
    pipeline_begin(
        call->pipeline,
        &(struct stream_info){.bin_ps = given->bin_ps, .period_ns = period_ns, .curves = curves});
    offline->reading = pipeline_read(call->pipeline, &(struct decay_key){0});
    offline->analysis = analysis_create(settings, &irfs);
    const struct result *result = analysis_update(offline->analysis, offline->reading, 0, true);

    /* Writing the arrays as text would take longer than many a fit. */
    struct result bare = *result;
    bare.curves.counts = bare.curves.fit = bare.curves.residuals = bare.curves.irf = NULL;
    bare.density.values = bare.density.lower = bare.density.upper = NULL;
    call->json = result_to_json(&bare);
    return answer_with(call, TCSPCD_DONE, result);
}

static void add_images(struct call *call)
{
    const struct offline *offline = call->offline;
    json_object_set_new(call->json, "images", json_array());
    for (size_t i = 0; i < offline->reading->count; i++) {
        const struct picture *picture = call->picture =
            analysis_picture(offline->analysis, offline->reading, i);
        if (!picture)
            continue;
        size_t before = call->plane_values, more = picture->plane_count * picture_pixels(picture);
        call->planes = reallocate(call->planes, before, before + more, sizeof(float));
        memcpy(call->planes + before, picture->values, more * sizeof(float));
        call->plane_values += more;
        json_t *image = picture_to_json(picture);
        json_object_set_new(image, "region",
                            region_to_json(offline->analysis, offline->reading, i));
        json_array_append_new(json_object_get(call->json, "images"), image);
        free(call->picture);
        call->picture = NULL;
    }
}

static struct tcspcd_answer *analyze(struct call *call)
{
    if (!load_settings(call) ||
        !use_file(&call->settings, call->path ? call->path : "", &call->error))
        return refuse(call, TCSPCD_INVALID);
    call->offline = offline_run(&call->settings, (struct progress_hook){0}, &call->error);
    if (!call->offline)
        return refuse(call, TCSPCD_FAILED);
    call->json = report_of_analysis(call->path, call->offline, false);
    if (call->with_images)
        add_images(call);
    return answer_with(call, TCSPCD_DONE, NULL);
}

static struct tcspcd_answer *guarded(struct tcspcd_answer *(*work)(struct call *call),
                                     struct call *call)
{
    ON_OUT_OF_MEMORY
    {
        return NULL;
    }
    return work(call);
}

/* In the C locale, whatever the host's: numbers have a decimal point. */
static struct tcspcd_answer *run(struct tcspcd_answer *(*work)(struct call *call),
                                 struct call *call)
{
    locale_t plain = newlocale(LC_ALL_MASK, "C", NULL);
    if (!plain)
        return NULL;
    locale_t hosts = uselocale(plain);
    struct tcspcd_answer *answer = guarded(work, call);
    uselocale(hosts);
    freelocale(plain);
    free(call->text);
    free(call->picture);
    free(call->planes);
    json_decref(call->json);
    offline_free(call->offline);
    pipeline_destroy(call->pipeline);
    return answer;
}

struct tcspcd_answer *tcspcd_fit(const struct tcspcd_histogram *histogram,
                                 const char *const *settings)
{
    return run(fit, &(struct call){.histogram = histogram, .overrides = settings});
}

struct tcspcd_answer *tcspcd_analyze(const char *path, const char *const *settings)
{
    return run(analyze, &(struct call){.path = path, .overrides = settings});
}

struct tcspcd_answer *tcspcd_images(const char *path, const char *const *settings)
{
    return run(analyze, &(struct call){.path = path, .overrides = settings, .with_images = true});
}

void tcspcd_free(struct tcspcd_answer *answer)
{
    free(answer);
}
