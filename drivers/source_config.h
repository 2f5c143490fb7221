/* The settings that drivers see. docs/settings.md describes each. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/values.h"
#include "drivers/cqt/config.h"
#include "drivers/formats/config.h"
#include "drivers/picoquant/config.h"
#include "drivers/sim/config.h"

struct source_config {
    char driver[NAME_SIZE];
    double speed; /* NAN: as fast as the pipeline takes it */
    bool loop;
    /* How often the source was opened before, so that a simulator does not repeat its photons. */
    uint64_t generation;
    struct file_config file;
    struct sim_config sim;
    struct picoquant_config picoquant;
    struct cqt_config cqt;
};
