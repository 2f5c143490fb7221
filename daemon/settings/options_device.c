/* Options of the hardware drivers. */
#include "daemon/settings/option.h"

const struct option_spec device_options[] = {
    {"picoquant.serial", "", TEXT(source.picoquant.serial), .effect = EFFECT_NEXT_RUN,
     .help = "Serial number of the device to use."},
    {0},
};
