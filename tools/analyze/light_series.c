#include "tools/analyze/light_series.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "common/utf8.h"

/* Photons a pulse: up to the first, pile-up moves a lifetime by about 1 % even uncorrected, and
 * below the second a series has not tried the correction. */
static const double DIM_MU = 0.05, BRIGHT_MU = 0.3;
/* Of a difference. A run that is known less well agrees with almost anything. */
static const double TELLING_ERROR = 0.01;

static bool comes_before(const struct light_run *one, const struct light_run *other)
{
    return one->channel != other->channel
               ? one->channel < other->channel
               : one->mu < other->mu || (isnan(other->mu) && !isnan(one->mu));
}

void light_series_add(struct light_series *series, const char *name, const struct offline *offline)
{
    for (size_t i = 0; i < offline->reading->count; i++) {
        const struct result *result =
            analysis_result(offline->analysis, offline->reading->decays[i].key);
        const struct lifetime *lifetime = &result->lifetime;
        bool found = lifetime->component_count > 0;
        struct light_run run = {.name = duplicate(name, strlen(name) + 1, 1),
                                .channel = result->channel,
                                .mu = result->mu > 0 ? result->mu : NAN,
                                .counts_per_pulse = result->cycles ? (double)result->photons /
                                                                         (double)result->cycles
                                                                   : NAN,
                                .mean_ns = found ? lifetime->mean_ns : NAN,
                                .mean_err_ns = found ? lifetime->mean_err_ns : NAN,
                                .uncorrected_ns = found ? lifetime->uncorrected_mean_ns : NAN,
                                .quality = result_quality(result)};
        utf8_make_printable(run.name);
        series->runs = reallocate(series->runs, series->count, series->count + 1, sizeof run);
        size_t at = series->count++;
        for (; at > 0 && comes_before(&run, &series->runs[at - 1]); at--)
            series->runs[at] = series->runs[at - 1];
        series->runs[at] = run;
    }
}

void light_series_free(struct light_series *series)
{
    for (size_t i = 0; i < series->count; i++)
        free(series->runs[i].name);
    free(series->runs);
}

enum judgement {
    NOT_COMPARED,
    NOT_GOOD,
    IMPRECISE,
    AGREES,
    DIFFERS,
};

static enum judgement judge(const struct light_check *check, const struct light_run *run)
{
    if (run->quality != QUALITY_GOOD)
        return NOT_GOOD;
    if (isnan(check->dim_ns + run->mu + run->mean_err_ns))
        return NOT_COMPARED;
    double error_ns = hypot(run->mean_err_ns, check->dim_err_ns);
    if (fabs(run->mean_ns - check->dim_ns) > PROMISED_SHARE * check->dim_ns + 3 * error_ns)
        return DIFFERS;
    return error_ns > TELLING_ERROR * check->dim_ns ? IMPRECISE : AGREES;
}

const char *light_judgement(const struct light_check *check, const struct light_run *run)
{
    static const char *const words[] = {[NOT_COMPARED] = "not compared",
                                        [IMPRECISE] = "too short",
                                        [AGREES] = "agrees",
                                        [DIFFERS] = "DIFFERS"};
    enum judgement judgement = judge(check, run);
    return judgement != NOT_GOOD          ? words[judgement]
           : run->quality == QUALITY_NONE ? "no lifetime"
                                          : "doubtful";
}

static void find_dim_lifetime(struct light_check *check)
{
    double weights = 0, sum = 0;
    for (const struct light_run *run = check->runs; run < check->runs + check->count; run++)
        if (run->quality == QUALITY_GOOD && run->mu <= DIM_MU && run->mean_err_ns > 0) {
            weights += pow(run->mean_err_ns, -2);
            sum += run->mean_ns * pow(run->mean_err_ns, -2);
        }
    check->dim_ns = weights > 0 ? sum / weights : NAN;
    check->dim_err_ns = weights > 0 ? 1 / sqrt(weights) : NAN;
}

#define FIND(check, ...)                                                                           \
    snprintf((check)->findings[(check)->finding_count++].text, sizeof(struct phrase), __VA_ARGS__)

static double percent_off(const struct light_check *check, double lifetime_ns)
{
    return 100 * (lifetime_ns / check->dim_ns - 1);
}

static void conclude(struct light_check *check)
{
    const struct light_run *held = NULL, *differs = NULL;
    for (const struct light_run *run = check->runs; run < check->runs + check->count && !differs;
         run++) {
        held = judge(check, run) == AGREES ? run : held;
        differs = judge(check, run) == DIFFERS ? run : NULL;
    }
    FIND(check, "Channel %u: %.60s ns in dim light.", check->runs->channel,
         format_with_error(check->dim_ns, check->dim_err_ns).text);
    if (held && held->mu > DIM_MU)
        FIND(check,
             "It holds up to %.3g photons a pulse: %+.1f %% there, and %+.1f %% uncorrected.",
             held->mu, percent_off(check, held->mean_ns), percent_off(check, held->uncorrected_ns));
    if (differs) {
        FIND(check, "CHECK FAILED: at %.3g photons a pulse it is off by %+.1f %%, and yet good.",
             differs->mu, percent_off(check, differs->mean_ns));
        FIND(check, "The sample has changed, or the correction does not suit this bench. Stay "
                    "below that light.");
    } else if (!held || held->mu < BRIGHT_MU) {
        FIND(check,
             "Strong pile-up is untested: that takes a good run above %g photons a pulse, compared "
             "to %g %%.",
             BRIGHT_MU, 100 * TELLING_ERROR);
    }
}

struct light_check light_check_of(const struct light_series *series, size_t first)
{
    struct light_check check = {.runs = series->runs + first};
    while (first + check.count < series->count &&
           check.runs[check.count].channel == check.runs->channel)
        check.count++;
    find_dim_lifetime(&check);
    if (!isnan(check.dim_ns))
        conclude(&check);
    else if (isnan(check.runs->mu))
        FIND(&check,
             "Channel %u: these files do not tell the photons in a pulse. Record time tags.",
             check.runs->channel);
    else
        FIND(&check,
             "Channel %u: nothing to compare with. Add a good run below %g photons a pulse.",
             check.runs->channel, DIM_MU);
    return check;
}
