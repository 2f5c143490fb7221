#include "drivers/sim/detector.h"

#include "common/memory.h"
#include "drivers/sim/presets.h"

/* Standard deviations: the published ragged edge has its shortest gap there. */
static const double SPREAD_REACH = 2.6;
/* The rate at which growth is quoted, and how long a detector takes to warm up to a rate. */
static const double GROWTH_RATE_HZ = 5e6, WARMING_NS = 1e5;
/* Puts a twilight count beyond the end of the blind time, however that is rounded. */
static const double ROUNDING_NS = 1e-6;

static void append(struct sim_photons *list, const struct sim_photon *photon)
{
    if (list->count == list->capacity) {
        list->capacity = 2 * list->capacity + 64;
        list->items = reallocate(list->items, list->count, list->capacity, sizeof *list->items);
    }
    list->items[list->count++] = *photon;
}

static void heap_push(struct sim_photons *heap, struct sim_photon photon)
{
    size_t at = heap->count;
    append(heap, &photon);
    for (; at > 0 && sim_photon_before(&photon, &heap->items[(at - 1) / 2]); at = (at - 1) / 2)
        heap->items[at] = heap->items[(at - 1) / 2];
    heap->items[at] = photon;
}

static struct sim_photon heap_pop(struct sim_photons *heap)
{
    struct sim_photon *items = heap->items, first = items[0], last = items[--heap->count];
    size_t at = 0;
    for (size_t child = 1; child < heap->count; at = child, child = 2 * child + 1) {
        child += child + 1 < heap->count && sim_photon_before(&items[child + 1], &items[child]);
        if (!sim_photon_before(&items[child], &last))
            break;
        items[at] = items[child];
    }
    items[at] = last;
    return first;
}

/* When the detector that `photon` fires is live again, from the same pulse. */
static double ready_after_ns(struct sim_detector *detector, const struct sim_photon *photon,
                             uint32_t input)
{
    const struct sim_detector_figures *figures = detector->figures;
    if (figures->loss == SIM_LOSS_FIRST_PHOTON)
        return detector->config->period_ns;
    if (figures->loss == SIM_LOSS_NONE)
        return photon->phase_ns;
    double blind_ns = figures->dead_time_ns;
    if (figures->spread_ns > 0) {
        double draw;
        do
            draw = sim_gaussian(&detector->random);
        while (fabs(draw) > SPREAD_REACH);
        blind_ns = fmax(blind_ns + figures->spread_ns * draw, 0);
    }
    if (figures->growth_ns > 0) {
        double pulses = (double)(photon->pulse - detector->detectors[input].pulse);
        double *rate_hz = &detector->rates_hz[input];
        *rate_hz =
            *rate_hz * exp(-pulses * detector->config->period_ns / WARMING_NS) + 1e9 / WARMING_NS;
        blind_ns += figures->growth_ns * *rate_hz / GROWTH_RATE_HZ;
    }
    return photon->phase_ns + blind_ns;
}

/* The detector will fire by itself, `time_ns` after the photon's pulse, if it is live then. */
static void schedule(struct sim_detector *detector, struct sim_photon photon, double time_ns)
{
    double period_ns = detector->config->period_ns;
    photon.phase_ns = fmod(time_ns, period_ns);
    photon.pulse += (uint64_t)llround((time_ns - photon.phase_ns) / period_ns);
    photon.internal = true;
    heap_push(&detector->afterpulses, photon);
}

static inline void record(struct sim_detector *detector, const struct sim_photon *photon)
{
    const struct sim_config *config = detector->config;
    if (detector->figures->electronics_ns > 0) {
        struct sim_blindness *blind =
            &detector->electronics[config->shared_dead_time ? 0 : photon->channel];
        if (photon->phase_ns < sim_ready_ns(blind, photon->pulse, config->period_ns))
            return;
        *blind = (struct sim_blindness){photon->pulse,
                                        photon->phase_ns + detector->figures->electronics_ns};
    }
    append(&detector->counted, photon);
}

static inline void detect(struct sim_detector *detector, const struct sim_photon *photon)
{
    const struct sim_detector_figures *figures = detector->figures;
    uint32_t input = detector->shares_detector ? 0 : photon->channel;
    struct sim_blindness *blind = &detector->detectors[input];
    double ready_ns = sim_ready_ns(blind, photon->pulse, detector->config->period_ns);
    double live_ns = photon->phase_ns - ready_ns;
    if (live_ns < 0 && !photon->internal && live_ns >= -figures->twilight_ns)
        schedule(detector, *photon, ready_ns + ROUNDING_NS);
    if (live_ns >= 0 && figures->recovery_ns > 0 && !photon->internal &&
        live_ns < figures->recovery_ns * sim_exponential(&detector->random))
        return;
    if (live_ns >= 0 || figures->loss == SIM_LOSS_PARALYSABLE)
        *blind = (struct sim_blindness){photon->pulse, ready_after_ns(detector, photon, input)};
    if (live_ns < 0)
        return;
    record(detector, photon);
    for (size_t kind = 0; kind < LENGTH(figures->afterpulses); kind++) {
        double probability = figures->afterpulses[kind].probability;
        if (probability > 0 && sim_uniform(&detector->random) < probability)
            schedule(detector, *photon,
                     blind->ready_ns +
                         figures->afterpulses[kind].delay_ns * sim_exponential(&detector->random));
    }
}

static void release_afterpulses(struct sim_detector *detector, const struct sim_photon *until)
{
    while (detector->afterpulses.count && sim_photon_before(detector->afterpulses.items, until)) {
        struct sim_photon afterpulse = heap_pop(&detector->afterpulses);
        detect(detector, &afterpulse);
    }
}

void sim_detector_init(struct sim_detector *detector, const struct sim_config *config,
                       struct sim_random random)
{
    const struct sim_detector_figures *figures = sim_detector_figures(config);
    *detector = (struct sim_detector){.config = config, .figures = figures, .random = random};
    detector->shares_detector = config->shared_dead_time && figures->electronics_ns == 0;
    detector->ignores_blind_photons =
        figures->loss != SIM_LOSS_PARALYSABLE && figures->twilight_ns == 0 &&
        figures->afterpulses[0].probability + figures->afterpulses[1].probability == 0;
    detector->has_one_input = config->channels == 1 || detector->shares_detector;
    bool blind_for_a_period =
        figures->loss == SIM_LOSS_FIRST_PHOTON ||
        (figures->loss == SIM_LOSS_DEAD_TIME &&
         figures->dead_time_ns - SPREAD_REACH * figures->spread_ns >= config->period_ns);
    detector->counts_one_per_pulse = detector->ignores_blind_photons && detector->has_one_input &&
                                     blind_for_a_period && figures->recovery_ns == 0;
}

void sim_detector_free(struct sim_detector *detector)
{
    free(detector->afterpulses.items);
    free(detector->counted.items);
}

void sim_detector_receive(struct sim_detector *detector, const struct sim_photon *photons,
                          size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (detector->afterpulses.count)
            release_afterpulses(detector, &photons[i]);
        detect(detector, &photons[i]);
    }
}

void sim_detector_wait(struct sim_detector *detector, uint64_t pulse)
{
    release_afterpulses(detector, &(struct sim_photon){.pulse = pulse});
}
