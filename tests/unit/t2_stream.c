#include "tests/unit/t2_stream.h"

#include <gsl/gsl_randist.h>

#include "common/memory.h"
#include "tests/unit/unit.h"

enum {
    CAPACITY = 1 << 22
};

struct t2_stream t2_stream_create(struct t2_laser laser)
{
    return (struct t2_stream){
        .laser = laser,
        .random = gsl_rng_alloc(gsl_rng_taus2),
        .time_ns = 100.37,
        .words = allocate(CAPACITY, sizeof(uint32_t)),
        .photons = allocate(CAPACITY, sizeof(struct t2_photon)),
    };
}

void t2_stream_free(struct t2_stream *stream)
{
    gsl_rng_free(stream->random);
    free(stream->words);
    free(stream->photons);
}

static bool happens(struct t2_stream *stream, double chance)
{
    return chance > 0 && gsl_rng_uniform(stream->random) < chance;
}

static void put(struct t2_stream *stream, enum event_kind kind, unsigned channel, double time_ns)
{
    const struct record_format *format = record_format_by_name(stream->laser.format);
    uint64_t ticks = (uint64_t)(time_ns / stream->laser.tick_ns);
    for (; stream->wraps < ticks / format->wrap_ticks; stream->wraps++)
        stream->words[stream->word_count++] =
            record_encode(format, (struct event){EVENT_OVERFLOW, 0, 0, 1});
    uint64_t base = stream->wraps * format->wrap_ticks;
    uint32_t *word = &stream->words[stream->word_count++];
    *word = record_encode(
        format, (struct event){kind, channel, 0, (uint32_t)(ticks > base ? ticks - base : 0)});
    bool close = time_ns - stream->latest_ns < stream->laser.period_ns;
    stream->latest_ns = time_ns;
    if (stream->word_count > 2 && close && happens(stream, stream->laser.disorder) &&
        record_decode(format, word[-1]).kind == EVENT_SYNC + EVENT_PHOTON - kind) {
        uint32_t earlier = word[-1];
        word[-1] = *word;
        *word = earlier;
    }
    assert_true(stream->word_count < CAPACITY / 2);
}

static void fire(struct t2_stream *stream)
{
    const struct t2_laser *laser = &stream->laser;
    if (stream->pulse % laser->divider == 0 && !laser->no_syncs) {
        if (!happens(stream, laser->missed))
            put(stream, EVENT_SYNC, 0,
                stream->time_ns + gsl_ran_gaussian(stream->random, laser->jitter_ns));
        if (happens(stream, laser->spurious))
            put(stream, EVENT_SYNC, 0,
                stream->time_ns + gsl_ran_flat(stream->random, 0.2, 0.4) * laser->period_ns);
    }
    if (laser->no_photons || !happens(stream, laser->mu))
        return;
    double delay_ns = laser->tau_ns > 0 ? 2 + gsl_ran_exponential(stream->random, laser->tau_ns)
                                        : gsl_ran_flat(stream->random, 0, laser->period_ns);
    struct t2_photon photon = {stream->pulse, fmod(delay_ns, laser->period_ns),
                               gsl_rng_uniform_int(stream->random, 3)};
    stream->photons[stream->photon_count++] = photon;
    put(stream, EVENT_PHOTON, photon.channel, stream->time_ns + photon.delay_ns);
}

void t2_stream_run(struct t2_stream *stream, uint64_t pulses)
{
    /* Kahan's sum, as a million small steps would round off by more than a tick. */
    double carry_ns = 0;
    for (uint64_t end = stream->pulse + pulses; stream->pulse < end; stream->pulse++) {
        fire(stream);
        double step_ns = stream->laser.period_ns - carry_ns, next_ns = stream->time_ns + step_ns;
        carry_ns = (next_ns - stream->time_ns) - step_ns;
        stream->time_ns = next_ns;
        stream->laser.period_ns *= 1 + stream->laser.drift;
    }
}
