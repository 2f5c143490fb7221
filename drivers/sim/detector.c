#include "drivers/sim/detector.h"

#include "common/memory.h"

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

/* When an input that fires at `phase_ns` is live again, from the same pulse. */
static double ready_after_ns(const struct sim_config *config, double phase_ns)
{
    if (config->loss == SIM_LOSS_FIRST_PHOTON)
        return config->period_ns;
    return config->loss == SIM_LOSS_NONE ? phase_ns : phase_ns + config->dead_time_ns;
}

static void schedule_afterpulse(struct sim_detector *detector, struct sim_photon photon)
{
    const struct sim_config *config = detector->config;
    double time_ns = ready_after_ns(config, photon.phase_ns) +
                     config->afterpulse_ns * sim_exponential(&detector->random);
    photon.phase_ns = fmod(time_ns, config->period_ns);
    photon.pulse += (uint64_t)llround((time_ns - photon.phase_ns) / config->period_ns);
    heap_push(&detector->afterpulses, photon);
}

static inline void detect(struct sim_detector *detector, const struct sim_photon *photon)
{
    const struct sim_config *config = detector->config;
    uint32_t input = config->shared_dead_time ? 0 : photon->channel;
    bool live = photon->phase_ns >= sim_detector_ready_ns(detector, photon->pulse, input);
    if (live || config->loss == SIM_LOSS_PARALYSABLE) {
        detector->inputs[input].pulse = photon->pulse;
        detector->inputs[input].ready_ns = ready_after_ns(config, photon->phase_ns);
    }
    if (!live)
        return;
    append(&detector->counted, photon);
    if (config->afterpulse_probability > 0 &&
        sim_uniform(&detector->random) < config->afterpulse_probability)
        schedule_afterpulse(detector, *photon);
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
    *detector = (struct sim_detector){.config = config, .random = random};
    detector->ignores_blind_photons =
        config->loss != SIM_LOSS_PARALYSABLE && config->afterpulse_probability == 0;
    detector->has_one_input = config->channels == 1 || config->shared_dead_time;
    detector->counts_one_per_pulse = detector->ignores_blind_photons && detector->has_one_input &&
                                     ready_after_ns(config, 0) >= config->period_ns;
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
