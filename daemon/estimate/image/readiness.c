#include "daemon/estimate/image/readiness.h"

#include <math.h>

#include "daemon/estimate/stretch.h"

enum {
    CLASSES_MAX = 32,
    /* The waits of a pair lie so far apart that the phase at which one ends is forgotten. */
    WAITS_APART = 4,
};

/* Half a million records show a fault of a few per cent, within a few milliseconds. */
static const size_t BYTES_TESTED = 2 << 20;
/* Classes of age begin narrow, for twilight counts, and widen by this factor. */
static const double FIRST_CLASS_NS = 0.1, CLASS_GROWTH = 1.3;
/* They reach one more dead time, as two in series do, or this far behind fast electronics. */
static const double LEAST_REACH_NS = 60;
/* A lack of this share moves a bright pixel's lifetime by about half a per cent. */
static const double LACK_MAX = 0.06;
/* Twilight counts and fast afterpulses come this soon. They are a fault if they exceed both this
 * share of what is expected, and that of the waits. Slow afterpulses are only background. */
static const double EXCESS_REACH_NS = 3, EXCESS_MAX = 0.5, EXCESS_OF_WAITS = 0.003;

/* Pairs in which both waits reach a class, and those in which only one ends in it. */
struct age_class {
    int64_t from, to;
    double pairs, young, old;
};

struct test {
    int64_t period, older_by;
    size_t count;
    struct age_class classes[CLASSES_MAX];
};

struct wait {
    int64_t start_bin, bins;
};

static void compare(struct test *test, struct wait first, struct wait second)
{
    if (second.bins < test->classes[0].from + test->older_by)
        return;
    int64_t lag = (first.start_bin - second.start_bin - test->older_by) % test->period;
    int64_t young = first.bins,
            old = second.bins - test->older_by - lag - (lag < 0 ? test->period : 0);
    for (struct age_class *ages = test->classes;
         ages < test->classes + test->count && old >= ages->from; ages++) {
        ages->pairs++;
        ages->young += young < ages->to && old >= ages->to;
        ages->old += young >= ages->to && old < ages->to;
        if (young < ages->to)
            return;
    }
}

static void test_line(struct test *test, const struct line *line, uint64_t channels)
{
    int64_t overflow = 0, last_time = 0, last_bin = 0;
    struct wait waits[WAITS_APART] = {0};
    for (size_t i = 0, photons = 0; i < line->count && overflow < INT64_MAX >> 20; i++) {
        struct event event = record_decode(line->format, line->words[i]);
        if (event.kind == EVENT_OVERFLOW)
            overflow += (int64_t)event.ticks * line->format->wrap_ticks;
        if (event.kind != EVENT_PHOTON || !(channels >> event.channel & 1))
            continue;
        int64_t time = (overflow + event.ticks) * test->period + event.bin;
        struct wait wait = {last_bin, time - last_time}, *earlier = &waits[photons % WAITS_APART];
        /* Both ways round, or a line that grows brighter would look like a lack. */
        if (photons++ > WAITS_APART) {
            compare(test, *earlier, wait);
            compare(test, wait, *earlier);
        }
        *earlier = wait;
        last_time = time;
        last_bin = event.bin;
    }
}

static bool lacks_photons(const struct age_class *ages)
{
    return ages->old - ages->young >
           fmax(LACK_MAX * ages->old, SIGNIFICANT * sqrt(ages->young + ages->old));
}

/* The edges of bright places give an excess at all ages, which the `older` classes show. */
static bool has_excess(const struct age_class *ages, const struct age_class *older)
{
    double usual = fmax(older->young / fmax(older->old, 1), 1);
    double excess = ages->young - usual * ages->old;
    return excess > SIGNIFICANT * sqrt(usual * (ages->young + ages->old)) &&
           excess > fmax(EXCESS_MAX * usual * ages->old, EXCESS_OF_WAITS * ages->pairs);
}

double ready_age(const struct line_queue *lines, uint64_t channels, struct detector_times times)
{
    /* With a period of whole bins, equal phases are exactly equal. A pulse of a slow laser has more
     * bins than a record, and none of them is a period after another. */
    struct test test = {.period = (int64_t)fmin(ceil(times.period - 0.01), 1 << (BIN_BITS + 1))};
    double reach = fmax(times.dead, LEAST_REACH_NS / times.bin_ns);
    double width = fmax(FIRST_CLASS_NS / times.bin_ns, 2);
    if (!(reach < INT32_MAX))
        return 0;
    test.older_by = (int64_t)(reach / 4);
    for (int64_t from = (int64_t)times.dead;
         test.count < CLASSES_MAX && (double)from < times.dead + reach;
         from = test.classes[test.count++].to) {
        test.classes[test.count] = (struct age_class){.from = from, .to = from + (int64_t)width};
        width *= CLASS_GROWTH;
    }
    size_t left = lines->bytes;
    for (const struct line *line = lines->first; line; line = line->next)
        if ((left -= line_bytes(line->count)) < BYTES_TESTED)
            test_line(&test, line, channels);
    struct age_class older = {0};
    for (size_t i = test.count; i-- > 0;) {
        const struct age_class *ages = &test.classes[i];
        bool soon = ((double)ages->from - times.dead) * times.bin_ns < EXCESS_REACH_NS;
        /* The first class lacks what a record's bins put below the edge. */
        if ((i > 0 && lacks_photons(ages)) || (soon && has_excess(ages, &older)))
            return (double)ages[i + 1 < test.count].to;
        older.young += ages->young;
        older.old += ages->old;
    }
    return 0;
}
