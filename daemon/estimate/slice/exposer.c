#include "daemon/estimate/slice/exposer.h"

#include <assert.h>
#include <float.h>
#include <string.h>

#include "daemon/acquire/weights.h"

enum {
    BINS_MAX = 1 << 15, /* of any T3 record */
    BATCH = 512,
};

/* A bin that uses up less of its live pulses has their plain mean as its exposure, to 10^-4. */
static const double BUSY_SHARE = 0.03;

/* For a photon in one bin. Light is in shares of a pulse's. */
struct wake {
    int32_t pulses; /* the channel is live again so many later... */
    uint32_t bin;   /* ...in this bin... */
    float part;     /* ...and for this share of it */
    float light_before_photon, light_before_waking;
};

/* A sum over intervals, as they are and weighted by their brightness. */
struct sums {
    double plain, weighted;
};

/* What begins or ends in one bin. */
struct changes {
    struct sums step; /* of the live pulses, from the bin before */
    struct sums ends;
};

struct interval {
    float live_pulses, pulses; /* the latter since the last photon that was used */
    uint16_t from_bin, to_bin; /* of its photons */
};

struct exposer {
    uint64_t basis_photons;
    size_t bins; /* that have a wake; later photons count as in the last */
    bool guarded;

    struct timed_photon waiting[PHOTONS_AT_ONCE], *next_waiting;
    bool has_last, touched;
    int64_t last_pulse, unused_pulses;
    uint32_t last_bin;
    size_t held;
    struct interval intervals[BATCH];
    float doses[WEIGHT_REACH + BATCH + WEIGHT_REACH];
    float weight; /* the latest */

    size_t bins_used;
    struct sums live_pulses, pulses;
    struct sums dosed, dose; /* as in an interval_table */
    double squared_shares;
    struct wake wakes[BINS_MAX];
    struct changes changes[BINS_MAX + 1];
};

struct exposers {
    struct exposer *of[CHANNELS_MAX];
    double *counts[CHANNELS_MAX];
    struct buffer exposure_storage, blinding_storage;
};

struct exposers *exposers_create(void)
{
    return allocate(1, sizeof(struct exposers));
}

void exposers_destroy(struct exposers *exposers)
{
    for (unsigned channel = 0; exposers && channel < CHANNELS_MAX; channel++) {
        free(exposers->of[channel]);
        free(exposers->counts[channel]);
    }
    if (exposers) {
        buffer_free(&exposers->exposure_storage);
        buffer_free(&exposers->blinding_storage);
    }
    free(exposers);
}

static void add_sums(struct sums *sums, double value, double weight)
{
    sums->plain += value;
    sums->weighted += value * weight;
}

/* Too few to have neighbours keep the latest weight. */
VECTORISED static void weigh(struct exposer *exposer, float *weights)
{
    size_t count = exposer->held;
    float *doses = exposer->doses + WEIGHT_REACH;
    for (size_t i = 0; i < count; i++)
        doses[i] = doses[i] > 0 ? doses[i] : 0;
    if (count < WEIGHT_SPAN) {
        for (size_t i = 0; i < count; i++)
            weights[i] = exposer->weight * doses[i] > DARK_DOSES ? 1 / doses[i] : exposer->weight;
        return;
    }
    float shares[BATCH], all_weights = 0, all_doses = 0, weighted_doses = 0, squared_shares = 0;
    pad_for_neighbours(doses, count);
    weigh_doses(doses, count, 1, weights, shares);
#pragma omp simd reduction(+ : all_weights, all_doses, weighted_doses, squared_shares)
    for (size_t i = 0; i < count; i++) {
        all_weights += weights[i];
        all_doses += doses[i];
        weighted_doses += weights[i] * doses[i];
        squared_shares += shares[i] * shares[i];
    }
    exposer->weight = weights[count - 1];
    exposer->dosed.plain += (double)count;
    exposer->dosed.weighted += all_weights;
    exposer->dose.plain += all_doses;
    exposer->dose.weighted += weighted_doses;
    exposer->squared_shares += squared_shares;
}

