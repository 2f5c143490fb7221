/* The product's estimator on one list of arrival times after another, which saves the study
 * starting tcspc-analyze some twenty thousand times.
 *
 * In: a line "BINS BIN_NS IRF_BINS IRF_BIN_NS key=value...", then the counts and those of the IRF.
 * Out: points, t0_ns, dt_ns, model, then the values and the band's two ends.
 * Counts are uint64_t; the IRF's and all that goes out are doubles. */
#include <stdio.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/estimate/estimator.h"
#include "daemon/settings/settings.h"

enum {
    BINS_MAX = 65536
};

static bool read_settings(char *words, struct settings *settings, struct notice *error)
{
    settings_defaults(settings);
    char *rest = NULL;
    for (char *key = strtok_r(words, " \n", &rest); key; key = strtok_r(NULL, " \n", &rest)) {
        char *value = key;
        strsep(&value, "=");
        if (!settings_set(settings, key, value ? value : "", error))
            return false;
    }
    return settings_check(settings, error);
}

static void write_density(const struct density *density)
{
    const double head[] = {(double)density->points, density->t0_ns, density->dt_ns, density->model};
    const double *rows[] = {density->values, density->lower, density->upper};
    fwrite(head, sizeof head, 1, stdout);
    for (size_t row = 0; row < LENGTH(rows) && density->points > 0; row++)
        fwrite(rows[row] ? rows[row] : density->values, sizeof(double), density->points, stdout);
    fflush(stdout);
}

static bool answer(char *line, struct notice *error)
{
    static uint64_t counts[BINS_MAX];
    static double irf_counts[BINS_MAX];
    static struct settings settings;
    static struct result result;
    struct snapshot snapshot = {.counts = counts, .from_arrivals = true};
    struct irf_curve irf = {.counts = irf_counts};
    snapshot.bins = strtoul(line, &line, 10);
    snapshot.bin_ns = strtod(line, &line);
    irf.bins = strtoul(line, &line, 10);
    irf.bin_ns = strtod(line, &line);
    if (snapshot.bins > BINS_MAX || irf.bins > BINS_MAX ||
        fread(counts, sizeof *counts, snapshot.bins, stdin) != snapshot.bins ||
        fread(irf_counts, sizeof *irf_counts, irf.bins, stdin) != irf.bins)
        return fail(error, "bad-request", "The counts are too many, or cut short.");
    if (!read_settings(line, &settings, error))
        return false;
    for (size_t k = 0; k < snapshot.bins; k++)
        snapshot.photons += counts[k];

    struct estimator *estimator = estimator_create();
    estimator_update(estimator, &settings.estimate, &snapshot, irf.bins > 0 ? &irf : NULL, true,
                     &result);
    write_density(&result.density);
    estimator_destroy(estimator);
    return true;
}

int main(void)
{
    char line[1024];
    struct notice error;
    while (fgets(line, sizeof line, stdin)) {
        if (!answer(line, &error)) {
            fprintf(stderr, "paper-estimate: %s\n", error.text);
            return EXIT_FAILED;
        }
    }
    return EXIT_DONE;
}
