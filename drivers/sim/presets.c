#include "drivers/sim/presets.h"

#include "common/memory.h"

const char *const sim_detector_names[] = {"custom",   "spad-a",        "spad-b",      "ragged",
                                          "nanowire", "spad-a-series", "slow-series", "paralysable",
                                          "spad-23",  "spad-29",       "spad-43",     NULL};

#define SPAD_A .dead_time_ns = 29.5, .twilight_ns = 2, .afterpulses = {{0.0005, 1000}, {0.0015, 30}}

/* In the order of the names, after `custom`. */
static const struct sim_detector_figures presets[] = {
    {SPAD_A},
    {.dead_time_ns = 24, .twilight_ns = 3.2, .afterpulses = {{0.006, 50}, {0.011, 0.3}}},
    {.dead_time_ns = 80.2, .spread_ns = 1.5},
    {.dead_time_ns = 19.3, .recovery_ns = 6.8},
    {SPAD_A, .electronics_ns = 86.4},
    {.dead_time_ns = 43, .electronics_ns = 86.4},
    {.loss = SIM_LOSS_PARALYSABLE, .dead_time_ns = 22},
    {.dead_time_ns = 23, .growth_ns = 0.15, .afterpulses = {{0.0025, 50}}},
    {.dead_time_ns = 29.5, .growth_ns = 0.4, .afterpulses = {{0.01, 50}}},
    {.dead_time_ns = 43, .growth_ns = 0.65, .afterpulses = {{0.02, 50}}},
};
_Static_assert(LENGTH(presets) + 2 == LENGTH(sim_detector_names), "a preset for each name");

const struct sim_detector_figures *sim_detector_figures(const struct sim_config *config)
{
    return config->preset == SIM_DETECTOR_CUSTOM ? &config->detector : &presets[config->preset - 1];
}
