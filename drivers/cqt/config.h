#pragma once

#include "common/values.h"

struct cqt_config {
    char serial[NAME_SIZE];
};