static void enter_batch(struct exposer *exposer)
{
    float weights[BATCH];
    struct sums live_pulses = {0}, pulses = {0};
    weigh(exposer, weights);
    for (size_t i = 0; i < exposer->held; i++) {
        const struct interval *interval = &exposer->intervals[i];
        const struct wake *wake = &exposer->wakes[interval->from_bin];
        add_sums(&live_pulses, interval->live_pulses, weights[i]);
        add_sums(&pulses, interval->pulses, weights[i]);
        add_sums(&exposer->changes[wake->bin].step, wake->part, weights[i]);
        add_sums(&exposer->changes[wake->bin + 1].step, 1 - wake->part, weights[i]);
        add_sums(&exposer->changes[interval->to_bin].ends, 1, weights[i]);
    }
    exposer->live_pulses.plain += live_pulses.plain;
    exposer->live_pulses.weighted += live_pulses.weighted;
    exposer->pulses.plain += pulses.plain;
    exposer->pulses.weighted += pulses.weighted;
    exposer->held = 0;
}

/* A guard ends at the start of a bin, so that counts and exposure agree exactly. A dead time is
 * reckoned from the middle of the photon's bin. */
static struct wake wake_of(const struct basis *basis, size_t bin, size_t bins)
{
    const struct waking *waking = &basis->waking;
    const struct blinding *light = &basis->estimator->pileup.light;
    double period = waking->period_bins, middle = fmin((double)bin + 0.5, period);
    double time = waking->until_sync ? period
                  : waking->guarded  ? (double)bin + waking->blind_bins
                                     : middle + waking->blind_bins;
    double pulses = floor(time / period);
    time = fmax(time - pulses * period, 0);
    time = fmin(waking->guarded ? round(time) : time, (double)bins - 1e-6);
    double total = light->total > 0 ? light->total : 1;
    return (struct wake){(int32_t)fmin(pulses, INT32_MAX), (uint32_t)time,
                         (float)(floor(time) + 1 - time),
                         (float)(blinding_until(light, middle) / total),
                         (float)(blinding_until(light, time) / total)};
}

void exposers_follow(struct exposers *exposers, unsigned channel, bool shared,
                     const struct basis *basis)
{
    if (!basis->estimator)
        return;
    if (!exposers->counts[channel])
        exposers->counts[channel] = allocate(BINS_MAX, sizeof(double));
    struct exposer **place = &exposers->of[shared ? 0 : channel];
    struct exposer *exposer = *place = *place ? *place : allocate(1, sizeof **place);
    exposer->next_waiting = exposer->waiting;
    size_t bins = (size_t)fmin((double)basis->estimator->pileup.bins, BINS_MAX);
    exposer->bins_used = bins > exposer->bins_used ? bins : exposer->bins_used;
    if (shared && basis->photons < exposer->basis_photons)
        return;
    enter_batch(exposer);
    exposer->basis_photons = basis->photons;
    exposer->bins = bins;
    exposer->last_bin = exposer->last_bin < bins ? exposer->last_bin : (uint32_t)bins - 1;
    exposer->guarded = basis->own_exposure && basis->waking.guarded;
    for (size_t bin = 0; bin < bins; bin++)
        exposer->wakes[bin] = basis->own_exposure ? wake_of(basis, bin, bins) : (struct wake){0};
}

