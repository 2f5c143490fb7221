#include "daemon/estimate/image/readiness.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/estimate/stretch.h"

enum {
    CLASSES_MAX = 32,
    /* The waits of a pair lie so far apart that the phase at which one ends is forgotten. */
    WAITS_APART = 4,
    BATCH = 256,
    REACH_BINS_MAX = 1 << 22, /* four microseconds at the finest bins that are made */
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
    int64_t period, older_by, older_phase;
    size_t count;
    struct age_class classes[CLASSES_MAX];
    /* Of each age up to `oldest`: 0 below the classes, else 1 more than the index of its own. */
    uint8_t *ranks;
    int64_t oldest;
    uint32_t pairs[CLASSES_MAX + 2][CLASSES_MAX + 2]; /* by the ranks of the young and old wait */
};

struct wait {
    int64_t start_phase, bins;
};

static inline uint8_t rank_of(const struct test *test, int64_t age)
{
    age = age > 0 ? age : 0;
    return test->ranks[age < test->oldest ? age : test->oldest];
}

static inline void compare(struct test *test, struct wait first, struct wait second)
{
    int64_t lag = first.start_phase - second.start_phase - test->older_phase;
    lag += lag < 0 ? test->period : 0;
    lag += lag < 0 ? test->period : 0;
    int64_t old = second.bins - test->older_by - lag;
    test->pairs[rank_of(test, first.bins)][old < 0 ? 0 : rank_of(test, old)]++;
}

static void test_line(struct test *test, const struct line *line, uint64_t channels)
{
    const struct record_format format = *line->format;
    struct wait waits[WAITS_APART] = {0};
    int64_t overflow = 0, last_time = 0, last_phase = 0;
    for (size_t done = 0, photons = 0; done < line->count;) {
        /* In two passes, as no processor could predict the channels. */
        int64_t times[BATCH], bins[BATCH];
        size_t count = 0;
        for (; done < line->count && count < BATCH; done++) {
            struct event event = record_decode(&format, line->words[done]);
            if (event.kind == EVENT_OVERFLOW &&
                (overflow += (int64_t)event.ticks * format.wrap_ticks) >= INT64_MAX >> 20)
                return;
            times[count] = (overflow + event.ticks) * test->period + event.bin;
            bins[count] = event.bin;
            count += (event.kind == EVENT_PHOTON) & (channels >> event.channel);
        }
        for (size_t i = 0; i < count; i++) {
            struct wait wait = {last_phase, times[i] - last_time};
            struct wait *earlier = &waits[photons % WAITS_APART];
            /* Both ways round, or a line that grows brighter would look like a lack. */
            if (photons++ > WAITS_APART) {
                compare(test, *earlier, wait);
                compare(test, wait, *earlier);
            }
            *earlier = wait;
            last_time = times[i];
            last_phase = bins[i] < test->period ? bins[i] : bins[i] % test->period;
        }
    }
}

static void sum_classes(struct test *test)
{
    for (size_t young = 0; young <= test->count + 1; young++)
        for (size_t old = 1; old <= test->count + 1; old++) {
            /* A young wait below the classes ends in the first. */
            size_t ends = young > 0 ? young : 1;
            double pairs = test->pairs[young][old];
            for (size_t rank = 1; rank <= ends && rank <= old && rank <= test->count; rank++) {
                struct age_class *ages = &test->classes[rank - 1];
                ages->pairs += pairs;
                ages->young += rank == ends && rank < old ? pairs : 0;
                ages->old += rank < ends && rank == old ? pairs : 0;
            }
        }
}

static void test_lines(struct test *test, const struct line_queue *lines, uint64_t channels)
{
    test->older_phase = test->older_by % test->period;
    test->oldest = test->classes[test->count - 1].to;
    test->ranks = allocate((size_t)test->oldest + 1, sizeof *test->ranks);
    for (size_t i = 0; i < test->count; i++)
        memset(test->ranks + test->classes[i].from, (int)i + 1,
               (size_t)(test->classes[i].to - test->classes[i].from));
    test->ranks[test->oldest] = (uint8_t)(test->count + 1);
    size_t left = lines->bytes;
    for (const struct line *line = lines->first; line; line = line->next)
        if ((left -= line_bytes(line->count)) < BYTES_TESTED)
            test_line(test, line, channels);
    free(test->ranks);
    sum_classes(test);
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
    if (!(reach < REACH_BINS_MAX && width < REACH_BINS_MAX))
        return 0;
    test.older_by = (int64_t)(reach / 4);
    for (int64_t from = (int64_t)times.dead;
         test.count < CLASSES_MAX && (double)from < times.dead + reach;
         from = test.classes[test.count++].to) {
        test.classes[test.count] = (struct age_class){.from = from, .to = from + (int64_t)width};
        width *= CLASS_GROWTH;
    }
    test_lines(&test, lines, channels);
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
