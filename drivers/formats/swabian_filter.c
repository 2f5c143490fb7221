#include <gsl/gsl_sort_double.h>
#include <math.h>

#include "drivers/formats/swabian.h"

enum {
    T3_WRAP = 1024,
    T3_BINS = 32768,
    /* A delay on an input may move a photon's sync by so many pulses. */
    REACH_PULSES = 1000,
    /* So many of the shortest intervals that differ give the period. Longer ones feel the drift. */
    LATTICE_INTERVALS = 32,
    MISFITS_MAX = 64,
    /* The period is corrected once in so many intervals, which spares a division for each. */
    ERRORS_GATHERED = 32,
};

/* Two intervals that differ by less have as many pulses. No laser is faster than four times that.
 */
static const double JITTER_PS = 500, PERIOD_MIN_PS = 4 * JITTER_PS;
static const double OFF_PULSE = 0.1; /* of a period */
static const double STATED_WITHIN = 0.02;
/* A divided sync has this share of equal intervals, even if some are missing. */
static const double STEADY_SHARE = 0.8;
/* The period is a mean over about so many pulses, which follows a drift and hides the jitter. */
static const double SMOOTHING_PULSES = 1e5;
/* Nearly a minute at 80 MHz. It bounds the overflows that one sync puts out. */
static const double SILENCE_PULSES = 0x1p32;
/* Bounds the search where the shortest interval is already long. */
static const double CANDIDATES_MAX = 1e6;

static bool is_steady(const double *sorted_ps, size_t count)
{
    double median_ps = sorted_ps[count / 2], slack_ps = JITTER_PS + 1e-4 * median_ps;
    size_t alike = 0, odd = 0;
    for (size_t i = 0; i < count; i++) {
        alike += fabs(sorted_ps[i] - median_ps) <= slack_ps;
        odd += fabs(remainder(sorted_ps[i], median_ps)) > slack_ps * sorted_ps[i] / median_ps;
    }
    return (double)alike >= STEADY_SHARE * (double)count && odd <= 2;
}

/* Walks up the intervals, each of which makes the period more exact for the next. 0 if more than a
 * quarter do not fit. */
static double fitted_period(const double *distinct_ps, size_t count, double period_ps)
{
    size_t misfits = 0;
    for (size_t i = 0; i < count && 4 * misfits <= count; i++) {
        double pulses = distinct_ps[i] / period_ps;
        if (pulses > 0.5 && fabs(pulses - round(pulses)) <= OFF_PULSE)
            period_ps = distinct_ps[i] / round(pulses);
        else
            misfits++;
    }
    return 4 * misfits <= count ? period_ps : 0;
}

/* Over all intervals whose pulses can be counted by then. */
static double refined_period(const double *sorted_ps, size_t count, double period_ps)
{
    double sum_ps = 0, pulses = 0;
    for (size_t i = 0; i < count; i++) {
        double own = sorted_ps[i] / period_ps;
        if (own > 0.5 && fabs(own - round(own)) <= OFF_PULSE) {
            sum_ps += sorted_ps[i];
            pulses += round(own);
            period_ps = sum_ps / pulses;
        }
    }
    return period_ps;
}

double filter_find_period(double *intervals_ps, size_t count, double stated_ps)
{
    if (count == 0)
        return 0;
    gsl_sort(intervals_ps, 1, count);
    if (is_steady(intervals_ps, count))
        return 0;
    double distinct_ps[LATTICE_INTERVALS];
    size_t distinct = 0;
    for (size_t i = 0; i < count && distinct < LATTICE_INTERVALS; i++)
        if (intervals_ps[i] > (distinct ? distinct_ps[distinct - 1] : 0) + PERIOD_MIN_PS / 2)
            distinct_ps[distinct++] = intervals_ps[i];
    if (distinct < 2)
        return 0;
    /* The longest period that fits. Not from the shortest interval, which a double edge may be. */
    double anchor_ps = distinct_ps[distinct / 8];
    double longest_ps = stated_ps > 0 ? stated_ps * (1 + STATED_WITHIN) : anchor_ps;
    double shortest_ps = fmax(stated_ps * (1 - STATED_WITHIN), PERIOD_MIN_PS);
    double first = ceil(anchor_ps / longest_ps);
    for (int i = 0; i < CANDIDATES_MAX && anchor_ps / (first + i) >= shortest_ps; i++) {
        double period_ps = fitted_period(distinct_ps, distinct, anchor_ps / (first + i));
        if (period_ps > 0)
            return refined_period(intervals_ps, count, period_ps);
    }
    return 0;
}

void filter_start(struct sync_filter *filter, double period_ps, double bin_ps)
{
    filter->period_ps = period_ps;
    filter->pulses_per_ps = 1 / period_ps;
    filter->bins_per_ps = 1 / bin_ps;
}

static double between(int64_t from_ps, int64_t to_ps)
{
    return (double)(int64_t)((uint64_t)to_ps - (uint64_t)from_ps);
}