/* There is no branch on whether a photon is used, as that is a matter of chance. */
static void take_photons(struct exposer *exposer, double *const *counts)
{
    const struct timed_photon *photon = exposer->waiting, *end = exposer->next_waiting;
    const uint32_t top = (uint32_t)exposer->bins - 1;
    const bool unguarded = !exposer->guarded;
    if (!exposer->has_last) {
        exposer->last_pulse = photon->pulse;
        exposer->last_bin = photon->bin < top ? photon->bin : top;
        counts[photon->channel][exposer->last_bin] += unguarded && photon->bin <= top;
        photon++;
    }
    int64_t last_pulse = exposer->last_pulse, unused_pulses = exposer->unused_pulses;
    uint32_t last_bin = exposer->last_bin;
    size_t held = exposer->held;
    for (; photon < end; photon++) {
        const struct wake *wake = &exposer->wakes[last_bin];
        uint32_t bin = photon->bin < top ? photon->bin : top;
        int64_t pulses = photon->pulse - last_pulse, live_pulses = pulses - wake->pulses;
        uint32_t used = unguarded | (live_pulses + (bin >= wake->bin) > 0);
        unused_pulses += pulses;
        exposer->doses[WEIGHT_REACH + held] = (float)live_pulses +
                                              exposer->wakes[bin].light_before_photon -
                                              wake->light_before_waking;
        exposer->intervals[held] = (struct interval){(float)live_pulses, (float)unused_pulses,
                                                     (uint16_t)last_bin, (uint16_t)bin};
        counts[photon->channel][bin] += used & (bin == photon->bin);
        unused_pulses &= (int64_t)used - 1;
        last_pulse = photon->pulse;
        last_bin = bin;
        held += used;
        if (held == BATCH) {
            exposer->held = held;
            enter_batch(exposer);
            held = 0;
        }
    }
    exposer->last_pulse = last_pulse;
    exposer->unused_pulses = unused_pulses;
    exposer->last_bin = last_bin;
    exposer->held = held;
    exposer->has_last = exposer->touched = true;
    exposer->next_waiting = exposer->waiting;
}

void exposers_add(struct exposers *exposers, bool shared, const struct timed_photon *photons,
                  size_t count)
{
    assert(count <= PHOTONS_AT_ONCE);
    uint64_t reached = 0;
    for (const struct timed_photon *photon = photons; photon < photons + count; photon++) {
        unsigned index = shared ? 0 : photon->channel;
        if (!exposers->of[index] || !exposers->counts[photon->channel])
            continue;
        *exposers->of[index]->next_waiting++ = *photon;
        reached |= (uint64_t)1 << index;
    }
    for (; reached; reached &= reached - 1)
        take_photons(exposers->of[__builtin_ctzll(reached)], exposers->counts);
}

void exposers_break(struct exposers *exposers)
{
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        if (exposers->of[channel])
            exposers->of[channel]->has_last = false;
}

static struct unsteadiness unsteadiness_in(const struct exposer *exposer)
{
    return unsteadiness_of(&(struct interval_table){
        .dosed = {(uint64_t)exposer->dosed.plain, (uint64_t)(exposer->dosed.weighted * WEIGHT_ONE)},
        .doses = {(uint64_t)(exposer->dose.plain * WEIGHT_ONE),
                  (uint64_t)(exposer->dose.weighted * WEIGHT_ONE)},
        .squared_shares = (uint64_t)(exposer->squared_shares * WEIGHT_ONE)});
}

/* The intervals reach back before the slice and stop short of its end; its pulses set that right.
 */
static void expose_intervals(const struct exposer *exposer, bool weighted, double pulses,
                             size_t bins, double *exposure)
{
    double scale = weighted ? pulses / exposer->pulses.weighted : 1;
    double live = weighted ? exposer->live_pulses.weighted
                           : exposer->live_pulses.plain + pulses - exposer->pulses.plain;
    for (size_t k = 0; k < bins; k++) {
        const struct changes *changes = &exposer->changes[k];
        double ends = weighted ? changes->ends.weighted : changes->ends.plain;
        live += weighted ? changes->step.weighted : changes->step.plain;
        exposure[k] = scale * (ends > BUSY_SHARE * live ? logarithmic_mean(live, live - ends)
                                                        : live - ends / 2);
        live -= ends;
    }
}

/* A slice's weights are as blurred as the run's, and it has too few photons to tell by how much. */
static void sharpen(struct exposers *exposers, const struct exposer *exposer, double sharpening,
                    double pulses, size_t bins, double *weighted)
{
    double *plain = buffer_reserve(&exposers->blinding_storage, bins);
    expose_intervals(exposer, false, pulses, bins, plain);
    for (size_t k = 0; k < bins; k++)
        weighted[k] = sharpened(weighted[k], plain[k], sharpening);
}

static struct paralysed expose_paralysable(struct exposers *exposers, const struct exposer *exposer,
                                           const struct pileup *pileup, double pulses, size_t bins)
{
    size_t within = (size_t)fmin((double)pileup->blinding.bins, (double)bins);
    double *ends = buffer_reserve(&exposers->blinding_storage, 2 * within + 1);
    for (size_t k = 0; k < within; k++)
        ends[k] = exposer->changes[k].ends.plain;
    struct blinding blinding = blinding_from(ends, within, pileup->blinding.period, ends + within);
    return paralysis_expose(&blinding, pulses, pileup->dead_bins, pileup->beyond_fold, bins,
                            exposers->exposure_storage.values);
}

