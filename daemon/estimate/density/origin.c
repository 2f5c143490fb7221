#include "daemon/estimate/density/origin.h"

#include <math.h>

#include "daemon/estimate/density/pulse.h"
#include "daemon/estimate/stretch.h"

enum {
    FLOOR_CHUNKS = 8 /* so that one lies before the foot of the rise */
};
/* A decay is within this factor of its height as soon as the pulse has passed. */
static const double LATER_RISE = 1.3;
static const double EARLY_SHARE = 0.1;     /* of the photons; no response's foot holds as many */
static const double WIDE_SHARE = 0.2;      /* of the mean lifetime; instruments are chosen faster */
static const double FOOT_HEIGHT = 0.002;   /* of the rise; less holds no photons to speak of */
static const double FROM_SYNC_SHARE = 0.6; /* a rise that fills this much began at the sync */

static struct stretch between(const struct observation *o, double from, double to)
{
    double first = (double)o->first_bin;
    double end = (double)o->end_bin;
    return stretch_of(o->counts, o->exposure, (size_t)fmin(fmax(from, first), end),
                      (size_t)fmin(fmax(to, first), end));
}

/* Whether the counts go on rising after the pulse, or many come before it. */
static bool unlike_a_decay(const struct observation *o)
{
    struct pulse pulse = pulse_locate(&o->response, o->period_ns);
    double period = o->period_ns > 0 ? o->period_ns / o->bin_ns : INFINITY;
    double width = fmax(1, pulse.width_ns / o->bin_ns);
    double from = pulse.median_ns / o->bin_ns + width;
    double end = fmin((double)o->end_bin, pulse.onset_ns / o->bin_ns + period);
    struct stretch first = between(o, from, from + 4 * width);
    for (int length = 4; length * width < end - from && first.exposure > 0; length *= 2) {
        first = between(o, from, from + length * width);
        double step = length * width;
        for (int later = 1; later <= 8 && from + (later + 1) * step < end; later++)
            if (stretch_exceeds(between(o, from + later * step, from + (later + 1) * step), first,
                                LATER_RISE))
                return true;
    }
    double onset = pulse.onset_ns / o->bin_ns;
    double delay = o->response.delay_ns / o->bin_ns;
    struct stretch early = between(o, onset - delay, onset);
    return early.counts > EARLY_SHARE * between(o, 0, end).counts &&
           stretch_exceeds(early, between(o, end - delay - (end - from) / 8, end - delay), 2);
}

/* The bin from which the counts before `middle`, the middle of a rise, stay above their floor. */
static double foot_of_rise(const struct observation *o, double middle)
{
    double chunk = ceil((middle - (double)o->first_bin) / FLOOR_CHUNKS);
    double floor_rate = INFINITY;
    for (int k = 0; k < FLOOR_CHUNKS; k++) {
        struct stretch sum = between(o, middle - (k + 1) * chunk, middle - k * chunk);
        if (sum.exposure > 0)
            floor_rate = fmin(floor_rate, (sum.counts + 3 * sqrt(sum.counts)) / sum.exposure);
    }
    struct stretch top = between(o, middle, middle + chunk);
    double level = floor_rate + FOOT_HEIGHT * top.counts / top.exposure;
    double foot = middle;
    double excess = 0;
    double best = 0;
    for (size_t k = (size_t)fmin(middle, (double)o->end_bin); k-- > o->first_bin;) {
        excess += o->counts[k] - level * o->exposure[k];
        if (excess > best) {
            best = excess;
            foot = (double)k;
        }
    }
    return foot;
}

struct origin origin_find(const struct observation *o)
{
    double delay_ns = o->response.delay_ns;
    if (has_gaussian(&o->response) && o->width_fitted) {
        /* Removing a wide Gaussian that does not even fit would leave only artefacts. */
        double sigma_ns = o->response.sigma_ns;
        bool blurred = o->poor_fit && sigma_ns > WIDE_SHARE * o->mean_lifetime_ns;
        return (struct origin){.blurred = blurred, .early_ns = blurred ? 4 * sigma_ns : 0};
    }
    if (o->from_arrivals || !(delay_ns > 0) || has_gaussian(&o->response))
        return (struct origin){0};
    if (o->response.model != IRF_NONE)
        return (struct origin){.assumed = o->delay_fitted && unlike_a_decay(o)};
    double early_ns = delay_ns - foot_of_rise(o, delay_ns / o->bin_ns) * o->bin_ns;
    /* A rise that starts at the sync and is slow beside the decay is no instrument's. */
    if (early_ns > FROM_SYNC_SHARE * delay_ns && !(early_ns < WIDE_SHARE * o->mean_lifetime_ns))
        return (struct origin){.assumed = true};
    return (struct origin){.early_ns = early_ns};
}

struct observation origin_apply(struct origin origin, const struct observation *observation)
{
    struct observation moved = *observation;
    moved.response.delay_ns = origin.assumed ? 0 : moved.response.delay_ns - origin.early_ns;
    moved.response.model = origin.blurred ? IRF_NONE : moved.response.model;
    return moved;
}
