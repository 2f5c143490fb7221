#pragma once

#include "common/values.h"

struct picoquant_config {
    char serial[NAME_SIZE];
};
