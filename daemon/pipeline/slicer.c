#include "daemon/pipeline/slicer.h"

#include "daemon/acquire/ledger.h"
#include "daemon/estimate/slice/slice_fit.h"

struct sliced_channel {
    struct decay_key key;
    struct snapshot snapshot; /* of the basis */
    struct basis basis;
};

struct slicer {
    struct estimate_config config;
    struct irf_set irfs;
    struct decay_table channels;
    struct exposers *exposers;
    struct lifetime_fit work;
    int64_t overflow_pulses;
    bool outdated;   /* the bases are of other settings */
    bool incomplete; /* the open slice lacks some of its records */
};

struct slicer *slicer_create(void)
{
    struct slicer *slicer = allocate(1, sizeof *slicer);
    slicer->exposers = exposers_create();
    return slicer;
}

void slicer_destroy(struct slicer *slicer)
{
    if (!slicer)
        return;
    FOR_DECAYS (struct sliced_channel, channel, &slicer->channels) {
        basis_free(&channel->basis);
        snapshot_free(&channel->snapshot);
    }
    decay_table_free(&slicer->channels);
    irf_set_free(&slicer->irfs);
    exposers_destroy(slicer->exposers);
    lifetime_fit_free(&slicer->work);
    free(slicer);
}

void slicer_configure(struct slicer *slicer, const struct settings *settings,
                      const struct irf_set *irfs)
{
    slicer->config = settings->estimate;
    irf_set_free(&slicer->irfs);
    irf_set_overlay(&slicer->irfs, irfs);
    slicer->outdated = true;
}

static void fit_basis(const struct slicer *slicer, const struct snapshot *snapshot,
                      struct basis *basis)
{
    unsigned channel = snapshot->key.channel;
    basis_update(basis, &slicer->config, snapshot, irf_set_find(&slicer->irfs, channel));
    if (basis->quality == QUALITY_GOOD &&
        !irf_set_covers(&slicer->irfs, channel, &(struct notice){0}))
        basis->quality = QUALITY_DOUBTFUL;
}

/* Swaps the snapshot for the channel's own, if it makes the better basis. */
static void offer_snapshot(struct slicer *slicer, struct snapshot *snapshot, bool shared)
{
    struct sliced_channel *channel =
        decay_obtain(&slicer->channels, snapshot->key, sizeof *channel);
    struct basis later = {0};
    fit_basis(slicer, snapshot, &later);
    if (!basis_gives_way(&channel->basis, &later)) {
        channel->basis.doubted_later = later.quality != QUALITY_GOOD;
        basis_free(&later);
        return;
    }
    struct snapshot earlier = channel->snapshot;
    basis_free(&channel->basis);
    channel->basis = later;
    channel->snapshot = *snapshot;
    *snapshot = earlier;
    exposers_follow(slicer->exposers, channel->key.channel, shared, &channel->basis);
}

static void renew_bases(struct slicer *slicer, struct epoch *epoch)
{
    FOR_DECAYS (struct sliced_channel, channel, &slicer->channels) {
        if (!slicer->outdated)
            break;
        fit_basis(slicer, &channel->snapshot, &channel->basis);
        exposers_follow(slicer->exposers, channel->key.channel, epoch->shared_dead_time,
                        &channel->basis);
    }
    slicer->outdated = false;
    for (size_t i = 0; i < epoch->snapshot_count; i++)
        offer_snapshot(slicer, &epoch->snapshots[i], epoch->shared_dead_time);
}

static struct slice_figures figures_of(struct slicer *slicer, unsigned number, bool shared,
                                       uint64_t pulses, uint64_t photons)
{
    const struct sliced_channel *channel = decay_find(&slicer->channels, whole_decay(number));
    if (slicer->incomplete || !channel || !channel->basis.estimator)
        return (struct slice_figures){photons, NAN, NAN, NAN, QUALITY_NONE};
    struct exposed_slice exposed =
        exposers_expose(slicer->exposers, number, shared, &channel->basis, pulses);
    return slice_fit(&slicer->work, &channel->basis, &exposed, photons);
}

static void expose_words(struct slicer *slicer, const struct epoch *epoch, size_t from, size_t to)
{
    slicer->incomplete |= epoch->dropped;
    while (from < to) {
        const struct record_format format = *epoch->format;
        struct timed_photon photons[PHOTONS_AT_ONCE];
        size_t count = 0, end = to - from < PHOTONS_AT_ONCE ? to : from + PHOTONS_AT_ONCE;
        for (; from < end; from++) {
            struct event event = format.layout == LAYOUT_PICOHARP_T3
                                     ? decode_picoharp(epoch->words[from], false)
                                     : decode_generic(epoch->words[from], false, format.counted);
            if (event.kind == EVENT_OVERFLOW)
                slicer->overflow_pulses += (int64_t)event.ticks * format.wrap_ticks;
            else if (event.kind == EVENT_PHOTON)
                photons[count++] = (struct timed_photon){slicer->overflow_pulses + event.ticks,
                                                         event.channel, event.bin};
        }
        exposers_add(slicer->exposers, epoch->shared_dead_time, photons, count);
    }
}

void slicer_work(struct slicer *slicer, struct epoch *epoch, struct slice_log *log)
{
    renew_bases(slicer, epoch);
    if (epoch->after_break || epoch->dropped) {
        exposers_break(slicer->exposers);
        slicer->overflow_pulses = 0;
    }
    size_t done = 0, next_photons = 0;
    for (size_t i = 0; i < epoch->cut_count; i++) {
        const struct cut *cut = &epoch->cuts[i];
        expose_words(slicer, epoch, done, cut->words);
        done = cut->words;
        slice_log_add(log, cut->span);
        for (uint64_t left = cut->channels; left; left &= left - 1) {
            unsigned channel = (unsigned)__builtin_ctzll(left);
            slice_log_set(log, channel,
                          figures_of(slicer, channel, epoch->shared_dead_time, cut->pulses,
                                     epoch->photons[next_photons++]));
        }
        exposers_clear(slicer->exposers);
        slicer->incomplete = false;
    }
    expose_words(slicer, epoch, done, epoch->word_count);
}
