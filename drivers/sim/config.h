#pragma once

#include <stdint.h>

#include "common/values.h"

struct sim_config {
    int64_t seed;
};
