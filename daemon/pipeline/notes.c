#include "daemon/pipeline/notes.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/memory.h"
#include "common/text.h"
#include "daemon/settings/option.h"

/* The name comes last, so that it may hold anything. */
static const char labels_key[] = "labels=", irf_key[] = "irf=", name_key[] = "name=";

/* Those that decide a result, given the records and the IRF. */
static bool is_carried(const struct option_spec *option)
{
    static const char *const sections[] = {"pileup",  "irf",   "fit",  "gate",
                                           "density", "slice", "image"};
    if (option->offset - offsetof(struct settings, irf_file) < sizeof(struct file_config) ||
        option->offset == offsetof(struct settings, irf_channel))
        return false;
    for (size_t i = 0; i < LENGTH(sections); i++)
        if (option_in_section(option, sections[i]))
            return true;
    return option->offset == offsetof(struct settings, estimator.window_s);
}

static void print_irf(FILE *out, int channel, const struct irf_curve *curve)
{
    if (curve->bins == 0)
        return;
    fprintf(out, "%s%d %.17g %zu", irf_key, channel, curve->bin_ns, curve->bins);
    for (size_t bin = 0; bin < curve->bins; bin++)
        fprintf(out, " %.17g", curve->counts[bin]);
    fputc('\n', out);
}

char *notes_to_text(const struct notes *notes)
{
    char *text = NULL, value[OPTION_TEXT_SIZE];
    size_t size = 0;
    FILE *out = allocated(open_memstream(&text, &size));
    const struct option_spec *option;
    for (size_t i = 0; (option = option_at(i)); i++) {
        option_format(option, &notes->settings, value);
        if (is_carried(option))
            fprintf(out, "%s=%s\n", option->key, value);
    }
    print_irf(out, -1, &notes->irfs.for_all);
    FOR_DECAYS (const struct channel_irf, own, &notes->irfs.channels)
        print_irf(out, (int)own->key.channel, &own->curve);
    fprintf(out, "%s%s\n%s%s", labels_key, notes->title.labels, name_key, notes->title.name);
    return allocated(fclose(out) == 0 ? text : NULL);
}

static bool scan(const char **text, double least, double most, double *value)
{
    *text += **text == ' ';
    size_t size = text_scan_number(*text, ".", value);
    *text += size;
    return size > 0 && *value >= least && *value <= most;
}

static bool take_irf(struct irf_set *irfs, const char *text)
{
    double channel = 0, bins = 0;
    struct irf_curve curve = {0};
    if (!scan(&text, -1, CHANNELS_MAX - 1, &channel) || !scan(&text, 1e-9, 1e9, &curve.bin_ns) ||
        !scan(&text, 1, (double)strcspn(text, "\n") / 2, &bins))
        return false;
    curve.counts = allocate((size_t)bins, sizeof *curve.counts);
    while (curve.bins < (size_t)bins && scan(&text, -1e18, 1e18, &curve.counts[curve.bins]))
        curve.bins++;
    bool whole = curve.bins == (size_t)bins && *text == '\n';
    if (whole && channel < 0)
        irf_set_overlay(irfs, &(struct irf_set){.for_all = curve});
    else if (whole)
        irf_set_put(irfs, (unsigned)channel, &curve);
    free(curve.counts);
    return whole;
}

static bool take_setting(struct settings *settings, const char *line, size_t length, char *taken,
                         size_t taken_size)
{
    char key[NAME_SIZE + OPTION_TEXT_SIZE], before[OPTION_TEXT_SIZE];
    snprintf(key, sizeof key, "%.*s", (int)length, line);
    char *value = strchr(key, '=');
    if (!value)
        return false;
    *value++ = '\0';
    const struct option_spec *option = option_by_key(key);
    if (!option || !is_carried(option))
        return false;
    option_format(option, settings, before);
    if (settings_were_given(settings, option) || strcmp(before, value) == 0)
        return true;
    text_append(taken, taken_size, ", ", "%s=%s", key, value);
    return option_parse(option, value, settings);
}

static const char *after(const char *line, const char *key)
{
    return strncmp(line, key, strlen(key)) == 0 ? line + strlen(key) : NULL;
}

bool notes_take(struct notes *notes, const char *text, char *taken, size_t taken_size,
                struct notice *error)
{
    struct settings *settings = &notes->settings;
    bool wants_irfs = !settings->irf_file.path[0] && !settings->irf_file.column[0];
    const char *line = text, *value;
    for (size_t length; !after(line, name_key); line += length + 1) {
        length = strcspn(line, "\n");
        bool good = line[length] == '\n';
        if (good && (value = after(line, labels_key)))
            snprintf(notes->title.labels, sizeof notes->title.labels, "%.*s",
                     (int)(line + length - value), value);
        else if (good && settings->use_recorded && (value = after(line, irf_key)))
            good = !wants_irfs || take_irf(&notes->irfs, value);
        else if (good && settings->use_recorded)
            good = take_setting(settings, line, length, taken, taken_size);
        if (!good && settings->use_recorded)
            return fail(error, "bad-header",
                        "the settings in the recording are damaged, or of a later release, at "
                        "'%.*s'; source.use_recorded=false does without them",
                        (int)fmin((double)length, 60), line);
        if (!good)
            return true;
    }
    snprintf(notes->title.name, sizeof notes->title.name, "%s", after(line, name_key));
    if (wants_irfs && (notes->irfs.for_all.bins > 0 || notes->irfs.channels.count > 0))
        text_append(taken, taken_size, ", ", "the IRF");
    return estimate_config_check(&settings->estimate, error) ||
           fail(error, "bad-value", "with the recording's settings (%s): %s", taken, error->text);
}
