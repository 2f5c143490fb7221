/* The simulated instrument: light -> detector -> encoder. */
#include "common/memory.h"
#include "drivers/driver.h"
#include "drivers/sim/check.h"
#include "drivers/sim/encoder.h"
#include "drivers/sim/light.h"
#include "drivers/sim/scanner.h"

/* Wall time per block when paced, and the stream's time per block when not. */
static const double PACED_BLOCK_S = 0.005, UNPACED_BLOCK_S = 1;

enum {
    /* Bounds the time in `read` where nearly every photon is lost. */
    ROUNDS_PER_READ = 128
};

struct sim {
    struct sim_config config;
    struct sim_light light;
    struct sim_detector detector;
    struct sim_encoder encoder;
    uint64_t block_pulses, end_pulse;
    uint64_t pulse; /* the light of all earlier pulses has reached the detector */
    uint64_t photons_left;
    size_t encoded; /* of detector.counted */
};

static uint64_t least(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static uint64_t limit_or_never(double limit)
{
    return isnan(limit) ? SIM_NEVER : (uint64_t)limit;
}

static void *sim_open(const struct source_config *source, struct stream_info *info,
                      struct driver_report *report)
{
    if (!sim_check(source, &report->error))
        return NULL;
    struct sim *sim = allocate(1, sizeof *sim);
    sim->config = source->sim;
    const struct sim_config *config = &sim->config;
    sim_random_prepare();
    struct sim_random random =
        sim_random_branch((struct sim_random){(uint64_t)config->seed}, source->generation);
    sim_light_init(&sim->light, config, sim_random_branch(random, 0));
    sim_detector_init(&sim->detector, config, sim_random_branch(random, 1));
    sim_encoder_init(&sim->encoder, config, info);

    double block_s = isnan(source->speed) ? UNPACED_BLOCK_S : PACED_BLOCK_S * source->speed;
    sim->block_pulses = 1 + sim_pulses_in(block_s, config->period_ns);
    sim->end_pulse =
        least(limit_or_never(config->pulses), sim_pulses_in(config->duration_s, config->period_ns));
    sim->photons_left = limit_or_never(config->photons);

    snprintf(info->format, sizeof info->format, "sim");
    snprintf(info->device, sizeof info->device, "simulator");
    info->scan = sim_scan(config);
    info->shared_dead_time = config->shared_dead_time;
    return sim;
}

/* False if the block is full, or holds the last photon wanted. */
static bool encode_counted(struct sim *sim, struct block *block)
{
    struct sim_photons *counted = &sim->detector.counted;
    size_t wanted = (size_t)least(counted->count - sim->encoded, sim->photons_left);
    if (wanted) {
        size_t done = sim_encoder_put(&sim->encoder, &counted->items[sim->encoded], wanted, block);
        sim->encoded += done;
        sim->photons_left -= done;
    }
    if (sim->encoded < counted->count || !sim->photons_left)
        return false;
    sim->encoded = counted->count = 0;
    return true;
}

static enum read_status sim_read(void *source, struct block *block, struct driver_report *report)
{
    (void)report;
    struct sim *sim = source;
    /* A block that filled up leaves the encoder behind the light, so it catches up first. */
    bool has_room =
        encode_counted(sim, block) && sim_encoder_wait(&sim->encoder, sim->pulse, block);
    uint64_t until = least(sim->pulse + sim->block_pulses, sim->end_pulse);
    for (int round = 0; has_room && round < ROUNDS_PER_READ && sim->pulse < until; round++) {
        sim->pulse = sim_light_shine(&sim->light, &sim->detector, until);
        has_room = encode_counted(sim, block);
    }
    has_room = has_room && sim_encoder_wait(&sim->encoder, sim->pulse, block);
    return !sim->photons_left || (has_room && sim->pulse == sim->end_pulse) ? READ_END : READ_OK;
}

static void sim_close(void *source)
{
    struct sim *sim = source;
    sim_detector_free(&sim->detector);
    free(sim);
}

const struct driver sim_driver = {
    .name = "sim",
    .kind = SOURCE_SIMULATED,
    .open = sim_open,
    .read = sim_read,
    .close = sim_close,
    .check = sim_check,
};