/* `pulse` is that of the sync which `delay_ps` is counted from. */
static inline void place(struct sync_filter *filter, double delay_ps, int64_t pulse,
                         unsigned channel, struct block *block)
{
    static const struct record_format generic = {.layout = LAYOUT_GENERIC_T3, .counted = true};
    double periods = (delay_ps + 0.5) * filter->pulses_per_ps;
    if (!(fabs(periods) < REACH_PULSES)) {
        filter->unplaced++;
        return;
    }
    int64_t ahead = (int64_t)(periods + REACH_PULSES) - REACH_PULSES;
    double bin = (periods - (double)ahead) * filter->period_ps * filter->bins_per_ps;
    /* One that lies before the last overflow was out of order, and has to stay behind it. */
    pulse = pulse + ahead > 0 ? pulse + ahead : 0;
    for (int64_t wraps = pulse / T3_WRAP; wraps > 0; wraps -= T3_WRAP - 1)
        block->words[block->count++] = record_encode(
            &generic, (struct event){EVENT_OVERFLOW, 0, 0, wraps < T3_WRAP ? wraps : T3_WRAP - 1});
    filter->pulse -= pulse / T3_WRAP * T3_WRAP;
    block->words[block->count++] =
        record_encode(&generic, (struct event){EVENT_PHOTON, channel,
                                               bin < T3_BINS ? (uint32_t)(int64_t)bin : T3_BINS - 1,
                                               pulse % T3_WRAP});
}

bool filter_add_photon(struct sync_filter *filter, int64_t time_ps, unsigned channel)
{
    /* Two photons that far apart with no sync between them: the laser is off. */
    if (filter->pending == FILTER_PENDING_MAX ||
        (filter->pending > 0 &&
         between(filter->times_ps[0], time_ps) > REACH_PULSES * filter->period_ps &&
         (!filter->has_sync ||
          between(filter->sync_ps, filter->times_ps[0]) > REACH_PULSES * filter->period_ps)))
        return false;
    filter->times_ps[filter->pending] = time_ps;
    filter->channels[filter->pending++] = (uint8_t)channel;
    return true;
}

static void follow_period(struct sync_filter *filter, double interval_ps, double pulses)
{
    double error_ps = interval_ps - pulses * filter->period_ps;
    bool fits = pulses > 0 && fabs(error_ps) <= OFF_PULSE * filter->period_ps;
    if (fits) {
        filter->errors_ps += error_ps;
        filter->error_pulses += pulses;
    }
    if (fits && ++filter->errors == ERRORS_GATHERED) {
        filter->weight = fmin(filter->weight, SMOOTHING_PULSES) + filter->error_pulses;
        filter->period_ps += filter->errors_ps / filter->weight;
        filter->pulses_per_ps = 1 / filter->period_ps;
        filter->errors_ps = filter->error_pulses = filter->errors = 0;
    }
    /* Over longer times a sound laser drifts off the count. */
    if (pulses < REACH_PULSES)
        filter->misfits = fits ? filter->misfits - (filter->misfits > 0) : filter->misfits + 1;
}

bool filter_add_sync(struct sync_filter *filter, int64_t time_ps, struct block *block)
{
    int64_t before_ps =
        filter->has_sync || filter->pending == 0 ? filter->sync_ps : filter->times_ps[0];
    double interval_ps = between(before_ps, time_ps), periods = interval_ps * filter->pulses_per_ps;
    if (filter->has_sync && !(periods >= 0 && periods < SILENCE_PULSES))
        return false;
    int64_t pulses = periods >= 0 && periods < SILENCE_PULSES ? (int64_t)(periods + 0.5) : 0;
    if (filter->has_sync)
        follow_period(filter, interval_ps, (double)pulses);
    else
        pulses = filter->pending && pulses < REACH_PULSES ? pulses + 1 : 0;
    for (size_t i = 0; i < filter->pending; i++) {
        double to_next_ps = between(filter->times_ps[i], time_ps);
        /* The next sync is the photon's own, unless a delay has put that one before it. */
        bool by_last =
            filter->has_sync && to_next_ps > 2 * filter->period_ps && 2 * to_next_ps > interval_ps;
        place(filter, by_last ? interval_ps - to_next_ps : -to_next_ps,
              filter->pulse + (by_last ? 0 : pulses), filter->channels[i], block);
    }
    filter->pulse += pulses;
    filter->pending = 0;
    filter->sync_ps = time_ps;
    filter->has_sync = true;
    return true;
}

void filter_break(struct sync_filter *filter, struct block *block)
{
    for (size_t i = 0; i < filter->pending; i++)
        place(filter, filter->has_sync ? between(filter->sync_ps, filter->times_ps[i]) : NAN,
              filter->pulse, filter->channels[i], block);
    filter->pending = 0;
    filter->pulse = 0;
    filter->has_sync = false;
}

bool filter_is_lost(const struct sync_filter *filter)
{
    return filter->misfits >= MISFITS_MAX;
}
