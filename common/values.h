/* Sizes and value types that the settings share with every layer. */
#pragma once

#include <stddef.h>

enum {
    CHANNELS_MAX = 64,
    NAME_SIZE = 128,
    PATH_SIZE = 4096,
    NUMBER_LIST_MAX = 64,
};

struct number_list {
    size_t count;
    double values[NUMBER_LIST_MAX];
    int word; /* of an empty list: which of its option's choices it is */
};

enum exit_status {
    EXIT_DONE = 0,
    EXIT_FAILED = 1,
    EXIT_USAGE = 2,
};
