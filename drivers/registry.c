#include <string.h>

#include "common/memory.h"
#include "drivers/driver.h"

extern const struct driver sim_driver, file_driver, stream_driver, picoquant_driver, cqt_driver;

static const struct driver *const drivers[] = {
    &sim_driver, &file_driver, &stream_driver, &picoquant_driver, &cqt_driver,
};

const struct driver *driver_at(size_t index)
{
    return index < LENGTH(drivers) ? drivers[index] : NULL;
}

const char *driver_name_at(size_t index)
{
    return index < LENGTH(drivers) ? drivers[index]->name : NULL;
}

const struct driver *driver_by_name(const char *name)
{
    for (size_t i = 0; i < LENGTH(drivers); i++)
        if (strcmp(drivers[i]->name, name) == 0)
            return drivers[i];
    return NULL;
}