/* Doses from another decay's shape look like flicker, so the next slice takes this one's. */
static void reshape_doses(struct exposers *exposers, struct exposer *exposer,
                          const double *exposure, size_t bins)
{
    bins = bins < exposer->bins ? bins : exposer->bins;
    double *before = buffer_reserve(&exposers->blinding_storage, exposer->bins + 1);
    before[0] = 0;
    for (size_t k = 0; k < exposer->bins; k++)
        before[k + 1] =
            before[k] + (k < bins ? exposer->changes[k].ends.plain / fmax(exposure[k], 1) : 0);
    double total = before[exposer->bins];
    for (size_t k = 0; k < exposer->bins && total > 0; k++) {
        struct wake *wake = &exposer->wakes[k];
        const double *around = before + wake->bin;
        wake->light_before_photon = (float)((before[k] + before[k + 1]) / 2 / total);
        wake->light_before_waking =
            (float)((around[1] - wake->part * (around[1] - around[0])) / total);
    }
}

struct exposed_slice exposers_expose(struct exposers *exposers, unsigned channel, bool shared,
                                     const struct basis *basis, uint64_t pulses)
{
    struct exposer *exposer = exposers->of[shared ? 0 : channel];
    const struct pileup *pileup = &basis->estimator->pileup;
    const double *counts = exposers->counts[channel];
    size_t bins = pileup->bins;
    if (!exposer || bins > exposer->bins_used || (basis->own_exposure && pulses == 0))
        return (struct exposed_slice){.light = NAN};
    double *exposure = buffer_reserve(&exposers->exposure_storage, bins);
    struct exposed_slice slice = {.bins = {.count = bins, .counts = counts, .exposure = exposure}};
    enter_batch(exposer);
    if (basis->own_exposure) {
        slice.unsteadiness = unsteadiness_in(exposer);
        slice.weighted =
            slice.unsteadiness.matters && basis->follows_brightness && exposer->pulses.weighted > 0;
    }
    if (!basis->own_exposure)
        memcpy(exposure, pileup->exposure, bins * sizeof *exposure);
    else if (pileup->model == PILEUP_PARALYSABLE)
        slice.paralysed = expose_paralysable(exposers, exposer, pileup, (double)pulses, bins);
    else if (pileup->model != PILEUP_NONE)
        expose_intervals(exposer, slice.weighted, (double)pulses, bins, exposure);
    const struct weighting *weighting = &pileup->correction.weighting;
    if (slice.weighted && weighting->on && weighting->sharpening > 0)
        sharpen(exposers, exposer, weighting->sharpening, (double)pulses, bins, exposure);
    for (size_t k = 0; k < bins; k++) {
        if (basis->own_exposure && pileup->model == PILEUP_NONE)
            exposure[k] = (double)pulses;
        slice.starved |= exposure[k] < counts[k];
        /* A photon proves that the channel was live. */
        exposure[k] = exposure[k] > 0 ? exposure[k] : counts[k];
        slice.light += counts[k] / (exposure[k] + DBL_MIN);
    }
    if (slice.unsteadiness.flicker > 0 || slice.unsteadiness.variance > 0)
        reshape_doses(exposers, exposer, exposure, bins);
    return slice;
}

void exposers_clear(struct exposers *exposers)
{
    size_t bins = 0;
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        struct exposer *exposer = exposers->of[channel];
        if (exposer && exposer->touched) {
            memset(exposer->changes, 0, (exposer->bins_used + 1) * sizeof *exposer->changes);
            exposer->live_pulses = exposer->pulses = exposer->dosed = exposer->dose =
                (struct sums){0};
            exposer->squared_shares = 0;
            exposer->held = 0;
            exposer->touched = false;
            bins = exposer->bins_used > bins ? exposer->bins_used : bins;
        }
    }
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        if (exposers->counts[channel])
            memset(exposers->counts[channel], 0, bins * sizeof(double));
}
